package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/keymanager"
)

// explain tries the call as the file stands, and then with what it would advise.
func (v *visit) explain(ctx context.Context) ([]Finding, error) {
	var keyManagers []*keymanager.Standard
	for _, s := range v.servers {
		keyManagers = append(keyManagers, s.km)
	}
	t, err := v.try(ctx, keyManagers)
	if err != nil {
		return nil, err
	}
	advised, claims, err := v.advise(ctx, t)
	if err != nil {
		return nil, err
	}
	verdict := t.verdict()
	if advised != t {
		verdict.Advice = "With the configuration below it is " + advised.verdict().Detail + "."
		if advised.event.Refusal != nil {
			failure := advised.failure()
			verdict.Advice += fmt.Sprintf(" The step that fails is %s: %s.", failure.Check, failure.Detail)
		}
	}
	return slices.Concat(t.steps(), t.effects(ctx, v), claims, []Finding{verdict}), nil
}

func (t *trial) verdict() Finding {
	switch refusal := t.event.Refusal; {
	case refusal != nil:
		return fail("verdict", fmt.Sprintf("refused with %d %s", refusal.Status, refusal.Code), "")
	case t.event.Mode != "":
		return pass("verdict", "admitted, with no look at the token: the operation is "+string(t.event.Mode))
	}
	return pass("verdict", "admitted")
}

// steps lists the gate's steps in their order, up to the one that refused.
func (t *trial) steps() (steps []Finding) {
	if t.routed {
		steps = append(steps, pass("route", t.event.Operation+" of "+t.event.API))
	}
	if t.event.Mode == "" {
		steps = append(steps, t.tokenSteps(cmp.Or(t.facts(), &keymanager.Token{}))...)
	}
	if t.event.Refusal == nil {
		return steps
	}
	failure := t.failure()
	if i := slices.IndexFunc(steps, func(step Finding) bool { return step.Check == failure.Check }); i >= 0 {
		steps = steps[:i]
	}
	return append(steps, failure)
}

func (t *trial) tokenSteps(facts *keymanager.Token) []Finding {
	lifetime := "the server names no expiry"
	if !facts.ExpiresAt.IsZero() {
		lifetime = "it expires in " + time.Until(facts.ExpiresAt).Round(time.Second).String()
	}
	revocation := "none is known here"
	if facts.ID == "" {
		revocation += "; it has no jti, so revoke --token-id can't name it"
	}
	audience := pass("audience", fmt.Sprintf("%q has %q", facts.Audience, t.policy.Audience))
	subscription := pass("subscription", "none is needed")
	if t.policy.API != "" {
		app := t.event.Caller.Application
		subscription.Detail = fmt.Sprintf("the application %q is subscribed to %s", app.Name, t.policy.API)
	}
	switch {
	case t.policy.Audience == "" && t.policy.API != "":
		audience.Detail = "none is needed beside the subscription"
	case t.policy.Audience == "":
		audience = warn("audience", fmt.Sprintf("not checked; the token's is %q", facts.Audience),
			"A gate needs an audience or a subscription. Give --audience, or --request with a configuration file.")
	}
	restriction := "there is none"
	if t.policy.CallerKind != "" || len(t.policy.Roles)+len(t.policy.Claims) > 0 {
		restriction = "it has the kind, roles and claims that the operation needs"
	}
	return []Finding{
		pass("validation", fmt.Sprintf("%s vouches for it: client %q, subject %q, kind %s",
			facts.Issuer, facts.ClientID, facts.Subject, cmp.Or(facts.Kind, "unknown"))),
		pass("lifetime", lifetime),
		pass("revocation", revocation),
		audience,
		pass("binding", "it is a plain bearer token"),
		subscription,
		pass("restriction", fmt.Sprintf("%s; its roles are %.300q", restriction, facts.Roles)),
		pass("scope", fmt.Sprintf("it has %q, and needs %s", facts.Scopes, cmp.Or(notation.ScopesText(t.policy.Scopes), "none"))),
	}
}
