package servers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/flight"
)

// A Call is a kind of validation. Each has its own slots, so that a slow
// introspection can't hold up local JWTs, and junk can't starve the renewal of
// good tokens.
type Call int

// The kinds.
const (
	NewOpaque Call = iota
	NewJWT
	Renewal
	calls
)

// A Server is a key manager with the calls under way to it.
type Server struct {
	Issuer string

	km          keymanager.KeyManager
	validations [calls]flight.Slots
	userInfos   flight.Slots
	clockLead   atomic.Int64
	longLived   atomic.Bool
}

// Facts are what a server said of a token.
type Facts struct {
	Server *Server
	Scopes []string // the token's, and those that they imply
	Token  keymanager.Token
}

func newServer(km keymanager.KeyManager, issuer string, maxCalls int) *Server {
	s := &Server{Issuer: issuer, km: km, userInfos: make(flight.Slots, maxCalls)}
	for call := range calls {
		s.validations[call] = make(flight.Slots, maxCalls)
	}
	return s
}

// Validate asks the key manager about token. Its error is either
// keymanager.ErrInvalidToken or an outage.
func (s *Server) Validate(ctx context.Context, token string, call Call) (keymanager.Token, error) {
	if err := s.validations[call].Take(ctx); err != nil {
		return keymanager.Token{}, err
	}
	defer s.validations[call].Release()

	facts, err := s.km.ValidateToken(ctx, token)
	switch {
	case err == nil && facts.Issuer != "" && facts.Issuer != s.Issuer:
		err = fmt.Errorf("%w: its issuer is %.200q, and the key manager's is %q", keymanager.ErrInvalidToken, facts.Issuer, s.Issuer)
	case err == nil:
		return facts, nil
	case errors.Is(err, keymanager.ErrUnavailable) || ctx.Err() != nil:
		return keymanager.Token{}, credential.Redact(keymanager.ErrUnavailable, err, token)
	case errors.Is(err, errors.ErrUnsupported):
		// A server that can only vouch for JWTs didn't issue this token.
		err = fmt.Errorf("%w: %q can't check a token of this form: %w", keymanager.ErrInvalidToken, s.Issuer, err)
	case !errors.Is(err, keymanager.ErrInvalidToken):
		return keymanager.Token{}, credential.Redact(keymanager.ErrUnavailable, err, token)
	}
	return keymanager.Token{}, credential.Redact(keymanager.ErrInvalidToken, err, token)
}

// UserInfo asks the key manager about the user of token. Its error may quote the
// token.
func (s *Server) UserInfo(ctx context.Context, token string, facts *keymanager.Token) (map[string]json.RawMessage, error) {
	if err := s.userInfos.Take(ctx); err != nil {
		return nil, err
	}
	defer s.userInfos.Release()
	return s.km.UserInfo(ctx, token, facts.Subject)
}

// ClockLead is the most that an iat was seen ahead of our clock.
func (s *Server) ClockLead() time.Duration { return time.Duration(s.clockLead.Load()) }

// NoteClockLead raises ClockLead to lead.
func (s *Server) NoteClockLead(lead time.Duration) {
	for known := s.clockLead.Load(); known < int64(lead) && !s.clockLead.CompareAndSwap(known, int64(lead)); {
		known = s.clockLead.Load()
	}
}

// NoteLongLife reports whether this is the server's first token that could
// outlast a revocation.
func (s *Server) NoteLongLife() (first bool) { return !s.longLived.Swap(true) }
