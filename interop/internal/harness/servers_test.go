package harness_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

func issuesEveryKindOfToken(t *testing.T, server *harness.AuthServer, machine, web harness.Credentials) {
	server.Revoke(t, machine, server.ClientToken(t, machine, url.Values{"scope": {"read"}}))
	tokens := server.UserTokens(t, web, "bob", url.Values{"scope": {"openid offline_access read"}})
	assert.NotEmpty(t, tokens.Refresh)
	assert.NotEmpty(t, tokens.ID)
	assert.Contains(t, tokens.Scope, "read")
}

func TestKeycloakIssuesEveryKindOfToken(t *testing.T) {
	k := harness.StartKeycloak(t, harness.KeycloakConfig{})
	for _, client := range []harness.Credentials{k.App, k.LightweightApp, k.AddClient(t, "other", nil)} {
		issuesEveryKindOfToken(t, &k.AuthServer, client, client)
	}

	k.BindScope(t, "write", "editor")
	write := url.Values{"scope": {"write"}}
	assert.NotContains(t, k.UserTokens(t, k.App, "bob", write).Scope, "write")
	alice := k.UserTokens(t, k.App, "alice", write)
	assert.Contains(t, alice.Scope, "write")

	k.SignOut(t, k.App, alice.Refresh)
	var sessions []harness.Object
	require.NoError(t, k.Admin(http.MethodGet, "/users/"+k.UserID(t, "alice")+"/sessions", nil, &sessions))
	assert.Empty(t, sessions)
	assert.NotEmpty(t, k.ClientPath(t, "other"))
	assert.Empty(t, k.ClientPath(t, "nobody"))
}

func TestSpringIssuesEveryKindOfToken(t *testing.T) {
	s := harness.StartSpring(t, harness.SpringConfig{})
	issuesEveryKindOfToken(t, &s.AuthServer, s.App, s.App)
	issuesEveryKindOfToken(t, &s.AuthServer, s.OpaqueApp, s.OpaqueApp)
}

func TestDjangoIssuesEveryKindOfToken(t *testing.T) {
	s := harness.StartDjango(t, harness.DjangoConfig{})
	issuesEveryKindOfToken(t, &s.AuthServer, s.Machine, s.App)
}
