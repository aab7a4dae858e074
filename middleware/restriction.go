package middleware

import (
	"fmt"
	"slices"

	"github.com/keygate/keygate/middleware/problem"
)

// checkRestrictions comes before the scopes, since more of those wouldn't help.
// The log gets the token's roles, but no value of a claim, which may be personal.
func checkRestrictions(c *call) *Refusal {
	policy, token := &c.route.Policy, &c.entry.Token
	if policy.CallerKind != "" && policy.CallerKind != token.Kind {
		return refuse(problem.Forbidden, fmt.Errorf("the operation is for a caller of kind %q, and the token's kind is %q", policy.CallerKind, token.Kind))
	}
	if len(policy.Roles) > 0 && missing(policy.Roles, token.Roles) == len(policy.Roles) {
		return refuse(problem.Forbidden, fmt.Errorf("the operation needs one of the roles %.200q, and the token's roles are %.200q", policy.Roles, token.Roles))
	}
	for _, claim := range policy.Claims {
		if values := c.entry.Claim(claim.Name); !slices.Contains(values, claim.Value) {
			found := "another value"
			if len(values) == 0 {
				found = "no such claim"
			}
			return refuse(problem.Forbidden, fmt.Errorf("the operation needs the claim %.200q, and the token has %s", claim, found))
		}
	}
	return nil
}
