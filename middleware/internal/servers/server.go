package servers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/backoff"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/flight"
)

// A Call is a kind of call. Each has its own slots, so that a slow
// introspection can't hold up local JWTs, and junk can't starve the renewal of
// good tokens.
type Call int

// The kinds.
const (
	NewOpaque Call = iota
	NewJWT
	Renewal
	Logout
	userInfo
	calls
)

// A Server is a key manager with the calls under way to it.
type Server struct {
	Issuer string

	km             keymanager.KeyManager
	slots          [calls]*flight.Slots
	userInfoPauses backoff.Pauses
	clockLead      atomic.Int64
	longLived      atomic.Bool

	signsOut, signsOutBySessionOnly atomic.Bool
}

// Facts are what a server said of a token.
type Facts struct {
	Server *Server
	Scopes []string // the token's, and those that they imply
	Token  keymanager.Token
}

func newServer(km keymanager.KeyManager, issuer string, maxCalls int) *Server {
	s := &Server{Issuer: issuer, km: km}
	for call := range calls {
		s.slots[call] = flight.NewSlots(maxCalls)
	}
	return s
}

// Validate asks the key manager about token. Its error is either
// keymanager.ErrInvalidToken or an outage.
func (s *Server) Validate(ctx context.Context, token string, call Call, from netip.Addr) (keymanager.Token, error) {
	return s.check(ctx, s.km.ValidateToken, token, call, from)
}

func (s *Server) check(
	ctx context.Context, ask func(context.Context, string) (keymanager.Token, error), token string, call Call, from netip.Addr,
) (keymanager.Token, error) {
	if err := s.slots[call].Take(ctx, from); err != nil {
		return keymanager.Token{}, err
	}
	defer s.slots[call].Release(from)

	facts, err := ask(ctx, token)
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

// UserInfo asks the key manager about the user of token, unless the server has
// asked for a pause: then the error is a [*backoff.Error]. Any other may quote the
// token.
func (s *Server) UserInfo(ctx context.Context, token string, facts *keymanager.Token, from netip.Addr) (map[string]json.RawMessage, error) {
	if err := s.slots[userInfo].Take(ctx, from); err != nil {
		return nil, err
	}
	defer s.slots[userInfo].Release(from)
	if err := s.userInfoPauses.Check(facts.Subject); err != nil {
		return nil, err
	}
	all, err := s.km.UserInfo(ctx, token, facts.OpenIDSubject())
	if pause := s.userInfoPauses.Note(facts.Subject, err); pause != nil {
		return nil, pause
	}
	return all, err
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
