package doctor

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/keygate/keygate/keymanager"
)

// A product is a kind of server. The zero value is one that we don't know.
type product struct {
	name    string
	profile keymanager.Profile

	// signs stand in for a profile, as claims.access_token. Each is had by no other
	// kind of token of this product.
	signs []string
	// opaqueSigns means that its JWTs lack the signs, so they are advised only for a
	// token that needs them.
	opaqueSigns bool

	introspection string // where it is, if discovery doesn't say
	audienceStep  string // how a token gets an audience
	inactiveCause string // why it calls a good token inactive
}

// recognize goes by the paths of the endpoints, which few operators change. Only
// advice rests on it.
func recognize(issuer string, e keymanager.Endpoints) product {
	at := func(pairs ...string) bool {
		for i := 0; i < len(pairs); i += 2 {
			if !strings.HasSuffix(pairs[i], pairs[i+1]) {
				return false
			}
		}
		return true
	}
	var host string
	if parsed, err := url.Parse(issuer); err == nil {
		host = parsed.Hostname()
	}
	switch {
	case at(e.Token, "/protocol/openid-connect/token"):
		return product{
			name: "Keycloak", profile: keymanager.Keycloak,
			audienceStep:  "Add an Audience mapper to a client scope that the token has",
			inactiveCause: "the gateway's client isn't in its audience, which takes an Audience mapper on a client scope that the token has",
		}
	case host == "login.microsoftonline.com", host == "sts.windows.net", strings.HasSuffix(host, ".ciamlogin.com"):
		return product{name: "Entra ID", profile: keymanager.EntraID, audienceStep: "Ask for a scope of your API's own app registration"}
	case strings.HasPrefix(host, "cognito-idp.") && strings.HasSuffix(host, ".amazonaws.com"):
		return product{name: "Cognito", profile: keymanager.Cognito}
	case at(e.Authorization, "/v1/authorize", e.Token, "/v1/token", e.KeySet, "/v1/keys"):
		return product{name: "Okta", profile: keymanager.Okta, audienceStep: "Set the audience of a custom authorization server"}
	case at(e.Authorization, "/authorize", e.Token, "/oauth/token", e.KeySet, "/.well-known/jwks.json", e.Registration, "/oidc/register"):
		return product{name: "Auth0", profile: keymanager.Auth0, audienceStep: "Ask for the token with the audience parameter"}
	case at(e.Token, "/oauth2/token", e.UserInfo, "/oauth2/userinfo", e.KeySet, "/oauth2/jwks") && strings.Contains(issuer, "/oauth2/"):
		return product{name: "WSO2 Identity Server", profile: keymanager.WSO2}
	case at(e.Authorization, "/oauth2/authorize", e.Token, "/oauth2/token", e.KeySet, "/oauth2/jwks", e.Revocation, "/oauth2/revoke") &&
		!at(e.UserInfo, "/oauth2/userinfo"):
		return product{
			name: "Spring Authorization Server", profile: keymanager.Spring,
			audienceStep: "Spring gives a token its own client as the audience, so leave audience out and rely on subscriptions; or add one with a token customizer, and a client_id claim beside it",
		}
	case at(e.Authorization, "/oauth2/auth", e.Token, "/oauth2/token", e.KeySet, "/.well-known/jwks.json"):
		return product{
			name: "Hydra", profile: keymanager.Hydra, introspection: "http://ADMIN_HOST:4445/admin/oauth2/introspect",
			audienceStep: "Ask for the token with the audience parameter, which the client must be allowed",
		}
	case at(e.Token, "/application/o/token/"):
		return product{name: "Authentik", signs: []string{"uid"}}
	case at(e.Authorization, "/authorize/", e.Token, "/token/", e.Revocation, "/revoke_token/"):
		return product{ // it introspects access tokens alone
			name: "django-oauth-toolkit", signs: []string{"active"},
			audienceStep: "Its tokens have none by default, so leave audience out and rely on subscriptions",
		}
	case at(e.Token, "/oauth/token", e.Introspection, "/oauth/introspect", e.KeySet, "/keys", e.Revocation, "/revoke") && !at(e.Revocation, "/oauth/revoke"):
		return product{ // likewise
			name: "zitadel/oidc", signs: []string{"active"}, opaqueSigns: true,
			inactiveCause: "the gateway's client isn't in its audience",
		}
	case at(e.Authorization, "/auth", e.Token, "/token", e.KeySet, "/jwks", e.UserInfo, "/me"):
		return product{name: "oidc-provider", profile: keymanager.OIDCProvider, audienceStep: "Ask for the token with the resource parameter"}
	}
	return product{}
}

func (p product) introspectionStep() string {
	if p.introspection != "" {
		return fmt.Sprintf("set endpoints.introspection to %s, which %s's discovery document doesn't name.", p.introspection, p.name)
	}
	return "set endpoints.introspection."
}

// checkProfile begins the server's advice.
func (s *server) checkProfile() Finding {
	const check = "profile"
	p, set := s.product, s.settings.Profile
	switch {
	case set != "" && p.name != "" && set != p.profile:
		return warn(check, fmt.Sprintf("it is %s, but the server looks like %s", set, p.name), "If that is so, leave profile out and run doctor again.")
	case set != "":
		return pass(check, string(set))
	case p.profile != "":
		s.advice.profile = p.profile
		return warn(check, "none is set, and the server looks like "+p.name,
			fmt.Sprintf("Set profile: %s, so that its clients, roles and kinds of token are read rightly.", p.profile))
	case p.signs != nil && !p.opaqueSigns && s.settings.Claims.AccessToken == nil:
		s.advice.signs = p.signs
		return warn(check, "the server looks like "+p.name+", whose replies don't say which kind of token they are about",
			fmt.Sprintf("Set claims.access_token: %s, which only its access tokens have.", flow(p.signs)))
	case p.name != "":
		return pass(check, "the server looks like "+p.name+", which has none")
	}
	return pass(check, "none: the server isn't one that keygate knows, so the standards alone apply")
}
