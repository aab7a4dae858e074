package harness

import (
	"crypto/rand"
	"maps"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// An Object is JSON for an admin API.
type Object = map[string]any

// KeycloakConfig sets up a realm. The zero value works.
type KeycloakConfig struct {
	// Scopes become optional client scopes of every client, each with a mapper that
	// adds Gateway to the audience. The default is read and write, and an empty
	// list makes none.
	Scopes []string

	// Audience is a further value that those scopes add to the audience.
	Audience string

	// GatewayRoles are Gateway's roles of realm-management. The default is
	// create-client.
	GatewayRoles []string
}

// Keycloak is a realm of one test's own. Gateway may register resource sets. The
// user alice has the realm role editor, and bob has none. Keycloak introspects
// only a token whose audience has Gateway, which takes one of the config's scopes.
type Keycloak struct {
	AuthServer
	Realm string

	// LightweightApp is like App, with lightweight access tokens.
	LightweightApp Credentials

	server *keycloakServer
}

// StartKeycloak makes a realm, which is deleted when the test ends. The server is
// one that the tests of one binary share or, if KEYGATE_TEST_KEYCLOAK is set, the
// one at that http://admin:password@host:port URL.
func StartKeycloak(t testing.TB, config KeycloakConfig) *Keycloak {
	t.Helper()
	server, realm := findKeycloak(t), "test-"+strings.ToLower(rand.Text()[:10])
	protocol := "/realms/" + realm + "/protocol/openid-connect"
	k := &Keycloak{
		AuthServer: newAuthServer(server.addr, "http://"+server.addr+"/realms/"+realm, protocol+"/auth", protocol+"/token", protocol+"/revoke"),
		Realm:      realm, LightweightApp: Credentials{"lightweight-app", "lightweight-app+secret/="}, server: server,
	}
	require.NoError(t, server.call(http.MethodPost, "", k.representation(config), nil))
	t.Cleanup(func() { assert.NoError(t, k.Admin(http.MethodDelete, "", nil, nil)) })
	return k
}

func (k *Keycloak) representation(config KeycloakConfig) Object {
	if config.Scopes == nil {
		config.Scopes = []string{"read", "write"}
	}
	if config.GatewayRoles == nil {
		config.GatewayRoles = []string{"create-client"}
	}
	mappers := []Object{audienceMapper("included.client.audience", k.Gateway.ID)}
	if config.Audience != "" {
		mappers = append(mappers, audienceMapper("included.custom.audience", config.Audience))
	}
	scopes := []Object{}
	for _, name := range config.Scopes {
		scopes = append(scopes, Object{
			"name": name, "protocol": "openid-connect", "attributes": Object{"include.in.token.scope": "true"}, "protocolMappers": mappers,
		})
	}
	return Object{
		"realm": k.Realm, "enabled": true, "attributes": Object{"CreateDefaultClientScopes": "true"},
		"passwordPolicy": "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)", // the default makes each sign-in slow
		"roles":          Object{"realm": []Object{{"name": "editor"}}, "client": Object{k.Gateway.ID: []Object{{"name": "uma_protection"}}}},
		"clientScopes":   scopes, "defaultOptionalClientScopes": config.Scopes,
		"clients": []Object{
			keycloakClient(k.Gateway, Object{
				"standardFlowEnabled": false, "authorizationServicesEnabled": true,
				"authorizationSettings": Object{"allowRemoteResourceManagement": true},
			}),
			keycloakClient(k.App, nil),
			keycloakClient(k.LightweightApp, Object{"attributes": Object{"client.use.lightweight.access.token.enabled": "true"}}),
		},
		"users": []Object{k.user("alice", "editor"), k.user("bob"), {
			"username": "service-account-" + k.Gateway.ID, "enabled": true, "serviceAccountClientId": k.Gateway.ID,
			"clientRoles": Object{"realm-management": config.GatewayRoles, k.Gateway.ID: []string{"uma_protection"}},
		}},
	}
}

func audienceMapper(member, audience string) Object {
	return Object{
		"name": member, "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper",
		"config": Object{member: audience, "access.token.claim": "true", "introspection.token.claim": "true"},
	}
}

func keycloakClient(client Credentials, settings Object) Object {
	all := Object{"clientId": client.ID, "secret": client.Secret, "serviceAccountsEnabled": true, "redirectUris": []string{RedirectURI}}
	maps.Copy(all, settings)
	return all
}

func (k *Keycloak) user(name string, roles ...string) Object {
	return Object{
		"username": name, "enabled": true, "email": name + "@example.test", "emailVerified": true, "firstName": name, "lastName": "Example",
		"realmRoles":  append(roles, "default-roles-"+k.Realm),
		"credentials": []Object{{"type": "password", "value": Password(name)}},
	}
}

// Admin calls the admin API, at a path under the realm's such as "/clients", with
// a JSON body, and decodes its reply. Either may be nil.
func (k *Keycloak) Admin(method, path string, body, reply any) error {
	return k.server.call(method, "/"+k.Realm+path, body, reply)
}

// Shell runs a script in which kcadm.sh is signed in as the administrator, with
// further environment variables.
func (k *Keycloak) Shell(t testing.TB, script string, env ...string) {
	t.Helper()
	home := t.TempDir()
	password, _ := k.server.admin.Password()
	cmd := exec.CommandContext(t.Context(), "sh", "-ec",
		`kcadm.sh config credentials --realm master --server "$1" --user "$2" --password "$3"`+"\n"+script,
		"sh", k.URL, k.server.admin.Username(), password)
	cmd.Dir, cmd.Env = home, slices.Concat(os.Environ(), env, kcadmEnv(t, home))
	run(t, cmd)
}

// kcadmEnv puts kcadm.sh in the PATH, with a home in which it keeps its session.
func kcadmEnv(t testing.TB, home string) []string {
	t.Helper()
	return []string{
		"PATH=" + filepath.Dir(installKeycloak(t)) + string(os.PathListSeparator) + os.Getenv("PATH"),
		"KC_OPTS=-Duser.home=" + home + " " + strings.Join(quickJVM, " "),
	}
}

// LendKeycloak is for a test that makes a realm by itself, which is deleted when the
// test ends. It returns the server's host:port, and an environment with kcadm.sh.
func LendKeycloak(t testing.TB, realm string) (addr string, env []string) {
	t.Helper()
	server := findKeycloak(t)
	t.Cleanup(func() { assert.NoError(t, server.call(http.MethodDelete, "/"+realm, nil, nil)) })
	return server.addr, kcadmEnv(t, t.TempDir())
}

// AddClient makes a client like App. The settings replace members of Keycloak's
// ClientRepresentation, and may be nil.
func (k *Keycloak) AddClient(t testing.TB, id string, settings Object) Credentials {
	t.Helper()
	client := Credentials{id, id + "+secret/="}
	require.NoError(t, k.Admin(http.MethodPost, "/clients", keycloakClient(client, settings), nil))
	return client
}

// ClientPath returns a client's path for [Keycloak.Admin], or "" if there is no
// such client.
func (k *Keycloak) ClientPath(t testing.TB, clientID string) string {
	t.Helper()
	return k.pathOf(t, "/clients", "?clientId="+url.QueryEscape(clientID), "clientId", clientID)
}

// ScopePath is ClientPath for a client scope.
func (k *Keycloak) ScopePath(t testing.TB, name string) string {
	t.Helper()
	return k.pathOf(t, "/client-scopes", "", "name", name)
}

// UserID returns a user's id, which is the subject of their tokens.
func (k *Keycloak) UserID(t testing.TB, name string) string {
	t.Helper()
	path := k.pathOf(t, "/users", "?exact=true&username="+url.QueryEscape(name), "username", name)
	require.NotEmpty(t, path, "the user %s", name)
	return strings.TrimPrefix(path, "/users/")
}

func (k *Keycloak) pathOf(t testing.TB, collection, query, member, value string) string {
	t.Helper()
	var all []Object
	require.NoError(t, k.Admin(http.MethodGet, collection+query, nil, &all))
	for _, one := range all {
		if id, ok := one["id"].(string); ok && one[member] == value {
			return collection + "/" + id
		}
	}
	return ""
}

// BindScope grants a client scope only to those who have a realm role.
func (k *Keycloak) BindScope(t testing.TB, scope, role string) {
	t.Helper()
	var found Object
	require.NoError(t, k.Admin(http.MethodGet, "/roles/"+url.PathEscape(role), nil, &found))
	require.NoError(t, k.Admin(http.MethodPost, k.ScopePath(t, scope)+"/scope-mappings/realm", []Object{found}, nil))
}

// SignOut ends the session that a refresh token belongs to. Each call of
// [AuthServer.UserTokens] begins one.
func (k *Keycloak) SignOut(t testing.TB, client Credentials, refreshToken string) {
	t.Helper()
	postForm(t, k.Issuer+"/protocol/openid-connect/logout", client, url.Values{"refresh_token": {refreshToken}})
}
