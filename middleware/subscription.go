package middleware

import (
	"errors"
	"fmt"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/problem"
)

// checkSubscription also runs where subscriptions are optional, since a client
// that has one is held to its plan, its block and its kind of key.
func (g *Gate) checkSubscription(c *call) *Refusal {
	api, required := c.route.Policy.API, true
	if api == "" {
		api, required = c.route.API, false
	}
	if api == "" {
		return nil
	}
	clientID := c.entry.Token.ClientID
	if clientID != "" {
		var err error
		if c.access, err = g.config.Subscriptions.Access(c.request.Context(), api, c.entry.Server.Issuer, clientID); err != nil {
			return refuse(problem.Unavailable, fmt.Errorf("looking up a subscription: %w", err))
		}
	}
	if c.access.APIBlocked {
		return refuse(problem.APIBlocked, nil)
	}

	code := problem.SubscriptionInactive
	switch c.access.State {
	case catalog.SubscriptionActive:
		return checkSandbox(c)
	case "":
		if !required {
			return checkSandbox(c)
		}
		return refuse(problem.NotSubscribed, fmt.Errorf("client %.200q of %q isn't subscribed to %q", clientID, c.entry.Server.Issuer, api))
	case catalog.SubscriptionProductionBlocked:
		if c.access.Sandbox {
			return checkSandbox(c)
		}
		code = problem.SubscriptionBlocked
	case catalog.SubscriptionBlocked:
		code = problem.SubscriptionBlocked
	}
	return refuse(code, fmt.Errorf("the subscription of client %.200q to %q is %s", clientID, api, c.access.State))
}

// checkSandbox keeps sandbox keys away from a production backend. Where an API
// names no backend, the handler tells the two apart.
func checkSandbox(c *call) *Refusal {
	switch hasBackend := c.route.Backend != nil || c.route.SandboxBackend != nil; {
	case !c.access.Sandbox || !hasBackend:
		return nil
	case c.route.SandboxBackend == nil:
		return refuse(problem.Forbidden, errors.New("the client is a sandbox key, and the API has no sandbox backend"))
	case c.delegated:
		return refuse(problem.Forbidden, errors.New("the client is a sandbox key, and forward authentication can't choose the backend"))
	}
	return nil
}
