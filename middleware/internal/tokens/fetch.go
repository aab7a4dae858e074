package tokens

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/backend"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/flight"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/internal/revoked"
	"github.com/keygate/keygate/middleware/internal/servers"
)

// A Question is a token to ask its server about.
type Question struct {
	Server *servers.Server
	Token  string
	Key    credential.Digest
	IsJWT  bool
	From   netip.Addr // the host that sent it
}

// Renew returns an entry in place of held, which is nil or no longer fresh. Its
// error is either keymanager.ErrInvalidToken or an outage.
func (c *Cache) Renew(ctx context.Context, now time.Time, q Question, held *Entry) (*Entry, lease.Outcome, error) {
	return c.renewer.Renew(ctx, now, q.Key, held, flight.Job[*Entry]{
		Inline: q.IsJWT,
		Run:    func(ctx context.Context) (*Entry, error) { return c.fetch(ctx, q) },
	})
}

// fetch validates a token and caches the answer. An outage is never cached.
func (c *Cache) fetch(ctx context.Context, q Question) (*Entry, error) {
	asked := time.Now()
	previous := c.Get(q.Key, asked)
	if previous != nil && previous.JustBegun(asked, c.config.Terms.TTL) {
		return previous, nil
	}
	if err := c.KnownBad(q.Key, asked); err != nil {
		return nil, err
	}

	call := servers.NewOpaque
	if previous != nil {
		call = servers.Renewal
	} else if q.IsJWT {
		call = servers.NewJWT
	}
	facts, err := q.Server.Validate(ctx, q.Token, call, q.From)
	if errors.Is(err, keymanager.ErrInvalidToken) {
		c.setBad(q.Key, err)
	}
	if err != nil {
		return nil, err
	}
	c.noteTimes(ctx, q.Server, &facts, asked)
	e := c.newEntry(q, facts, previous, asked)
	if len(facts.Permissions) > 0 {
		e.Permissions = permissions(&e.Token, func(resourceID string, facts keymanager.Token) *Entry {
			return c.newEntry(q, facts, previous.At(resourceID), asked)
		})
	}
	c.active.Set(q.Key, e)
	c.slot(q.Key).Store(e)
	return e, nil
}

func (c *Cache) newEntry(q Question, facts keymanager.Token, previous *Entry, asked time.Time) *Entry {
	facts.Audience, facts.Scopes = c.lists.share(facts.Audience), c.lists.share(facts.Scopes)
	e := &Entry{key: q.Key, Facts: servers.Facts{Server: q.Server, Token: facts, Scopes: c.config.Implied.with(facts.Scopes)}}
	e.Begin(asked, c.config.Terms.TTL)
	e.usedAt.Store(asked.Unix())
	e.Marks.Set(q.Server.Issuer, revoked.Revocable(q.Token, q.IsJWT), &facts)
	switch {
	case !c.config.Signs:
	case previous != nil && backend.SameCaller(&previous.Token, &facts):
		e.Reused = previous.Reused
	default:
		e.Reused = new(backend.Reused)
	}
	return e
}

// noteTimes learns what revocation needs from the times of a server's token.
func (c *Cache) noteTimes(ctx context.Context, s *servers.Server, facts *keymanager.Token, now time.Time) {
	if facts.IssuedAt.After(now) {
		s.NoteClockLead(min(time.Until(facts.IssuedAt), c.config.ClockSkew))
	}
	if facts.ExpiresAt.After(now.Add(c.config.MaxTokenLife)) && s.NoteLongLife() {
		c.config.Log.Write(ctx, slog.LevelWarn, "a token lives longer than Config.MaxTokenLife, so it could outlast a revocation",
			slog.String("issuer", s.Issuer), slog.Time("expires_at", facts.ExpiresAt))
	}
}
