package doctor

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/keymanager"
)

// The servers that can run are recognized in interop/servers.
func TestHostedServersAreRecognized(t *testing.T) {
	type endpoints = keymanager.Endpoints
	for _, c := range []struct {
		want, issuer string
		endpoints    endpoints
	}{
		{"Entra ID", "https://login.microsoftonline.com/tenant/v2.0", endpoints{}},
		{"Cognito", "https://cognito-idp.eu-west-1.amazonaws.com/pool", endpoints{Authorization: "/oauth2/authorize", Token: "/oauth2/token"}},
		{"Okta", "https://id.example.com/oauth2/default", endpoints{Authorization: "/v1/authorize", Token: "/v1/token", KeySet: "/v1/keys"}},
		{"Auth0", "https://id.example.com/", endpoints{Authorization: "/authorize", Token: "/oauth/token", KeySet: "/.well-known/jwks.json", Registration: "/oidc/register"}},
		{"WSO2 Identity Server", "https://id.example.com/oauth2/token", endpoints{
			Authorization: "/oauth2/authorize", Token: "/oauth2/token", KeySet: "/oauth2/jwks", Revocation: "/oauth2/revoke", UserInfo: "/oauth2/userinfo",
		}},
		{"Authentik", "https://id.example.com/application/o/shop/", endpoints{Authorization: "/application/o/authorize/", Token: "/application/o/token/"}},
		{"", "https://login.microsoftonline.com.example.com", endpoints{}},
		{"", "https://id.example.com", endpoints{Authorization: "/authorize", Token: "/token", KeySet: "/jwks"}},
		// A server that only resembles zitadel/oidc may call refresh tokens active.
		{"", "https://id.example.com", endpoints{Token: "/oauth/token", Introspection: "/oauth/introspect", KeySet: "/oauth/discovery/keys", Revocation: "/oauth/revoke"}},
	} {
		assert.Equal(t, c.want, recognize(c.issuer, c.endpoints).name, c.issuer)
	}
}
