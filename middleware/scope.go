package middleware

import (
	"fmt"
	"slices"

	"github.com/keygate/keygate/middleware/problem"
)

func checkScope(c *call) *Refusal {
	policy, e := &c.route.Policy, c.entry
	if len(policy.Scopes) == 0 {
		return nil
	}
	for _, set := range policy.Scopes {
		if missing(set, e.Scopes) == 0 {
			return nil
		}
	}
	nearest := slices.MinFunc(policy.Scopes, func(a, b []string) int { return missing(a, e.Scopes) - missing(b, e.Scopes) })
	refusal := refuse(problem.InsufficientScope, fmt.Errorf("the token has the scopes %.200q, and needs all of one set in %q", e.Token.Scopes, policy.Scopes))
	refusal.Scopes = slices.Clone(nearest)
	return refusal
}

func missing(needed, granted []string) (n int) {
	for _, scope := range needed {
		if !slices.Contains(granted, scope) {
			n++
		}
	}
	return n
}
