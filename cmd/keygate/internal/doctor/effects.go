package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/keymanager"
)

// defaultMaxTokenLife is that of middleware.Config.
const defaultMaxTokenLife = 30 * 24 * time.Hour

// effects says which settings can't take effect for a token that was found good.
func (t *trial) effects(ctx context.Context, v *visit) (findings []Finding) {
	if t.event.Caller.Issuer == "" {
		return nil
	}
	facts := t.facts()
	for _, setting := range t.event.Ineffective {
		findings = append(findings, ineffective(setting))
	}
	if facts.Kind == "" {
		findings = append(findings, warn("kind", "the token shows neither a user nor an application, so both kinds of --caller refuse it",
			"Set profile, or name the claims that show each kind in claims.user and claims.application."))
	}
	if t.readsAPIAsClient() {
		findings = append(findings, warn("claims", fmt.Sprintf("the token's client is read from its aud, and so is the API's audience, %q", facts.ClientID),
			"Have the token customizer add client_id. Until then all callers count as one client, and applications pass as users."))
	}
	life := cmp.Or(t.config.MaxTokenLife, defaultMaxTokenLife)
	if facts.IssuedAt.IsZero() {
		findings = append(findings, warn("revoke.iat", fmt.Sprintf("the token has no iat, so after revoke --client-id or --subject new tokens are refused too, for %s", life),
			"Have the server send iat, or lower max_token_life to the longest life of its tokens."))
	}
	if time.Until(facts.ExpiresAt) > life {
		findings = append(findings, warn("max_token_life", fmt.Sprintf("the token outlives a revocation of its client or user, which is kept for %s", life),
			"Raise max_token_life to the longest life of the server's tokens."))
	}
	if facts.Kind == keymanager.Application || facts.Subject == "" {
		return findings
	}
	return append(findings, t.attributes(ctx, v)...)
}

// readsAPIAsClient is for Spring, where a key manager takes the API's audience for the
// client if it can't introspect, or if a client has that name.
func (t *trial) readsAPIAsClient() bool {
	answer := t.answer.Load()
	var claims struct {
		Client string `json:"client_id"`
	}
	_ = json.Unmarshal(answer.facts.Claims, &claims) // one that can't be read is absent
	return answer.server.settings.Profile == keymanager.Spring && claims.Client == "" &&
		t.policy.Audience != "" && t.policy.Audience == answer.facts.ClientID
}

func ineffective(setting string) Finding {
	const nameSomebody = "Have the server send sub, or name another claim in claims.subject. If such tokens are applications' own, show that by claims.application."
	switch setting {
	case "revoke.client_id":
		return warn(setting, "the token names no client, so revoke --client-id misses it, and all such tokens share one limits.application",
			"Have the server send client_id, or name its claim in claims.client_id.")
	case "revoke.subject":
		return warn(setting, "the token names nobody, so revoke --subject misses it", nameSomebody)
	case "limits.user":
		return warn(setting, "the token names nobody, so this limit doesn't count it", nameSomebody)
	case "attributes":
		return warn(setting, "the token names nobody, so its backend JWT has none of backend_jwt.attributes", nameSomebody)
	}
	return warn(setting, "it can't take effect for this token", "Have the server's tokens name their client, user and session.")
}

// attributes reports on UserInfo, and asks it if the gate had no reason to.
func (t *trial) attributes(ctx context.Context, v *visit) []Finding {
	const check = "attributes"
	wanted, asked := v.Config.BackendJWT.Attributes, t.userInfo.Load()
	if asked == nil {
		asked = new(userInfo)
		asked.attributes, asked.err = t.answer.Load().server.km.UserInfo(ctx, v.call.Token, t.facts().OpenIDSubject())
	} else if t.event.Refusal != nil {
		return nil // the steps have it
	}
	missing := slices.DeleteFunc(slices.Clone(wanted), func(name string) bool { return asked.attributes[name] != nil })
	switch err := asked.err; {
	case err == nil && len(missing) > 0:
		return []Finding{warn(check, fmt.Sprintf("UserInfo has no %q, only %.300q", missing, slices.Sorted(maps.Keys(asked.attributes))),
			"Have the client ask for the scopes that release them, such as profile and email, or correct backend_jwt.attributes.")}
	case err == nil:
		return []Finding{pass(check, fmt.Sprintf("UserInfo has %.300q", slices.Sorted(maps.Keys(asked.attributes))))}
	case len(wanted) == 0 && (errors.Is(err, errors.ErrUnsupported) || errors.Is(err, keymanager.ErrRejected)):
		return []Finding{pass(check, "none are configured, and this token can't read any")}
	case errors.Is(err, errors.ErrUnsupported):
		return []Finding{warn(check, "there is no UserInfo, so backend_jwt.attributes has no effect", "If the server has it, set endpoints.user_info.")}
	case errors.Is(err, keymanager.ErrRejected):
		return []Finding{warn(check, "the token may not read UserInfo, so its backend JWT has none of backend_jwt.attributes",
			"Have the client ask for the scope openid. Some servers also refuse a token that is opaque, or that is meant for an API.")}
	default:
		return []Finding{warn(check, config.InKeys("", err.Error()),
			"With backend_jwt.attributes, calls with this token get 503. If UserInfo's sub isn't the token's, name the claim that it matches in claims.user_info_subject.")}
	}
}
