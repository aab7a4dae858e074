package keymanager_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
)

// These are the cases that a current Keycloak can't be brought to show.

const (
	keycloakClients = "/clients-registrations/openid-connect"
	keycloakClient  = keycloakClients + "/c1"
)

// newKeycloak keeps the scopes of a registration, and answers an update and a
// deletion with the given statuses, changing nothing.
func newKeycloak(t *testing.T, update, deletion int) *fake {
	client := func(scope string) string {
		return `{"client_id":"c1","client_secret":"s1","registration_access_token":"r1",
			"registration_client_uri":"` + issuer + keycloakClient + `","scope":"` + scope + `"}`
	}
	f := newFake()
	f.discover(`"registration_endpoint":"` + issuer + keycloakClients + `"`)
	f.handle(keycloakClients, func(w http.ResponseWriter, _ *http.Request) {
		scope, named := decode(t, []byte(f.last(t, keycloakClients).body))["scope"].(string)
		if !named {
			scope = "phone"
		}
		reply(w, 201, client(scope))
	})
	f.handle(keycloakClient, func(w http.ResponseWriter, r *http.Request) {
		reply(w, map[string]int{"GET": 200, "PUT": update, "DELETE": deletion}[r.Method], client("phone"))
	})
	return f
}

func TestAKeycloakThatIgnoresAnUpdatesScopesGetsThemAtRegistration(t *testing.T) {
	f := newKeycloak(t, 200, 204)
	client, err := f.start(t, config{}).RegisterClient(t.Context(), keymanager.ClientMetadata{Scopes: []string{"openid", "read"}})
	require.NoError(t, err)
	assert.Equal(t, []string{"read"}, client.Metadata.Scopes)
	assert.Contains(t, client.ImpliedScopes, "openid")
	assert.Equal(t, "DELETE", f.last(t, keycloakClient).Method, "the first client")
}

func TestAClientWhoseScopesFailedIsDeletedOrReturned(t *testing.T) {
	asked := keymanager.ClientMetadata{Scopes: []string{"read"}}
	client, err := newKeycloak(t, 500, 204).start(t, config{}).RegisterClient(t.Context(), asked)
	assert.ErrorIs(t, err, keymanager.ErrNoEffect)
	assert.Empty(t, client.ClientID)

	client, err = newKeycloak(t, 500, 500).start(t, config{}).RegisterClient(t.Context(), asked)
	requireKind(t, keymanager.ErrUnavailable, err)
	assert.NotErrorIs(t, err, keymanager.ErrNoEffect)
	assert.Equal(t, keymanager.Registration{ClientID: "c1", URI: issuer + keycloakClient, AccessToken: "r1"}, client.Registration)
}

func TestMistakesAboutClientScopesAreNamed(t *testing.T) {
	f := newFake()
	for want, c := range map[string]config{
		"needs the Config.Profile":       {ManageClientScopes: true},
		"only Config.ManageClientScopes": {Profile: keymanager.Keycloak, AdminURL: issuer + "/admin"},
		"set Config.ClientID":            {Profile: keymanager.Keycloak, ManageClientScopes: true, Auth: keymanager.Auth{Method: "none"}},
		"Config.AdminURL: ":              {Profile: keymanager.Keycloak, ManageClientScopes: true, AdminURL: "http://as.example/admin"},
	} {
		_, err := keymanager.New(t.Context(), f.config(c))
		assert.ErrorContains(t, err, want)
	}

	scopes := []string{"read"}
	requireKind(t, errors.ErrUnsupported, f.start(t, config{}).CheckScopes(t.Context(), scopes))
	c := config{Profile: keymanager.Keycloak, ManageClientScopes: true}
	assert.ErrorContains(t, f.start(t, c).CheckScopes(t.Context(), scopes), "set Config.AdminURL")
	c.AdminURL = issuer + "/admin/"
	f.answer("/admin/client-scopes", 403, "")
	assert.ErrorContains(t, f.start(t, c).CheckScopes(t.Context(), scopes), "the role manage-clients")
}

