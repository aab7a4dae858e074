package servers

import (
	"bytes"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func startKeycloak(t *testing.T, config harness.KeycloakConfig) (*server, *harness.Keycloak) {
	realm := harness.StartKeycloak(t, config)
	s := newServer(&realm.AuthServer)
	s.profile, s.format = keymanager.Keycloak, harness.JWT
	return s, realm
}

// clientScopes returns the default and the optional client scopes of a client.
func clientScopes(t *testing.T, realm *harness.Keycloak, clientID string) (defaults, optional []string) {
	t.Helper()
	var client struct{ DefaultClientScopes, OptionalClientScopes []string }
	require.NoError(t, realm.Admin(http.MethodGet, realm.ClientPath(t, clientID), nil, &client))
	return client.DefaultClientScopes, client.OptionalClientScopes
}

func machine(scopes ...string) keymanager.ClientMetadata {
	return keymanager.ClientMetadata{Name: "Robot", GrantTypes: []string{"client_credentials"}, ResponseTypes: []string{}, Scopes: scopes}
}

func TestKeycloakConforms(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{Audience: audience})
	conforms := func(t *testing.T, s *server) {
		hooks := s.hooks()
		hooks.AccessToken = func(t testing.TB) (string, keymanager.Token) {
			return s.ClientToken(t, s.App, scope("read write")), keymanager.Token{
				IsAccessToken: true, ClientID: s.App.ID, Kind: keymanager.Application, Scopes: []string{"read", "write", "email", "profile"},
			}
		}
		hooks.UserToken = func(t testing.TB) (string, string) {
			return s.UserTokens(t, s.App, "alice", scope("openid")).Access, realm.UserID(t, "alice")
		}
		hooks.Resource = &keymanager.Resource{Type: "urn:example:api", Scopes: []string{"read", "write"}}
		if s.config.AlwaysIntrospect {
			hooks.Revoke = func(t testing.TB, token string) { s.Revoke(t, s.App, token) }
		}
		keymanagertest.TestKeyManager(t, hooks)
	}
	s.eachProfile(t, conforms)
	s.config.Profile, s.config.AlwaysIntrospect = s.profile, true
	t.Run("introspected", func(t *testing.T) { conforms(t, s) })
}

func TestKeycloakGivesAClientTheSameScopesInEitherOrder(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{})
	stock, _ := clientScopes(t, realm, s.App.ID)
	require.Subset(t, stock, []string{"profile", "email", "roles"})

	for _, given := range [][]string{nil, {"openid"}, {"openid", "profile", "phone"}} {
		t.Run(strings.Join(given, "+"), func(t *testing.T) {
			ctx := t.Context()
			cat, err := catalog.New(ctx, catalog.Config{Scopes: given, Timeout: patience, Logger: logger(t)}, s.keyManager(t, nil))
			require.NoError(t, err)
			defer cat.Close()
			_, err = cat.Publisher().Publish(ctx, catalog.API{
				ID: apiID, Name: "Photos " + t.Name(), Context: "/photos", Version: "v1", Backend: "https://photos.example.test",
				Operations: []catalog.Operation{{Method: "GET", Path: "/recent", Policy: catalog.Policy{Scopes: [][]string{{"read"}}}}},
			})
			require.NoError(t, err)
			want := []string{"read"}
			if len(given) == 3 {
				want = append(want, "phone")
			}

			for _, subscribesFirst := range []bool{true, false} {
				portal := cat.Portal(map[bool]string{true: "first", false: "last"}[subscribesFirst])
				app, err := portal.CreateApplication(ctx, catalog.Application{Name: "Viewer"})
				require.NoError(t, err)
				subscribe := func(now bool) {
					if now {
						_, err := portal.Subscribe(ctx, app.ID, apiID, "Gold")
						require.NoError(t, err)
					}
				}
				subscribe(subscribesFirst)
				client, err := portal.RegisterClient(ctx, app.ID, catalog.Client{}, keymanager.ClientMetadata{})
				require.NoError(t, err)
				subscribe(!subscribesFirst)

				defaults, optional := clientScopes(t, realm, client.ClientID)
				assert.ElementsMatch(t, stock, defaults)
				assert.ElementsMatch(t, want, optional)
				s.ClientToken(t, harness.Credentials{ID: client.ClientID, Secret: client.Secret}, scope("openid read"))

				require.NoError(t, portal.Unsubscribe(ctx, app.ID, apiID))
				defaults, optional = clientScopes(t, realm, client.ClientID)
				assert.ElementsMatch(t, stock, defaults)
				assert.ElementsMatch(t, want[1:], optional)
			}
		})
	}
}

