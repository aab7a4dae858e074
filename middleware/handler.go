package middleware

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/middleware/internal/cors"
	"github.com/keygate/keygate/middleware/internal/headers"
	"github.com/keygate/keygate/middleware/internal/reply"
)

var errTokenExpired = errors.New("the access token expired")

// Require returns middleware that admits a token with all of the given scopes.
// It is short for Protect(Policy{Scopes: [][]string{scopes}}).
func (g *Gate) Require(scopes ...string) func(http.Handler) http.Handler {
	return g.Protect(Policy{Scopes: [][]string{scopes}})
}

// Protect returns middleware that enforces policy. Like [http.ServeMux.Handle],
// it panics on a wiring mistake, so that the program fails at start: see
// [Gate.ValidatePolicy].
//
// Guards of one gate can be stacked. Each checks its own policy, while the
// caller's quotas count the request once.
func (g *Gate) Protect(policy Policy) func(http.Handler) http.Handler {
	if err := g.ValidatePolicy(policy); err != nil {
		panic(err)
	}
	route, counter := routeOf(policy), counterOf(&policy)
	return func(next http.Handler) http.Handler {
		return g.newGuard(next, route, counter)
	}
}

// Wrap returns the whole gateway: next behind the policy that Config.Catalog has
// for each request. It also serves [Gate.Metadata]. Package proxy puts a reverse
// proxy behind it. Wrap panics on the error of [Gate.ValidateWrap].
//
// It removes the headers with which a client could pose as the gate or reach
// another operation, such as the backend JWT's and X-HTTP-Method-Override.
func (g *Gate) Wrap(next http.Handler) http.Handler {
	if err := g.ValidateWrap(); err != nil {
		panic(err)
	}
	return g.newGuard(next, nil, "")
}

// ValidateWrap returns an error if the gate has no catalog for [Gate.Wrap].
func (g *Gate) ValidateWrap() error {
	if g.config.Catalog == nil {
		return errors.New("middleware: Wrap needs Config.Catalog")
	}
	return nil
}

// A guard is a handler behind the gate.
type guard struct {
	*Gate
	next    http.Handler
	route   *catalog.Route // nil to ask the catalog
	counter string
	headers headers.Rules

	apiOrigins apiOrigins // nil unless the catalog is one
}

func (g *Gate) newGuard(next http.Handler, route *catalog.Route, counter string) *guard {
	if next == nil || nilcheck.Hidden(next) {
		panic(errors.New("middleware: the handler to protect is nil"))
	}
	origins, known := g.config.Catalog.(apiOrigins)
	if !known && route != nil {
		origins, _ = g.config.Subscriptions.(apiOrigins)
	}
	return &guard{g, next, route, counter, g.headerRules(route == nil), origins}
}

// headerRules guards the JWT's header in a gateway even without a signer, since
// a backend may trust whatever stands there.
func (g *Gate) headerRules(gateway bool) headers.Rules {
	switch {
	case g.backend != nil:
		return headers.Rules{Name: g.config.Signer.Header(), DropToken: !g.config.ForwardToken, Gateway: gateway, Trust: &g.trust}
	case gateway:
		return headers.Rules{Name: http.CanonicalHeaderKey(jwtgen.DefaultHeader), Gateway: true, Trust: &g.trust}
	}
	return headers.Rules{}
}

func (h *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := call{request: r, now: time.Now(), route: h.route, counter: h.counter}
	if h.config.OnEvent != nil {
		h.observe(w, c, h.serve)
		return
	}
	_ = h.serve(w, &c)
}

func (h *guard) serve(w http.ResponseWriter, c *call) *Refusal {
	r := c.request
	if h.route == nil && h.metadata.IsAt(r.URL) {
		h.metadata.ServeHTTP(w, r)
		return nil
	}
	if cors.IsPreflight(r) && h.answerPreflight(w, r) {
		return nil
	}
	refusal := h.admit(c)
	if origins := h.corsOrigins(r, c.route); len(origins) > 0 {
		var finish func()
		w, finish = cors.Answer(w, r, origins)
		defer finish()
	}
	if refusal != nil {
		h.writeRefusal(w, c, refusal)
		return refusal
	}
	if !c.quota.Limit.IsZero() && (c.outer == nil || !reply.HasTighterLimit(w.Header(), &c.quota)) {
		reply.SetRateLimit(w.Header(), &c.quota)
	}
	reply.SetDates(w.Header(), c.route.Deprecation, c.route.Sunset)
	if c.repeats() {
		h.next.ServeHTTP(w, r)
		return nil
	}

	ctx := r.Context()
	if h.config.CancelAtExpiry && c.entry != nil && !c.entry.Token.ExpiresAt.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, c.entry.Token.ExpiresAt, errTokenExpired)
		defer cancel()
	}
	a := h.admission(ctx, c)
	h.running.Enter(&a.Request, a, w, r.Header)
	defer h.leave(c, a)
	h.next.ServeHTTP(w, h.headers.Apply(a.request(r), c.backendJWT, c.route.Policy.Mode == catalog.PassThrough))
	return nil
}
