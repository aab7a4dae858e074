package middleware

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/tokens"
)

// A Caller is who made an admitted request. A client is identified by Issuer and
// ClientID together, and a user by Issuer and Subject.
type Caller struct {
	Issuer   string
	ClientID string
	Subject  string
	Username string
	// Kind is empty where the token doesn't show it.
	Kind keymanager.CallerKind
	// ExpiresAt is the token's expiry, or zero.
	ExpiresAt time.Time

	// Application is zero unless a subscription was looked up.
	Application Application

	// These are shared with the cache, so only copies leave.
	scopes, roles, audience []string
	claims                  json.RawMessage
}

// An Application is the one that a caller's client belongs to. Only
// [Gate.Rewrite] sends sandbox keys elsewhere: any other handler must look at
// Sandbox itself.
type Application struct {
	ID, Name, Owner string
	Plan            string // of its subscription to this API
	Sandbox         bool   // the client is its sandbox key
}

// NewCaller returns the caller of a token with these facts. With [NewContext] it
// serves handlers' tests.
func NewCaller(token keymanager.Token) Caller { return callerOf(&token) }

func callerOf(t *keymanager.Token) Caller {
	return Caller{
		Issuer: t.Issuer, ClientID: t.ClientID, Subject: t.Subject, Username: t.Username, Kind: t.Kind, ExpiresAt: t.ExpiresAt,
		scopes: t.Scopes, roles: t.Roles, audience: t.Audience, claims: t.Claims,
	}
}

// Scopes returns the scopes that were granted, and those that they imply.
func (c Caller) Scopes() []string { return slices.Clone(c.scopes) }

// HasScope reports whether scope is among Scopes.
func (c Caller) HasScope(scope string) bool { return slices.Contains(c.scopes, scope) }

// Roles returns the roles that the key manager found.
func (c Caller) Roles() []string { return slices.Clone(c.roles) }

// Audience returns all that the token was issued for.
func (c Caller) Audience() []string { return slices.Clone(c.audience) }

// Claims decodes the JWT's claims or the introspection reply into v, as
// [json.Unmarshal] does.
func (c Caller) Claims(v any) error {
	if len(c.claims) == 0 {
		return json.Unmarshal([]byte("{}"), v)
	}
	return json.Unmarshal(slices.Clone(c.claims), v)
}

// FromContext returns the caller of an admitted request. Public and
// pass-through requests have none.
func FromContext(ctx context.Context) (Caller, bool) {
	switch v := ctx.Value(callerKey{}).(type) {
	case *admission:
		if v.entry != nil {
			return callerIn(v.entry, v.application), true
		}
	case Caller:
		return v, true
	}
	return Caller{}, false
}

// NewContext returns a context in which [FromContext] finds caller.
func NewContext(ctx context.Context, caller Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

func callerIn(e *tokens.Entry, application Application) Caller {
	caller := callerOf(&e.Token)
	caller.Issuer, caller.scopes, caller.Application = e.Server.Issuer, e.Scopes, application
	return caller
}

func (c *call) application() Application {
	if c.repeats() {
		return c.outer.application
	}
	a := &c.access
	return Application{ID: a.ApplicationID, Name: a.ApplicationName, Owner: a.ApplicationOwner, Plan: a.Plan.Name, Sandbox: a.Sandbox}
}
