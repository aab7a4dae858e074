package keymanager_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
)

const user, application = keymanager.User, keymanager.Application

func TestCallerKind(t *testing.T) {
	for claims, want := range map[string]keymanager.CallerKind{
		``:                                          user,
		`"sub":"-","aut":"APPLICATION_USER"`:        user,
		`"client_id":"-","username":"ann"`:          user,
		`"sub":"c1"`:                                application,
		`"sub":"-"`:                                 application,
		`"sub":"-","user_id":"c1"`:                  application,
		`"sub":"c1@clients"`:                        application,
		`"gty":"client-credentials"`:                application,
		`"grant_type":"client_credentials"`:         application,
		`"aut":"APPLICATION"`:                       application,
		`"idtyp":"app"`:                             application,
		`"oid":"u1","tid":"t"`:                      application,
		`"clientHost":"10.0.0.1"`:                   application,
		`"client_id":"-"`:                           "",
		`"client_id":"-","sub":"-"`:                 "",
		`"sub":"-","username":"ann"`:                user,
		`"sub":"-","preferred_username":"ann"`:      "",
		`"gty":["client_credentials"]`:              application,
		`"sub":"-","sid":"s"`:                       "",
		`"sub":"c1","user_id":"ann"`:                "",
		`"idtyp":"user","gty":"client-credentials"`: "",
		`"preferred_username":"service-account-c1"`: "",
	} {
		onBothPaths(t, config{}, claims, func(t *testing.T, got token, err error) {
			require.NoError(t, err)
			assert.Equal(t, want, got.Kind)
		})
	}
}

func TestOwnSignsOfTheCaller(t *testing.T) {
	human, machine := []string{"ext.who=Human"}, []string{"ext.bot=true"}
	for _, c := range []struct {
		signs  keymanager.Claims
		claims string
		want   keymanager.CallerKind
	}{
		{keymanager.Claims{User: human, Application: machine}, `"ext":{"who":["x","human"]}`, user},
		{keymanager.Claims{User: human, Application: machine}, `"ext":{"bot":true}`, application},
		{keymanager.Claims{User: human, Application: machine}, `"ext":{"bot":false}`, ""},
		{keymanager.Claims{User: human, Application: machine}, `"ext":{"bot":true,"who":"human"}`, ""},
		{keymanager.Claims{User: human}, ``, ""},
		{keymanager.Claims{User: human}, `"sub":"c1"`, application},
		{keymanager.Claims{User: human}, `"sub":"c1","ext":{"who":"human"}`, user},
		{keymanager.Claims{Application: machine}, `"sub":"c1"`, ""},
		{keymanager.Claims{Application: []string{"!email"}}, `"email":null`, application},
	} {
		onBothPaths(t, config{Claims: c.signs}, c.claims, func(t *testing.T, got token, err error) {
			require.NoError(t, err)
			assert.Equal(t, c.want, got.Kind)
		})
	}
}

func TestOwnClaims(t *testing.T) {
	c := config{Claims: keymanager.Claims{
		ClientID: []string{"missing", "app.id"}, Subject: []string{"https://example.com/claims.user.id"}, Username: []string{"app"},
		Scopes: []string{"app.rights"}, Roles: []string{"https://example.com/roles", "tenants.*.roles", "sub.roles"},
		AccessToken: []string{"app"},
	}}
	const claims = `"nonce":"n","app":{"id":7,"rights":"a b"},"https://example.com/claims":{"user":{"id":"ann"}},
		"https://example.com/roles":["admin"],"tenants":{"x.y":{"roles":["owner"]},"z":1}`
	onBothPaths(t, c, claims, func(t *testing.T, got token, err error) {
		require.NoError(t, err)
		assert.Equal(t, []any{"7", "ann", "", []string{"a", "b"}, []string{"admin", "x.y:owner"}, true},
			[]any{got.ClientID, got.Subject, got.Username, got.Scopes, got.Roles, got.IsAccessToken})
	})
	for _, claims := range []string{`"token_type":"Bearer"`, claims + `,"typ":"Refresh"`} {
		onBothPaths(t, c, claims, func(t *testing.T, _ token, err error) { requireKind(t, keymanager.ErrInvalidToken, err) })
	}
}

func FuzzReply(f *testing.F) {
	for _, claims := range []string{
		``, `"cnf":{"jkt":"k"},"typ":"DPoP"`, `"resource_access":{"a":{"roles":["r"]}},"typ":"Bearer"`, `"active":"false"`,
		`"typ":"Bearer","jti":"onltac:1","authorization":{"permissions":[{"rsid":"r","scopes":["a"]},7]}`,
	} {
		f.Add(with(claims))
	}
	f.Fuzz(func(t *testing.T, body string) {
		for _, profile := range []keymanager.Profile{"", keymanager.Keycloak} {
			got, err := introspected(t, config{Profile: profile}, body)
			if err != nil {
				require.Zero(t, got)
				continue
			}
			members := decode(t, got.Claims)
			require.NotContains(t, []any{nil, false, "false"}, members["active"])
			require.NotEqual(t, "Refresh", members["typ"])
			if cnf, _ := members["cnf"].(map[string]any); len(cnf) > 0 {
				require.NotEmpty(t, got.KeyThumbprint+got.CertificateThumbprint)
			}
		}
	})
}

// FuzzJWT alters the text of a token, which no signature then covers.
func FuzzJWT(f *testing.F) {
	good := sign(atJWT, with(""))
	f.Add(good + "=")
	f.Add(good[:len(good)/2])
	f.Add(encode([]byte(`{"alg":"none"}`)) + "." + encode([]byte(with(""))) + ".")
	f.Fuzz(func(t *testing.T, jwt string) {
		_, err := newFake().start(t, config{}).ValidateToken(t.Context(), jwt)
		if jwt != good {
			require.ErrorIs(t, err, keymanager.ErrInvalidToken)
		}
	})
}
