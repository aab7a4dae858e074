package keymanager

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"

	"github.com/keygate/keygate/internal/httpcall"
)

// VerifyClient implements [ClientRegistrar]. It needs the server to accept secret
// and to refuse a made-up one for the same request, since some endpoints take any
// secret. It asks to revoke a token that doesn't exist, and if that shows nothing,
// for a token, which it discards.
func (s *Standard) VerifyClient(ctx context.Context, clientID, secret string) error {
	if clientID == "" || isBlank(secret) {
		return fmt.Errorf("%w: the client id or the secret is empty", ErrRejected)
	}
	verdict := fmt.Errorf("%w: no endpoint tells this client's secret from a wrong one", errors.ErrUnsupported)
	for _, probe := range []struct {
		role role
		form url.Values
	}{
		{revocationRole, url.Values{"token": {rand.Text()}}},
		{tokenRole, url.Values{"grant_type": {"client_credentials"}}},
	} {
		at, err := s.locate(ctx, probe.role)
		if err == nil {
			err = s.prove(ctx, at, probe.form, clientID, secret)
		}
		switch {
		case errors.Is(err, errors.ErrUnsupported):
		case errors.Is(err, ErrUnavailable) && probe.role.field == revocationRole.field && s.supplemented(revocationRole):
		case errors.Is(err, ErrRejected):
			verdict = err // this client may have no right to this endpoint
		default:
			return err
		}
	}
	return verdict
}

// isBlank reports whether a server that trims secret, or decodes and then trims it,
// would see none. A public client would pass with that, and fail with a made-up one.
func isBlank(secret string) bool {
	if decoded, err := url.QueryUnescape(secret); err == nil {
		secret = decoded
	}
	return !strings.ContainsFunc(secret, func(r rune) bool { return unicode.IsGraphic(r) && !unicode.IsSpace(r) })
}

// prove tries both ways to send a secret, since a client may be held to one.
func (s *Standard) prove(ctx context.Context, at location, form url.Values, clientID, secret string) error {
	send := func(auth Auth) error {
		e, err := s.openForm(at, auth)
		if err == nil {
			_, err = e.post(ctx, form)
		}
		return err
	}
	basic := Auth{Method: "client_secret_basic", ClientID: clientID}
	if decoded, _ := url.QueryUnescape(clientID); decoded != clientID {
		basic.BasicEncoding = "form" // sent raw, the id would be read as another client's
	}
	for _, auth := range []Auth{basic, {Method: "client_secret_post", ClientID: clientID}} {
		auth.ClientSecret = secret
		given := send(auth)
		switch {
		case refusesCredentials(given):
			continue
		case given != nil && !isRefusal(given):
			return unavailable(given)
		case !authenticated(given):
			return errors.ErrUnsupported
		}
		auth.ClientSecret = rand.Text()
		return contrast(given == nil, send(auth))
	}
	return fmt.Errorf("%w: the client id or the secret is wrong", ErrRejected)
}

// contrast judges the answer to a wrong secret. If the right one got an error too,
// only one about the credentials tells the two apart.
func contrast(rightSucceeded bool, wrong error) error {
	switch {
	case refusesCredentials(wrong), rightSucceeded && isRefusal(wrong):
		return nil
	case wrong == nil, isRefusal(wrong):
		return errors.ErrUnsupported
	}
	return unavailable(wrong)
}

// authenticated reports whether an answer is one that a server gives after it has
// checked the client. invalid_request isn't: a malformed secret can earn it.
func authenticated(err error) bool {
	switch httpcall.CodeOf(err) {
	case "unauthorized_client", "invalid_scope", "invalid_target", "invalid_grant", "unsupported_token_type", "access_denied":
		return true
	}
	return err == nil
}
