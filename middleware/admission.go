package middleware

import (
	"context"
	"net/http"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/tokens"
)

type (
	callerKey    struct{}
	admissionKey struct{}
)

// An admission is the context of an admitted request. Being the context, rather
// than a value in one, saves an allocation.
type admission struct {
	context.Context
	entry   *tokens.Entry
	carrier *http.Request
	route   *catalog.Route
	*placement
}

// A placement is what the catalog said of a request.
type placement struct {
	application Application
	rest        string
	backendJWT  string
}

// admission allocates once, and leaves out the placement where there is none.
func (g *Gate) admission(ctx context.Context, c *call) *admission {
	if c.route.API == "" && !c.routed && c.outer == nil && !g.jwtIsBearer() {
		return &admission{ctx, c.entry, c.carrier, c.route, &g.nowhere}
	}
	both := &struct {
		admission admission
		placement placement
	}{placement: placement{c.application(), c.rest, c.backendJWT}}
	both.admission = admission{ctx, c.entry, c.carrier, c.route, &both.placement}
	return &both.admission
}

func (a *admission) Value(key any) any {
	switch key.(type) {
	case callerKey, admissionKey:
		return a
	}
	return a.Context.Value(key)
}
