package middleware

import (
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/middleware/internal/backend"
	"github.com/keygate/keygate/middleware/internal/backoff"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/problem"
)

// findAttributes comes before the throttle, so that an outage uses up no quota.
func (g *Gate) findAttributes(c *call) *Refusal {
	e := c.entry
	if g.backend == nil || !g.backend.WantsAttributes(&e.Token) {
		return nil
	}
	var fresh bool
	if c.attributes, fresh = g.backend.FreshAttributes(e.Reused, c.now); fresh {
		return nil
	}
	attributes, outcome, err := g.backend.RenewAttributes(c.request.Context(), c.now, c.credential.Token, g.trust.ClientHost(c.request), &e.Facts, e.Reused)
	c.attributes = attributes
	c.resume(outcome)
	return g.afterWait(c, "fetching UserInfo at "+e.Server.Issuer, err)
}

func (g *Gate) signBackendJWT(c *call) *Refusal {
	if g.backend == nil {
		return nil
	}
	s := backend.Signing{
		Token: c.entry.Reused, Attributes: c.attributes, KeyID: g.config.Signer.KeyID(),
		Audience: c.route.API, APIName: c.route.Name, APIContext: c.route.Context, APIVersion: c.route.Version,
		Application: backend.Application(c.application()),
	}
	if s.Audience == "" {
		s.Audience = g.audience(&c.route.Policy)
	}
	jwt := s.Kept(c.now)
	if jwt == "" {
		var err error
		jwt, err = g.backend.Sign(c.request.Context(), s, &c.entry.Facts, g.trust.ClientHost(c.request))
		c.now = time.Now()
		if refusal := g.afterWait(c, "signing the backend JWT", err); refusal != nil {
			return refusal
		}
	}
	c.backendJWT = jwt
	return nil
}

// afterWait refuses a call whose wait failed, or whose token expired or was
// revoked meanwhile.
func (g *Gate) afterWait(c *call, doing string, err error) *Refusal {
	if err := g.checkInForce(c.entry, c.now); err != nil {
		return refuse(problem.InvalidToken, err)
	}
	switch {
	case lease.IsOutage(err):
		refusal := refuse(problem.Unavailable, fmt.Errorf("%s: %w", doing, err))
		if pause, ok := errors.AsType[*backoff.Error](err); ok {
			refusal.RetryAfter = max(pause.Until.Sub(c.now), time.Second)
		}
		return refusal
	case err != nil:
		return refuse(problem.InvalidToken, err)
	}
	return nil
}
