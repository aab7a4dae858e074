package backend

import (
	"context"
	"encoding/json"
	"net/netip"
	"slices"
	"time"

	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/middleware/internal/flight"
	"github.com/keygate/keygate/middleware/internal/servers"
)

// An Application is middleware.Application.
type Application struct {
	ID, Name, Owner string
	Plan            string
	Sandbox         bool
}

// A Signing is all that a backend JWT is made from, so equal signings can share
// one.
type Signing struct {
	Token      *Reused
	Attributes *Attributes
	KeyID      string

	Audience, APIName, APIContext, APIVersion string
	Application                               Application
}

// Kept returns a JWT made earlier that is still good to send, or "".
func (s *Signing) Kept(now time.Time) string {
	if jwts := s.Token.jwts.Load(); jwts != nil {
		for i := range *jwts {
			if j := &(*jwts)[i]; j.Audience == s.Audience && j.Signing == *s && now.Before(j.renewAt) {
				return j.jwt
			}
		}
	}
	return ""
}

// Sign returns the JWT for s, and keeps it for [Signing.Kept]. It hides the request's
// context from the signer: the JWT serves other requests too.
func (m *Maker) Sign(ctx context.Context, s Signing, f *servers.Facts, from netip.Addr) (string, error) {
	return m.signings.Do(withoutValues{ctx}, s, flight.Job[string]{Run: func(ctx context.Context) (string, error) {
		now := time.Now()
		if jwt := s.Kept(now); jwt != "" {
			return jwt, nil
		}
		if err := m.calls.Take(ctx, from); err != nil {
			return "", err
		}
		defer m.calls.Release(from)
		jwt, expiresAt, err := m.signer.Sign(ctx, s.claims(f))
		if err != nil {
			return "", err
		}
		// A backend always gets at least half of a JWT's life, unless the access
		// token ends first, when a new one would last no longer.
		j := signed{Signing: s, jwt: jwt, renewAt: now.Add(expiresAt.Sub(now) / 2)}
		if end := f.Token.ExpiresAt; !end.IsZero() && end.Sub(expiresAt) < time.Second {
			j.renewAt = expiresAt
		}
		s.Token.keep(j)
		return jwt, nil
	}})
}

func (s *Signing) claims(f *servers.Facts) jwtgen.Claims {
	var userAttributes map[string]json.RawMessage
	if s.Attributes != nil {
		userAttributes = s.Attributes.clone()
	}
	return jwtgen.Claims{
		Audience: s.Audience, APIName: s.APIName, APIContext: s.APIContext, APIVersion: s.APIVersion,

		TokenIssuer: f.Server.Issuer, Subject: f.Token.Subject, Username: f.Token.Username, Kind: f.Token.Kind,
		ClientID: f.Token.ClientID, Scopes: slices.Clone(f.Scopes), ExpiresAt: f.Token.ExpiresAt,

		ApplicationID: s.Application.ID, ApplicationName: s.Application.Name, ApplicationOwner: s.Application.Owner,
		Plan: s.Application.Plan, Sandbox: s.Application.Sandbox,

		Attributes: userAttributes,
	}
}

type withoutValues struct{ context.Context }

func (withoutValues) Value(any) any { return nil }
