package servers

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/keygate/keygate/internal/tokenfault"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/credential"
)

// A logoutVerifier is a key manager that can check logout tokens.
type logoutVerifier interface {
	VerifyLogoutToken(ctx context.Context, token string) (keymanager.Token, error)
}

// VerifiesLogouts reports whether [Server.VerifyLogout] can ever succeed.
func (s *Server) VerifiesLogouts() bool {
	_, ok := s.km.(logoutVerifier)
	return ok
}

// VerifyLogout returns the facts of a logout token. Its error is either
// keymanager.ErrInvalidToken, which may be tokenfault.ErrUnfit too, or an outage.
func (s *Server) VerifyLogout(ctx context.Context, token string, from netip.Addr) (keymanager.Token, error) {
	verifier, ok := s.km.(logoutVerifier)
	if !ok {
		return keymanager.Token{}, fmt.Errorf("%w: the key manager of %q has no VerifyLogoutToken method", keymanager.ErrInvalidToken, s.Issuer)
	}
	unfit := false
	facts, err := s.check(ctx, func(ctx context.Context, token string) (keymanager.Token, error) {
		facts, err := verifier.VerifyLogoutToken(ctx, token)
		unfit = errors.Is(err, tokenfault.ErrUnfit) // check keeps only an error's text
		return facts, err
	}, token, Logout, from)
	if unfit {
		err = credential.Redact(errors.Join(err, tokenfault.ErrUnfit), err, token)
	}
	return facts, err
}

// NoteLogout remembers how the server names those who sign out.
func (s *Server) NoteLogout(logout *keymanager.Token) {
	s.signsOut.Store(true)
	if logout.Subject == "" {
		s.signsOutBySessionOnly.Store(true)
	}
}

// EscapesLogout reports whether a logout token like those seen so far would miss
// a user's token.
func (s *Server) EscapesLogout(facts *keymanager.Token) bool {
	return facts.SessionID == "" && (s.signsOutBySessionOnly.Load() || facts.OpenIDSubject() == "" && s.signsOut.Load())
}
