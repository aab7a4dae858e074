package middleware

import (
	"net/http"
	"strings"
)

// Guards of one gate can be stacked, as with a router's group and its route, or
// Require inside Wrap. Each checks its own policy. But the request is still one
// request: its proof is no replay, and the caller's quotas count it once.

// findOuter returns the admission that a guard of this gate gave the request, or
// nil, and notes which request has the credential.
func (g *Gate) findOuter(c *call) *admission {
	c.carrier = c.request
	outer, _ := c.request.Context().Value(admissionKey{}).(*admission)
	if outer == nil || outer.entry == nil || g.servers.Of(outer.entry.Server.Issuer) != outer.entry.Server {
		return nil
	}
	// A handler may make other requests with its context, as for a batch.
	if c.request.Method != outer.carrier.Method || c.request.RequestURI != outer.carrier.RequestURI {
		return nil
	}
	if g.backend != nil && !g.config.ForwardToken && !g.hasOwnToken(c.request, outer) {
		c.carrier = outer.carrier // the outer guard took the token out
	}
	return outer
}

// hasOwnToken reports whether Authorization has more than what outer left there.
func (g *Gate) hasOwnToken(r *http.Request, outer *admission) bool {
	values := r.Header["Authorization"]
	if len(values) == 1 && g.jwtIsBearer() {
		return strings.TrimPrefix(values[0], "Bearer ") != outer.backendJWT
	}
	return len(values) > 0
}

func (g *Gate) jwtIsBearer() bool {
	return g.backend != nil && g.config.Signer.Header() == "Authorization"
}

// repeats reports whether the call is about what its outer guard admitted it to,
// so that the handler gets the same caller and the same backend JWT.
func (c *call) repeats() bool {
	if c.outer == nil {
		return false
	}
	if c.route.API != "" {
		return c.route.API == c.outer.route.API && !c.routed
	}
	return c.route.Policy.Audience == ""
}
