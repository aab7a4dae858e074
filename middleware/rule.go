package middleware

import (
	"errors"
	"fmt"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/problem"
)

// An Action is what a caller wants to do, for Config.Rule.
type Action struct {
	// API is the API's ID, where the policy or the catalog names one.
	API string
	// Operation is the catalog's operation, the router's pattern or
	// [Request].Operation, such as "GET /photos/{id}".
	Operation string

	Method string
	Path   string // the resource, decoded
}

func (g *Gate) checkRule(c *call) *Refusal {
	if g.config.Rule == nil {
		return nil
	}
	r := c.request
	action := Action{API: c.route.API, Operation: c.operation(), Method: r.Method, Path: r.URL.Path}
	err := g.config.Rule(r.Context(), callerIn(c.entry, c.application()), action)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, keymanager.ErrUnavailable):
		return refuse(problem.Unavailable, fmt.Errorf("Config.Rule: %w", err))
	}
	return refuse(problem.Forbidden, fmt.Errorf("Config.Rule: %w", err))
}
