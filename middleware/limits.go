package middleware

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/throttle"
)

// Limits are the limits on each caller, over all APIs. Zero is no limit.
type Limits struct {
	// Application limits each application that has no limit of its own, and each
	// client that belongs to none.
	Application throttle.Limit
	// User limits each subject, unless the token is an application's own.
	User throttle.Limit
	// Address limits public and pass-through requests from each IPv4 address or
	// IPv6 /64.
	Address throttle.Limit
}

func (l Limits) validate() error {
	for field, limit := range map[string]throttle.Limit{"Application": l.Application, "User": l.User, "Address": l.Address} {
		if err := limit.Validate(); err != nil {
			return fmt.Errorf("Config.Limits.%s: %w", field, err)
		}
	}
	return nil
}

// A quotaList has room for every quota of one request.
type quotaList [6]throttle.Quota

func (g *Gate) throttle(c *call) *Refusal {
	if !g.limited(c) {
		return nil
	}
	list, _ := g.quotaLists.Get().(*quotaList)
	defer g.quotaLists.Put(list)
	quotas := g.appendQuotas(list[:0], c)
	if len(quotas) == 0 {
		return nil
	}
	result, err := g.config.Limiter.Take(c.request.Context(), quotas)
	if err != nil {
		return refuse(problem.Unavailable, fmt.Errorf("Config.Limiter: %w", err))
	}
	if c.quota = result; result.Allowed {
		return nil
	}
	refusal := refuse(problem.Throttled, nil)
	refusal.Level, refusal.RetryAfter = result.Level, max(result.Reset, time.Second)
	return refusal
}

// limited spares a request with no limit the cost of listing its quotas.
func (g *Gate) limited(c *call) bool {
	return c.route.API != "" || !c.route.Limit.IsZero() || !c.route.Policy.Limit.IsZero() || g.config.Limits != Limits{}
}

func (g *Gate) appendQuotas(quotas []throttle.Quota, c *call) []throttle.Quota {
	add := func(limit throttle.Limit, level throttle.Level, space, id string) {
		if !limit.IsZero() {
			quotas = append(quotas, throttle.Quota{Key: throttle.Key{Level: level, Space: space, ID: id}, Limit: limit})
		}
	}
	limits := &g.config.Limits
	add(c.route.Limit, throttle.API, "", c.route.API)
	add(c.route.Policy.Limit, throttle.Operation, c.counter, c.operation())
	if c.entry == nil {
		if !limits.Address.IsZero() {
			add(limits.Address, throttle.Address, "", g.trust.ClientHost(c.request).String())
		}
		return quotas
	}

	issuer, token, access := c.entry.Server.Issuer, &c.entry.Token, &c.access
	if !c.repeats() && (!access.Plan.Quota.IsZero() || !access.Plan.Burst.IsZero()) {
		subscriber := access.ApplicationID
		if subscriber == "" {
			subscriber = strconv.Quote(issuer) + token.ClientID
		}
		add(access.Plan.Quota, throttle.Subscription, c.route.API, subscriber)
		add(access.Plan.Burst, throttle.Burst, c.route.API, subscriber)
	}
	switch limit, first := cmp.Or(access.ApplicationLimit, limits.Application), c.outer == nil; {
	case access.ApplicationID != "" && (first || c.outer.application.ID == ""):
		add(limit, throttle.Application, "", access.ApplicationID)
	case first:
		add(limit, throttle.Application, issuer, token.ClientID)
	}
	if c.outer == nil && token.Subject != "" && token.Kind != keymanager.Application {
		add(limits.User, throttle.User, issuer, token.Subject)
	}
	return quotas
}
