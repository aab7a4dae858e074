package middleware

import (
	"net/http"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/backend"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/internal/tokens"
	"github.com/keygate/keygate/throttle"
)

// A call is one request on its way through the gate, with what each step found.
type call struct {
	request *http.Request
	now     time.Time // read again after each wait

	route     *catalog.Route // set from the start, or by findRoute
	counter   string         // of the operation's limit
	path      string         // escaped, as the catalog matched it
	rest      string
	routed    bool // the catalog chose the route
	delegated bool // another proxy forwards the request

	credential credential.Sent
	carrier    *http.Request // the request that has the credential
	outer      *admission    // of a guard of this gate that has let the token in already
	entry      *tokens.Entry // nil until the token is found good
	access     catalog.Access
	attributes *backend.Attributes
	quota      throttle.Result
	backendJWT string

	ended  *Refusal // after it was admitted
	cache  CacheResult
	waited time.Duration // for key managers
}

// admit is the request path. It returns nil only if every step passed.
func (g *Gate) admit(c *call) *Refusal {
	if refusal := g.findRoute(c); refusal != nil {
		return refusal
	}
	if unchecked(&c.route.Policy) {
		return g.throttle(c)
	}
	if refusal := g.authenticate(c); refusal != nil {
		return refusal
	}
	if refusal := g.checkSubscription(c); refusal != nil {
		return refusal
	}
	if refusal := checkRestrictions(c); refusal != nil {
		return refusal
	}
	if refusal := checkScope(c); refusal != nil {
		return refusal
	}
	if refusal := g.checkRule(c); refusal != nil {
		return refusal
	}
	if refusal := g.findAttributes(c); refusal != nil {
		return refusal
	}
	if refusal := g.throttle(c); refusal != nil {
		return refusal
	}
	return g.signBackendJWT(c)
}

// operation names what was called, in one of a bounded number of ways.
func (c *call) operation() string {
	switch {
	case c.route == nil:
		return ""
	case c.routed:
		return c.route.Operation
	}
	return c.request.Pattern
}

// resume notes that the call may have waited for a key manager.
func (c *call) resume(outcome lease.Outcome) {
	c.now = outcome.Now
	c.waited += outcome.Waited
}
