package keymanager

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/internal/tokenfault"
)

const (
	logoutEvent = "http://schemas.openid.net/event/backchannel-logout"

	// Hydra sends no exp, so its tokens get the life that the specification advises.
	hydraLogoutLife = 2 * time.Minute
)

// VerifyLogoutToken checks a logout token's signature, issuer and form, by
// https://openid.net/specs/openid-connect-backchannel-1_0.html#Validation. It
// returns its ID, Audience and times, and its Subject, its SessionID or both. The
// audience and the times are the gate's to check.
//
// A key manager that doesn't embed [Standard] takes part in signing out by having
// this method.
func (s *Standard) VerifyLogoutToken(ctx context.Context, token string) (Token, error) {
	jwt, err := jose.Parse(token)
	if err != nil {
		return Token{}, invalid(err)
	}
	if issuer := issuerIn(jwt.Claims); issuer != s.config.Issuer {
		return Token{}, s.otherIssuer(issuer)
	}
	if !bytes.Contains(jwt.Claims.Raw("events"), []byte("backchannel-logout")) {
		return Token{}, invalid(errors.New("it is not a logout token: it has no logout event"))
	}
	keys, err := s.keys(ctx)
	if err != nil {
		return Token{}, err
	}
	if err := keys.Verify(ctx, jwt); errors.Is(err, jose.ErrKeysUnavailable) {
		return Token{}, unavailable(err)
	} else if err != nil {
		return Token{}, invalid(err)
	}
	facts, err := s.readLogout(jwt)
	if err != nil {
		return Token{}, invalid(fmt.Errorf("%w, but %w", tokenfault.ErrUnfit, err))
	}
	return facts, nil
}

// readLogout goes by the specification's names, whatever Config.Claims says of
// access tokens.
func (s *Standard) readLogout(jwt *jose.JWS) (Token, error) {
	var err error
	claims := jwt.Claims
	facts := Token{
		Issuer:    member(&err, claims.String, "iss"),
		ID:        member(&err, claims.String, "jti"),
		Subject:   member(&err, claims.String, "sub"),
		SessionID: member(&err, claims.String, "sid"),
		Audience:  member(&err, claims.Strings, "aud"),
		IssuedAt:  member(&err, claims.Time, "iat"),
		NotBefore: member(&err, claims.Time, "nbf"),
		ExpiresAt: member(&err, claims.Time, "exp"),
		Claims:    claims.JSON(),
	}
	if facts.ExpiresAt.IsZero() && s.config.Profile == Hydra {
		facts.ExpiresAt = facts.IssuedAt.Add(hydraLogoutLife)
	}
	events, _ := claims.Object("events")
	_, malformed := claims.Object("events", logoutEvent)
	switch {
	case err != nil:
	case jwt.Type != "" && jwt.Type != "jwt" && jwt.Type != "logout+jwt":
		err = errors.New("its typ header names another kind")
	case !events.Has(logoutEvent) || malformed != nil:
		err = errors.New("its events claim has no object under " + logoutEvent)
	case claims.Raw("nonce") != nil:
		err = errors.New("it has a nonce")
	case facts.Subject == "" && facts.SessionID == "":
		err = errors.New("it has neither sub nor sid")
	case facts.ID == "" || len(facts.Audience) == 0 || facts.IssuedAt.IsZero():
		err = errors.New("it lacks one of jti, aud and iat")
	case facts.ExpiresAt.IsZero():
		err = errors.New("it has no exp: have the server send one or, for Hydra, set its profile")
	}
	return facts, err
}
