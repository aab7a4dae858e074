package servers

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/keygate/keygate/keymanager"
)

// A logoutVerifier is a key manager that can check logout tokens.
type logoutVerifier interface {
	VerifyLogoutToken(ctx context.Context, token string) (keymanager.Token, error)
}

// VerifyLogout returns the facts of a logout token. Its error is either
// keymanager.ErrInvalidToken or an outage.
func (s *Server) VerifyLogout(ctx context.Context, token string, from netip.Addr) (keymanager.Token, error) {
	verifier, ok := s.km.(logoutVerifier)
	if !ok {
		return keymanager.Token{}, fmt.Errorf("%w: the key manager of %q has no VerifyLogoutToken method", keymanager.ErrInvalidToken, s.Issuer)
	}
	return s.check(ctx, verifier.VerifyLogoutToken, token, Logout, from)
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