func TestKeycloaksMissingStepIsNamed(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{})
	clients := func() int {
		var all []harness.Object
		require.NoError(t, realm.Admin(http.MethodGet, "/clients", nil, &all))
		return len(all)
	}
	before := clients()
	s.eachProfile(t, func(t *testing.T, s *server) {
		ctx, km := t.Context(), s.keyManager(t, nil)
		require.NoError(t, km.CheckScopes(ctx, []string{"openid", "read"}))
		_, refusal := km.RegisterClient(ctx, machine("read", "photos:read"))
		require.ErrorIs(t, refusal, keymanager.ErrRejected)
		for _, err := range []error{refusal, km.CheckScopes(ctx, []string{"read", "photos:read"})} {
			assert.ErrorContains(t, err, `no client scope ["photos:read"]`)
			assert.ErrorContains(t, err, `Audience mapper for the client "gateway"`)
		}
	})
	assert.Equal(t, before, clients(), "a refused registration leaves no client")

	s.config.Profile, s.config.ManageClientScopes = s.profile, true
	_, err := s.keyManager(t, nil).RegisterClient(t.Context(), machine("photos:read"))
	assert.ErrorIs(t, err, keymanager.ErrNoEffect)
	assert.ErrorContains(t, err, "the role manage-clients")

	s, _ = startKeycloak(t, harness.KeycloakConfig{GatewayRoles: []string{}})
	_, err = s.keyManager(t, nil).RegisterClient(t.Context(), machine())
	assert.ErrorContains(t, err, "the role create-client")
}

func TestAnAdministratorsClientScopeIsNeverAltered(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{Scopes: []string{}, GatewayRoles: []string{"manage-clients"}})
	require.NoError(t, realm.Admin(http.MethodPost, "/client-scopes", harness.Object{"name": "theirs", "protocol": "openid-connect"}, nil))
	read := func(path string) (reply any) {
		require.NoError(t, realm.Admin(http.MethodGet, path, nil, &reply))
		return reply
	}
	before := read(realm.ScopePath(t, "theirs"))

	var log bytes.Buffer
	s.config.Profile, s.config.ManageClientScopes, s.config.Logger = s.profile, true, slog.New(slog.NewTextHandler(&log, nil))
	ctx := t.Context()
	km, err := keymanager.New(ctx, s.config)
	require.NoError(t, err)
	scopes := []string{"theirs", "https://photos.example.test/a+b?c#d"}
	set, err := km.RegisterResource(ctx, keymanager.Resource{Name: "Photos", Scopes: scopes})
	require.NoError(t, err)
	_, err = km.UpdateResource(ctx, set)
	require.NoError(t, err)

	assert.Equal(t, before, read(realm.ScopePath(t, "theirs")))
	for _, told := range []string{log.String(), km.CheckScopes(ctx, scopes).Error()} {
		assert.Regexp(t, `(?s)theirs.*Optional.*Audience mapper`, told)
	}
	_, err = km.RegisterClient(ctx, machine("theirs"))
	assert.ErrorIs(t, err, keymanager.ErrRejected)
	assert.ErrorContains(t, err, "Optional")

	// Ours works, introspection included, and outlives its resource set.
	client, err := km.RegisterClient(ctx, machine(scopes[1]))
	require.NoError(t, err)
	s.config.AlwaysIntrospect = true
	facts, err := s.keyManager(t, nil).ValidateToken(ctx, s.ClientToken(t, harness.Credentials{ID: client.ClientID, Secret: client.Secret}, scope(scopes[1])))
	require.NoError(t, err)
	assert.Contains(t, facts.Scopes, scopes[1])
	require.NoError(t, km.DeleteResource(ctx, set.ID))
	assert.NotEmpty(t, realm.ScopePath(t, scopes[1]))
}