func TestEachClientScopeOfAnothersIsWarnedOfOnce(t *testing.T) {
	f := newFake()
	const scopes = `[{"name":"photos.v1"},{"name":"photos.v2"}]`
	f.answer("/token", 200, `{"access_token":"own","token_type":"Bearer","expires_in":300}`)
	f.answer("/admin/client-scopes", 200, scopes)
	f.answer("/admin/default-optional-client-scopes", 200, scopes)
	f.answer("/admin/default-default-client-scopes", 200, "[]")
	f.answer("/authz/protection/resource_set", 201, `{"_id":"1"}`)
	km, log := f.startLogged(t, managingScopes())
	for range 2 {
		_, err := km.RegisterResource(t.Context(), keymanager.Resource{Name: "photos", Scopes: []string{"photos.v1", "photos.v2"}})
		require.NoError(t, err)
	}
	assert.Equal(t, 2, strings.Count(log.String(), "add an Audience mapper"), log)
}

func managingScopes() config {
	return config{Profile: keymanager.Keycloak, ManageClientScopes: true, AdminURL: issuer + "/admin"}
}

func TestTheAdminAPIsCuresFitTheEndpointThatFailed(t *testing.T) {
	for _, c := range []struct {
		path   string
		status int
		reply  string
		cure   string
	}{
		{"/token", 401, `{"error":"unauthorized_client"}`, "; check the gateway's credentials, and that its client has a service account"},
		{"/token", 500, "", ""},
		{"/admin/client-scopes", 403, `{"error":"getting a token"}`, "; give the gateway's service account the role manage-clients of realm-management"},
		{"/admin/client-scopes", 404, "", "; if it is at another address, set Config.AdminURL"},
		{wellKnown, 400, "", ""},
		{wellKnown, 403, "", ""},
	} {
		f := newFake()
		f.answer(c.path, c.status, c.reply)
		err := f.start(t, managingScopes()).CheckScopes(t.Context(), []string{"read"})
		requireKind(t, keymanager.ErrUnavailable, err)
		assert.Regexp(t, "^[^;]*"+c.cure+"$", err.Error())
	}
}

func TestADiscoveryThatRefusesOnceCausesNoPanic(t *testing.T) {
	f := newFake()
	f.handle(wellKnown, func(w http.ResponseWriter, _ *http.Request) {
		if len(f.seen(wellKnown)) == 2 { // the first was New's
			f.discover("")
		}
		reply(w, 403, "")
	})
	requireKind(t, keymanager.ErrUnavailable, f.start(t, managingScopes()).CheckScopes(t.Context(), []string{"read"}))
}

func TestWhatKeepsAClientScopeFromWorkingIsNamed(t *testing.T) {
	const ours = `"attributes":{"keygate.made.by":"gateway"},`
	mapper := func(audience, claim string) string {
		return `"protocolMappers":[{"protocolMapper":"oidc-audience-mapper",
			"config":{"included.client.audience":"` + audience + `","access.token.claim":"` + claim + `"}}]`
	}
	good := mapper("gateway", "true")
	for members, want := range map[string]string{
		good:        "",
		ours + good: "",
		ours + mapper("an earlier gateway", "true"): "Audience mapper",
		mapper("gateway", "false"):                  "Audience mapper",
		`"protocol":"saml",` + good:                 "OpenID Connect",
		`"attributes":{"keygate.made.by":"gateway","include.in.token.scope":"false"},` + good: "Include in token scope",
	} {
		f, scopes := newFake(), `[{"name":"read",`+members+`}]`
		f.answer("/admin/client-scopes", 200, scopes)
		f.answer("/admin/default-optional-client-scopes", 200, scopes)
		f.answer("/admin/default-default-client-scopes", 200, "[]")
		f.answer("/authz/protection/resource_set", 201, `{"_id":"1"}`)
		km, log := f.startLogged(t, managingScopes())
		_, err := km.RegisterResource(t.Context(), keymanager.Resource{Name: "photos", Scopes: []string{"read"}})
		require.NoError(t, err)
		if err = km.CheckScopes(t.Context(), []string{"read"}); want == "" {
			assert.NoError(t, err, members)
			assert.Empty(t, log.String(), members)
		} else {
			assert.ErrorContains(t, err, want, members)
			assert.Contains(t, log.String(), want, members)
		}
	}
}
