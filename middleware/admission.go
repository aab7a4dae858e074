package middleware

import (
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/running"
	"github.com/keygate/keygate/middleware/internal/tokens"
)

type (
	callerKey    struct{}
	admissionKey struct{}
)

// An admission is the context of an admitted request. Being the context, rather
// than a value in one, saves an allocation.
type admission struct {
	running.Request
	token   string
	entry   *tokens.Entry
	carrier *http.Request
	route   *catalog.Route
	*placement

	passed http.Request // the handler's copy, here to save an allocation more
}

// A placement is what the catalog said of a request.
type placement struct {
	method, path string // the path is empty unless the catalog chose the route

	application Application
	rest        string
	backendJWT  string
}

// admission allocates once, and leaves out the placement where there is none.
func (g *Gate) admission(ctx context.Context, c *call) *admission {
	if c.route.API == "" && !c.routed && c.outer == nil && !g.jwtIsBearer() {
		return new(admission).of(ctx, c, &g.nowhere)
	}
	both := &struct {
		admission admission
		placement placement
	}{placement: placement{c.request.Method, c.path, c.application(), c.rest, c.backendJWT}}
	return both.admission.of(ctx, c, &both.placement)
}

func (a *admission) of(ctx context.Context, c *call, p *placement) *admission {
	a.Context, a.token, a.entry, a.carrier, a.route, a.placement = ctx, c.credential.Token, c.entry, c.carrier, c.route, p
	return a
}

// request returns a copy of r with the admission as its context.
func (a *admission) request(r *http.Request) *http.Request {
	a.passed = *r.WithContext(a)
	return &a.passed
}

// Format keeps the token out of a log that prints a context, with any verb.
func (a *admission) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "middleware.admission") }

func (a *admission) Value(key any) any {
	switch key.(type) {
	case callerKey, admissionKey:
		return a
	}
	return a.Request.Value(key)
}