func TestKeycloakWithoutAuthorizationServicesStillPublishes(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{})
	plain := realm.AddClient(t, "plain", nil)
	s.config.ClientID, s.config.ClientSecret = plain.ID, plain.Secret
	km := s.keyManager(t, nil)
	_, err := km.ListResources(t.Context())
	require.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "refuses the gateway")
	startGateway(t, km, "ES256")
}

func TestKeycloakRevokesOurToken(t *testing.T) {
	s, _ := startKeycloak(t, harness.KeycloakConfig{})
	s.config.AlwaysIntrospect = true
	revokesOurToken(t, s, "read")
	assert.ErrorIs(t, s.keyManager(t, nil).RevokeToken(t.Context(), s.ClientToken(t, s.App, scope("read"))), keymanager.ErrRejected)
}

func TestARequestingPartyTokenCountsAtItsOwnAPI(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{})
	path, settings := realm.ClientPath(t, s.Gateway.ID)+"/authz/resource-server", harness.Object{}
	require.NoError(t, realm.Admin(http.MethodGet, path, nil, &settings))
	settings["policyEnforcementMode"] = "PERMISSIVE" // a resource with no policy is then granted
	require.NoError(t, realm.Admin(http.MethodPut, path, settings, nil))
	s.config.Profile = s.profile
	ctx, g := t.Context(), startGateway(t, s.keyManager(t, nil), "ES256")
	_, err := g.catalog.Publisher().Publish(ctx, catalog.API{
		ID: "albums", Name: "Albums", Context: "/albums", Version: "v1", Backend: "http://" + harness.FreeAddr(t),
		Operations: []catalog.Operation{{Method: "GET", Path: "/all", Policy: catalog.Policy{Scopes: [][]string{{"read"}}}}},
	})
	require.NoError(t, err)
	g.subscribe(t)
	_, err = g.portal.Subscribe(ctx, g.app, "albums", "Gold")
	require.NoError(t, err)
	_, err = g.portal.MapClient(ctx, g.app, catalog.Client{ID: s.App.ID}, s.App.Secret)
	require.NoError(t, err)

	token := s.Grant(t, s.App, url.Values{
		"grant_type": {"urn:ietf:params:oauth:grant-type:uma-ticket"}, "audience": {s.Gateway.ID},
		"permission": {g.catalog.ResourceID(apiID, s.Issuer) + "#read"},
	}).Access
	assert.Contains(t, g.claims(t, token)["scope"], "read")
	assert.Equal(t, "insufficient_scope", g.refusal(uploads, token))
	assert.Equal(t, "insufficient_scope", g.refusal("/albums/v1/all", token))
}

// This is the manual's other set-up, with create-client alone.
func TestKeycloakWithClientScopesMadeByHand(t *testing.T) {
	s, realm := startKeycloak(t, harness.KeycloakConfig{Scopes: []string{"read"}})
	o := newOperator(t, s, "Keycloak", exampleIssuer+"/realms/shop", s.Issuer, "    manage_client_scopes: true\n", "")
	o.publish()
	assert.Regexp(t, `no client scope \["write"\].*set manage_client_scopes`, o.exits(7, "app register viewer").Stderr)

	require.NoError(t, realm.Admin(http.MethodPost, "/client-scopes", harness.Object{"name": "write", "protocol": "openid-connect"}, nil))
	id := strings.TrimPrefix(realm.ScopePath(t, "write"), "/client-scopes")
	require.NoError(t, realm.Admin(http.MethodPut, "/default-optional-client-scopes"+id, nil, nil))
	old := o.client(0, "app register viewer")
	o.exits(0, "reconcile")

	// A client whose registration access token was regenerated isn't taken for deleted.
	require.NoError(t, realm.Admin(http.MethodPost, realm.ClientPath(t, old.ID)+"/registration-access-token", nil, nil))
	assert.True(t, o.atServer(o.client(8, "app renew viewer")))
	assert.True(t, o.atServer(old))
	assert.Contains(t, o.dismissAll(), old.ID)
}
