package middleware

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/expiring"
	"github.com/keygate/keygate/middleware/internal/revoked"
	"github.com/keygate/keygate/middleware/internal/servers"
)

// A Revocation withdraws tokens at the gate. It doesn't tell their server. Set
// exactly one of Token, TokenID, ClientID, Subject and SessionID.
type Revocation struct {
	// Issuer is the tokens' issuer. It may be empty on a gate with one key
	// manager.
	Issuer string

	Token     string // the token itself, of which only a hash is kept
	TokenID   string // its jti
	ClientID  string // every token of this client
	Subject   string // every token of this subject
	SessionID string // every token with this sid

	// IssuedBefore limits the last three to tokens issued up to then, and
	// those with no iat. The default is now, on the server's clock as far as its
	// tokens have shown it. It may be at most an hour ahead.
	IssuedBefore time.Time
	// ExpiresAt is the expiry of the Token or TokenID. Where it isn't known, or is
	// past, the revocation lasts for Config.MaxTokenLife.
	ExpiresAt time.Time
}

// ErrInvalidRevocation marks the errors of [Gate.Revoke] that a retry won't
// cure.
var ErrInvalidRevocation = errors.New("invalid revocation")

// A RevocationEntry is a revocation as it is stored and shared.
type RevocationEntry struct {
	// Key is a hash of the issuer and of what was revoked.
	Key [32]byte
	// Before is the latest iat that an entry for several tokens covers.
	Before time.Time
	// Until is when the entry may be forgotten.
	Until time.Time
}

// A RevocationStore keeps revocations across restarts and shares them among
// nodes. Package catalog/sqlstore has one.
type RevocationStore interface {
	// SaveRevocation stores an entry. Of two with the same Key it keeps the later
	// Before and the later Until.
	SaveRevocation(ctx context.Context, entry RevocationEntry) error

	// WatchRevocations calls apply for every live entry before it returns, and
	// then for each that any process saves, until stop is called. Repeats are
	// harmless. The context bounds only the first load, and stop waits for a
	// running apply.
	WatchRevocations(ctx context.Context, apply func(RevocationEntry)) (stop func(), err error)
}

// Revoke refuses the given tokens from the next request on, be they cached,
// verified locally or still being validated. If Config.Revocations fails, the
// revocation holds on this node only, and the error asks for a retry.
func (g *Gate) Revoke(ctx context.Context, revocation Revocation) error {
	entry, err := g.entryOf(revocation)
	if err != nil {
		return fmt.Errorf("middleware: %w: %w", ErrInvalidRevocation, err)
	}
	target, value, _ := revocation.target()
	return g.enforce(target.Noted(ctx, revocation.Issuer, value), entry)
}

func (g *Gate) enforce(ctx context.Context, entry RevocationEntry) error {
	if err := g.revocations.Add(entry.Key, entry.Before, entry.Until, false); err != nil {
		return fmt.Errorf("middleware: nothing was revoked: the list has reached Config.MaxRevocations, %d", g.config.MaxRevocations)
	}
	if g.config.Revocations == nil {
		return nil
	}
	if err := g.config.Revocations.SaveRevocation(ctx, entry); err != nil {
		return fmt.Errorf("middleware: revoked on this node, but not stored: %w", err)
	}
	return nil
}

func (g *Gate) entryOf(r Revocation) (RevocationEntry, error) {
	if r.Issuer == "" && len(g.servers.Issuers) == 1 {
		r.Issuer = g.servers.Issuers[0]
	}
	s := g.servers.Of(r.Issuer)
	if s == nil {
		return RevocationEntry{}, fmt.Errorf("Revocation.Issuer is %.200q, but the key managers are %q", r.Issuer, g.servers.Issuers)
	}
	now := time.Now()
	target, value, err := r.target()
	if err = errors.Join(err, r.checkValues(now)); err != nil {
		return RevocationEntry{}, err
	}

	if target == revoked.ByToken {
		_, isJWT := jose.PeekIssuer(value)
		value = revoked.Revocable(value, isJWT)
	}
	entry := RevocationEntry{Key: revoked.Key(target, r.Issuer, value), Before: r.IssuedBefore}
	if entry.Before.IsZero() {
		entry.Before = now.Add(s.ClockLead())
	}
	entry.Until = expiring.Later(now, entry.Before).Add(g.config.MaxTokenLife)
	// An expiry in the past may be a lifetime sent by mistake, so it isn't believed.
	if expiry := expiring.Later(r.ExpiresAt, g.knownExpiry(r.Token, s)); expiry.After(now) {
		// The margin covers a node whose clock is behind.
		entry.Until = expiring.Later(expiry, entry.Before).Add(g.config.ClockSkew)
	}
	if end := now.Add(expiring.Century); entry.Until.After(end) {
		entry.Until = end
	}
	return entry, nil
}

// checkValues refuses what would revoke nothing, or shut a client out for long
// with no way back.
func (r Revocation) checkValues(now time.Time) error {
	if err := credential.CheckSyntax(r.Token); err != nil {
		return fmt.Errorf("Revocation.Token: %w", err)
	}
	if issuer, isJWT := jose.PeekIssuer(r.Token); isJWT && issuer != r.Issuer {
		return fmt.Errorf("Revocation.Token is a JWT of %.200q, not of %q", issuer, r.Issuer)
	}
	if !r.IssuedBefore.IsZero() && (r.IssuedBefore.After(now.Add(time.Hour)) || r.IssuedBefore.Unix() < 0) {
		return errors.New("Revocation.IssuedBefore is before 1970, or more than an hour ahead")
	}
	return nil
}

func (r Revocation) target() (chosen revoked.Target, value string, err error) {
	count := 0
	for t, v := range [...]string{
		revoked.ByToken: r.Token, revoked.ByTokenID: r.TokenID, revoked.ByClient: r.ClientID, revoked.BySubject: r.Subject, revoked.BySession: r.SessionID,
	} {
		if v != "" {
			chosen, value = revoked.Target(t), v
			count++
		}
	}
	switch {
	case count != 1:
		err = errors.New("exactly one of Revocation.Token, TokenID, ClientID, Subject and SessionID must be set")
	case chosen.IsOneToken() && !r.IssuedBefore.IsZero():
		err = errors.New("Revocation.IssuedBefore goes only with ClientID, Subject or SessionID")
	case !chosen.IsOneToken() && !r.ExpiresAt.IsZero():
		err = errors.New("Revocation.ExpiresAt goes only with Token or TokenID")
	}
	return chosen, value, err
}

// knownExpiry returns the expiry of a JWT or of a cached token, or zero.
func (g *Gate) knownExpiry(token string, s *servers.Server) time.Time {
	if e := g.tokens.Get(credential.Hash(token), time.Now()); e != nil && e.Server == s {
		return e.Token.ExpiresAt
	}
	return revoked.JWTExpiry(token)
}

// loadTimeout bounds the first load of stored revocations.
const loadTimeout = time.Minute

// watchRevocations loads what the store holds, and follows it. Stored entries go
// in even past the cap: dropping one would admit its token, and each passed
// some node's cap.
func (g *Gate) watchRevocations() (stop func(), err error) {
	store := g.config.Revocations
	if store == nil {
		return func() {}, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), loadTimeout)
	defer cancel()
	stop, err = store.WatchRevocations(ctx, func(entry RevocationEntry) { _ = g.revocations.Add(entry.Key, entry.Before, entry.Until, true) })
	if err != nil {
		return nil, fmt.Errorf("loading Config.Revocations: %w", err)
	}
	return stop, nil
}
