package middleware

import (
	"context"
	"errors"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/flight"
	"github.com/keygate/keygate/middleware/internal/urlpath"
	"github.com/keygate/keygate/middleware/problem"
)

// A Catalog knows operations and subscriptions. *catalog.Catalog is one.
type Catalog interface {
	// Route finds the operation of a method and a path, still escaped. It runs
	// on every request, so it does no I/O.
	Route(method, path string) catalog.Match
	Subscriptions
}

// Subscriptions says which clients may call which APIs.
type Subscriptions interface {
	// Access describes a client's subscription to an API. No subscription is a
	// zero State and no error; an error gets the request a 503. It runs on every
	// request, concurrently, so it should answer from memory.
	Access(ctx context.Context, api, issuer, clientID string) (catalog.Access, error)
}

func (g *Gate) findRoute(c *call) *Refusal {
	if g.closed.Load() {
		return refuse(problem.Unavailable, flight.ErrClosed)
	}
	if err := g.followers.checkCurrent(); err != nil {
		return refuse(problem.Unavailable, err)
	}
	encodedSlash, err := urlpath.Check(c.request.URL)
	if err != nil {
		return refuse(problem.AmbiguousPath, err)
	}
	if c.route == nil {
		if refusal := g.match(c, c.request.Method, urlpath.Escaped(c.request.URL)); refusal != nil {
			return refusal
		}
	}
	if encodedSlash && !c.route.Policy.AllowEncodedSlashes {
		return refuse(problem.AmbiguousPath, errors.New("the path has an encoded slash, and Policy.AllowEncodedSlashes is off"))
	}
	if err := g.enforceable(&c.route.Policy); err != nil {
		return refuse(problem.Unavailable, err)
	}
	return nil
}

func (g *Gate) match(c *call, method, path string) *Refusal {
	if !strings.HasPrefix(path, "/") {
		return refuse(problem.AmbiguousPath, errors.New("the path doesn't start with a slash"))
	}
	match := g.config.Catalog.Route(method, path)
	switch {
	case match.Ambiguous:
		return refuse(problem.AmbiguousPath, errors.New("a backend could read the path as another operation"))
	case match.Route == nil && match.Allow != "":
		refusal := refuse(problem.MethodNotAllowed, nil)
		refusal.allow = match.Allow
		return refusal
	case match.Route == nil:
		return refuse(problem.NotFound, nil)
	}
	c.route, c.path, c.rest, c.counter, c.routed = match.Route, path, match.Rest, match.Route.API, true
	if c.route.Blocked {
		return refuse(problem.APIBlocked, nil)
	}
	return nil
}
