package servers

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

const (
	exampleIssuer = "https://login.example.com"
	forUsers      = " --grant-types authorization_code --redirect-uris " + harness.RedirectURI
)

// start goes from the OpenAPI file to a call with the application's own token.
func (o *operator) start() harness.Credentials {
	o.publish()
	client := o.client(0, "app register viewer")
	o.Serve()
	own := o.server.ClientToken(o.t, client, scope(o.read))
	assert.Subset(o.t, o.admitted(photos, own), map[string]any{"caller_kind": "application", "client_id": client.ID})
	o.assertLacksScope(uploads, own)
	return client
}

// signIn makes a call with bob's token from the code flow, and returns the token.
func (o *operator) signIn(client harness.Credentials, subject string) string {
	asked := "openid " + o.read
	if o.withoutOpenID {
		asked = o.read
	}
	token := o.server.UserTokens(o.t, client, "bob", scope(asked)).Access
	assert.Subset(o.t, o.admitted(photos, token), map[string]any{"caller_kind": "user", "client_id": client.ID, "sub": subject})
	o.assertLacksScope(uploads, token)
	return token
}

// update shows at the server, as the code flow works only if it took.
func (o *operator) update(client harness.Credentials, subject string) {
	assert.NotContains(o.t, o.exits(0, "app update-client viewer"+forUsers).Stderr, "response_types")
	o.signIn(client, subject)
	o.exits(0, "reconcile")
}

func (o *operator) renewAndDelete(old harness.Credentials, subject string) {
	require.True(o.t, o.atServer(old))
	renewed := o.client(0, "app renew viewer")
	assert.False(o.t, o.atServer(old), "the old client")
	o.signIn(renewed, subject)
	require.True(o.t, o.atServer(renewed))
	o.exits(0, "app delete viewer")
	assert.False(o.t, o.atServer(renewed), "the client of a deleted application")
	o.exits(0, "reconcile")
}

func (o *operator) wholeFlow() {
	client := o.start()
	o.update(client, "bob")
	o.renewAndDelete(client, "bob")
}

// The realm starts with no gateway and none of the API's scopes.
func TestKeycloaksSetUp(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{Scopes: []string{}})
	require.NoError(t, realm.Admin(http.MethodDelete, realm.ClientPath(t, s.Gateway.ID), nil, nil))
	o := newOperator(t, s, "Keycloak", exampleIssuer+"/realms/shop", s.Issuer)
	o.read, o.write = "photos:read", "photos:write"
	scripts := pasted(t, "Keycloak", "sh")
	require.Len(t, scripts, 2)
	paste := func(script string) {
		realm.Shell(t, strings.ReplaceAll(script, "-r shop", "-r "+realm.Realm), o.Env...)
	}
	sets := func() (found []harness.Object) {
		require.NoError(t, realm.Admin(http.MethodGet, realm.ClientPath(t, s.Gateway.ID)+"/authz/resource-server/resource?name=Photos", nil, &found))
		return found
	}

	paste(scripts[0])
	client, bob := o.start(), realm.UserID(t, "bob")
	assert.Len(t, sets(), 1)
	o.update(client, bob)

	// Publishing again leaves the binding alone.
	paste(scripts[1])
	o.exits(0, "api update photos --file photos.yaml")
	o.exits(0, "reconcile")
	both := scope("openid photos:read photos:write")
	assert.Equal(t, realm.UserID(t, "alice"), o.admitted(uploads, s.UserTokens(t, client, "alice", both).Access)["sub"])
	bobs := s.UserTokens(t, client, "bob", both).Access
	o.admitted(photos, bobs)
	o.assertLacksScope(uploads, bobs)

	o.renewAndDelete(client, bob)
	o.exits(0, "api update photos --state retired")
	assert.Empty(t, sets())
}

func TestSpringsSetUp(t *testing.T) {
	const heading = "Spring Authorization Server"
	requireInServer(t, "spring/src/main/java/test/Server.java", pasted(t, heading, "java"))
	s := startSpring(t, harness.JWT)
	o := newOperator(t, s, heading, exampleIssuer, s.Issuer)
	first := o.start()
	o.exits(0, "reconcile")

	assert.Contains(t, o.exits(7, "app update-client viewer"+forUsers).Stderr, "app renew")
	second := o.client(8, "app renew viewer"+forUsers)
	o.signIn(second, "bob")
	o.Await(http.StatusForbidden, photos, s.ClientToken(t, first, scope("read")))
	assert.Contains(t, o.dismissAll(), first.ID)

	// A later subscription's scopes come with a renewal.
	o.Write("albums.yaml", fmt.Sprintf(photosDocument, "albums:read", "albums:write"))
	o.exits(0, "api publish albums.yaml --id albums --context /albums --backend http://"+harness.FreeAddr(t))
	assert.Contains(t, o.exits(8, "subscription create viewer albums").Stderr, "app renew")
	third := o.client(8, "app renew viewer")
	assert.Equal(t, "albums:read", s.UserTokens(t, third, "bob", scope("albums:read")).Scope)
	assert.Contains(t, o.dismissAll(), second.ID)
	users := o.signIn(third, "bob")

	o.exits(8, "app delete viewer")
	o.Await(http.StatusForbidden, photos, users)
	assert.True(t, o.atServer(third), "the server keeps it, as the command said")
	assert.Contains(t, o.dismissAll(), third.ID)
}

func TestDjangosSetUp(t *testing.T) {
	const heading = "django-oauth-toolkit"
	requireInServer(t, "django/server.py", pasted(t, heading, "python"))
	s, django := startDjango(t)
	o := newOperator(t, s, heading, exampleIssuer+"/o", s.Issuer)
	o.Env = append(o.Env, "KEYGATE_REGISTRATION=Bearer "+django.RegistrationToken)
	o.withoutOpenID = true // a registered client has no algorithm for ID tokens
	o.wholeFlow()
}

func TestOIDCProvidersSetUp(t *testing.T) {
	requireInServer(t, "node/provider.mjs", pasted(t, "oidc-provider", "js"))
	s, _ := startOIDCProvider(t, harness.Opaque)
	newOperator(t, s, "oidc-provider", exampleIssuer, s.Issuer).wholeFlow()
}

func TestHydrasSetUp(t *testing.T) {
	s, hydra := startHydra(t, harness.Opaque)
	require.Subset(t, hydra.Settings, strings.Fields(strings.ReplaceAll(pasted(t, "Ory Hydra", "sh")[0], exampleIssuer, s.Issuer)))
	newOperator(t, s, "Ory Hydra", exampleIssuer, s.Issuer, "https://admin.example.com", hydra.AdminURL).wholeFlow()
}

func TestZitadelsSetUp(t *testing.T) {
	s := startZitadel(t)
	o := newOperator(t, s, "zitadel/oidc", exampleIssuer, s.Issuer)
	o.read = "profile" // it drops the scopes that it doesn't know
	o.publish()
	o.Write("secret.txt", s.App.Secret)
	o.exits(0, "app map viewer web --secret-file secret.txt")
	o.Serve()
	assert.Equal(t, "id2", o.admitted(photos, s.UserTokens(t, s.App, "", scope("openid profile")).Access)["sub"])
}
