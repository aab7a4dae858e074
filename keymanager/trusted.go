package keymanager

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/keygate/keygate/internal/httpcall"
)

// trusted calls an endpoint that takes JSON, as the gateway. No document says
// whether such an endpoint wants an access token or the credentials themselves.
type trusted[T any] struct {
	direct *T // sends the credentials; nil if the endpoint is known to take only a token
	bearer *T // sends the token of grant; nil if the way was configured
	grant  *grant
}

// newTrusted uses given, or else the gateway's credentials and a token of scope.
func newTrusted[T any](s *Standard, at location, given Auth, scope string, open func(url string, auth Auth) (*T, error)) (*trusted[T], error) {
	auth := s.orOwn(given)
	address, _ := s.fit(at, auth)
	t := &trusted[T]{}
	var err error
	if given.IsZero() && auth.ClientID != "" {
		parameters := url.Values{}
		if scope != "" {
			parameters.Set("scope", scope)
		}
		t.grant = s.newGrant(auth, parameters)
		if t.bearer, err = open(address, Auth{TokenSource: t.grant, Certificate: auth.Certificate}); err != nil {
			return nil, err
		}
	}
	if auth.PrivateKey != nil || auth.Method == "client_secret_post" {
		auth = Auth{Certificate: auth.Certificate} // those two need a form
	}
	t.direct, err = open(address, auth)
	return t, err
}

// callTrusted repeats call only after a 401, with which a server does nothing.
func callTrusted[T, R any](ctx context.Context, e endpoint[trusted[T]], call func(*T) (R, error)) (result R, err error) {
	t, err := e(ctx)
	if err != nil {
		return result, err
	}
	var refused error
	// The second token is for a server that has restarted and forgotten the first.
	for try := 0; try < 2 && t.bearer != nil; try++ {
		token, err := t.grant.get(ctx)
		if isRefusal(err) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, errNoDocument) {
			refused = err
			break
		}
		if err != nil {
			return result, unavailable(err)
		}
		if result, refused = call(t.bearer); !refusesCredentials(refused) {
			return result, classify(refused)
		}
		t.grant.expire(token)
	}
	if t.direct == nil {
		return result, classify(refused)
	}
	// Keycloak takes the credentials for an anonymous call, and its 403 hides the cause.
	result, err = call(t.direct)
	if refused != nil && (refusesCredentials(err) || httpcall.StatusOf(err) == 403) {
		err = fmt.Errorf("%w (before that, %s)", err, refused.Error())
	}
	return result, classify(err)
}
