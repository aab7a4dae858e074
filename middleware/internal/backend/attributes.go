package backend

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"net/netip"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/backoff"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/flight"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/internal/servers"
)

// Attributes are those of a user that the signer lists. A renewal that finds
// them unchanged keeps the pointer, and so the JWTs made from them.
type Attributes struct{ byName map[string]json.RawMessage }

func (a *Attributes) clone() map[string]json.RawMessage {
	clone := make(map[string]json.RawMessage, len(a.byName))
	for name, value := range a.byName {
		clone[name] = bytes.Clone(value)
	}
	return clone
}

// A profile is a UserInfo answer. It is kept for one token, not for its user,
// since another token of theirs may not be allowed to read it.
type profile struct {
	lease.Lease
	attributes *Attributes // nil if the token may not read them
	until      time.Time   // when its lease lapses
}

// WantsAttributes reports whether the JWT for these facts has attributes.
func (m *Maker) WantsAttributes(facts *keymanager.Token) bool {
	return len(m.attributes) > 0 && facts.Kind != keymanager.Application && facts.Subject != ""
}

// HasAttributes reports whether any JWT has them.
func (m *Maker) HasAttributes() bool { return len(m.attributes) > 0 }

// FreshAttributes returns those of a token, if they need no renewal.
func (m *Maker) FreshAttributes(r *Reused, now time.Time) (_ *Attributes, ok bool) {
	if p := r.profile.Load(); p != nil && p.Fresh(now, m.userInfos.TTL) {
		return p.attributes, true
	}
	return nil, false
}

// RenewAttributes returns those of the token's user, or nil if it may not read them.
func (m *Maker) RenewAttributes(
	ctx context.Context, now time.Time, token string, from netip.Addr, f *servers.Facts, r *Reused,
) (*Attributes, lease.Outcome, error) {
	p, outcome, err := m.userInfos.Renew(ctx, now, r, r.profile.Load(), flight.Job[*profile]{
		Run: func(ctx context.Context) (*profile, error) { return m.fetchProfile(ctx, token, from, f, r) },
	})
	if err != nil {
		return nil, outcome, err
	}
	return p.attributes, outcome, nil
}

func (m *Maker) fetchProfile(ctx context.Context, token string, from netip.Addr, f *servers.Facts, r *Reused) (*profile, error) {
	asked := time.Now()
	previous := r.profile.Load()
	if previous != nil && previous.JustBegun(asked, m.userInfos.TTL) {
		return previous, nil
	}

	p := &profile{until: asked.Add(m.userInfos.TTL).Add(m.userInfos.Grace)}
	p.Begin(asked, m.userInfos.TTL)
	all, err := f.Server.UserInfo(ctx, token, &f.Token, from)
	switch {
	case err == nil:
		p.attributes = listed(all, m.attributes, previous)
	case errors.As(err, new(*backoff.Error)):
		return nil, err
	case mayNotRead(err):
		m.log.Write(ctx, slog.LevelInfo, "the token may not read UserInfo, so its backend JWT has no attributes",
			slog.String("issuer", f.Server.Issuer), slog.String("client_id", f.Token.ClientID),
			slog.String("cause", credential.Redact(err, err, token).Error()))
	default:
		return nil, credential.Redact(keymanager.ErrUnavailable, err, token)
	}
	r.profile.Store(p)
	return p, nil
}

func mayNotRead(err error) bool {
	return !errors.Is(err, keymanager.ErrUnavailable) &&
		(errors.Is(err, keymanager.ErrRejected) || errors.Is(err, keymanager.ErrInvalidToken) || errors.Is(err, errors.ErrUnsupported))
}

func listed(all map[string]json.RawMessage, names []string, previous *profile) *Attributes {
	kept := make(map[string]json.RawMessage, len(names))
	for _, name := range names {
		if value, ok := all[name]; ok {
			kept[name] = bytes.Clone(value)
		}
	}
	same := func(a, b json.RawMessage) bool { return bytes.Equal(a, b) }
	if previous != nil && previous.attributes != nil && maps.EqualFunc(previous.attributes.byName, kept, same) {
		return previous.attributes
	}
	return &Attributes{kept}
}
