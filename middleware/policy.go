package middleware

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog"
)

// A Policy says who may call a handler. It is the type that a catalog's
// operations hold; see [catalog.Policy] for its fields.
type Policy = catalog.Policy

// ValidatePolicy returns the error that [Gate.Protect] would panic with. Call it
// first for a policy that comes from input.
func (g *Gate) ValidatePolicy(policy Policy) error {
	if err := errors.Join(policy.Validate(), g.enforceable(&policy)); err != nil {
		return fmt.Errorf("middleware: %w", err)
	}
	for _, issuer := range policy.Issuers {
		if g.servers.Of(issuer) == nil {
			return fmt.Errorf("middleware: Policy.Issuers has %q, but the key managers are %q", issuer, g.servers.Issuers)
		}
	}
	return nil
}

// enforceable reports a policy that wouldn't tie a token to its API. It runs on
// each request too, since a catalog's policies aren't known at wiring.
func (g *Gate) enforceable(p *Policy) error {
	switch {
	case unchecked(p):
	case p.Mode != "":
		return fmt.Errorf("the operation has the mode %.40q, which this release can't enforce: upgrade, or restrict the operation anew", p.Mode)
	case p.API != "" && g.config.Subscriptions == nil:
		return errors.New("Policy.API needs Config.Catalog or Config.Subscriptions")
	case p.API == "" && g.audience(p) == "" && !g.config.InsecureAllowAnyAudience:
		return errors.New("nothing ties a token to this API: set Config.Audience, Policy.Audience or Policy.API")
	}
	return nil
}

// unchecked reports whether p asks for no token.
func unchecked(p *Policy) bool {
	return p.Mode == catalog.Public || p.Mode == catalog.PassThrough
}

func (g *Gate) audience(p *Policy) string {
	if p.Audience != "" {
		return p.Audience
	}
	return g.config.Audience
}

// routeOf makes a route of a policy that was given by hand.
func routeOf(p Policy) *catalog.Route {
	p.Issuers, p.Roles, p.Claims = slices.Clone(p.Issuers), slices.Clone(p.Roles), slices.Clone(p.Claims)
	p.Scopes = slices.Clone(p.Scopes)
	p.CORSOrigins = slices.Clone(p.CORSOrigins)
	for i, set := range p.Scopes {
		p.Scopes[i] = slices.Clone(set)
	}
	return &catalog.Route{API: p.API, Policy: p}
}

// counterOf names the counter of a policy's limit. The name follows from the
// policy alone, so that it is the same on every node.
func counterOf(p *Policy) string {
	if p.Limit.IsZero() {
		return ""
	}
	name := fmt.Appendf(nil, "%q %q %q %q %d/%d", p.Mode, p.API, p.Audience, p.Scopes, p.Limit.Requests, p.Limit.Per)
	if len(p.Roles)+len(p.Claims) > 0 { // other names stay those of earlier releases
		name = fmt.Appendf(name, " %q %q", p.Roles, p.Claims)
	}
	sum := sha256.Sum256(name)
	return hex.EncodeToString(sum[:8])
}
