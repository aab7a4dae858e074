package portal_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/browser"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const document = `openapi: 3.0.3
info: {title: NAME, version: v1, description: "What it will be like outside. <script>console.error('ran')</script>"}
servers: [{url: /NAME/v1}]
paths:
  /forecast:
    get: {summary: Get the forecast, security: [{oauth: ["weather:read"]}], responses: {"200": {description: It.}}}
components: {securitySchemes: {oauth: {type: oauth2, flows: {}}}}
`

// A deployment is keygate serve with a portal. Alice is a publisher, and bob a stranger.
type deployment struct {
	*harness.Keygate
	portal, backend string
}

// deploy's settings name the server, and the portal's client there.
func deploy(t *testing.T, path string, settings func(portal, gateway string) (string, harness.Credentials)) deployment {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Empty(t, r.Header.Values("Cookie"))
		http.SetCookie(w, &http.Cookie{Name: "keygate_portal", Value: "planted", Path: path + "/"})
		w.Header().Set("Content-Type", "text/html")
		_, _ = io.WriteString(w, `<link rel="icon" href="data:,"><b>Sunny</b>`)
	}))
	t.Cleanup(backend.Close)
	address := harness.FreeAddr(t)
	d := deployment{harness.NewKeygate(t, ""), "http://" + address + path + "/", backend.URL}
	server, client := settings(d.portal, d.URL)
	d.Configure(server + fmt.Sprintf(`managers:
  publishers: {roles: [editor], grant: {contexts: [/], backends: [%q], scopes: ["weather:"]}}
portal: {listen: %q, url: %q, client_id: %s, client_secret: %q, color: "#ffd400"}
`, d.backend, address, d.portal, client.ID, client.Secret))
	d.Serve()
	return d
}

func TestOnKeycloak(t *testing.T) {
	realm := harness.StartKeycloak(t, harness.KeycloakConfig{Scopes: []string{}, GatewayRoles: []string{"manage-clients"}})
	d := deploy(t, "", func(portal, gateway string) (string, harness.Credentials) {
		return harness.KeyManagerSettings(realm.Issuer, realm.Gateway) + "    profile: keycloak\n    manage_client_scopes: true\ncatalog: {scopes: [openid]}\n",
			realm.AddClient(t, "portal", harness.Object{
				"redirectUris": []string{portal + "callback"}, "serviceAccountsEnabled": false,
				"attributes": harness.Object{"backchannel.logout.url": gateway + "/_keygate/logout"},
				"protocolMappers": []harness.Object{{
					"name": "gateway", "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper",
					"config": harness.Object{"included.client.audience": realm.Gateway.ID, "access.token.claim": "true"},
				}},
			})
	})
	bob := d.journeys(t, func(v visitor, user string) {
		v.Fill("Username", user)
		v.Fill("Password", harness.Password(user))
		v.follow("Sign In")
		for _, line := range v.Errors() {
			assert.True(t, strings.HasPrefix(line, realm.URL), "only Keycloak's own page may complain: %s", line)
		}
	})

	require.NoError(t, realm.Admin(http.MethodPost, "/users/"+realm.UserID(t, "bob")+"/logout", nil, nil))
	bob.open("")
	assert.Equal(t, "Sign in", bob.Text(".account"), "signing out at the server signs out here")
}

func TestUnderASubPath(t *testing.T) {
	client := harness.Credentials{ID: "portal", Secret: "portal+secret/="}
	server, err := keymanagertest.NewServer(keymanagertest.Config{
		Clients: []keymanagertest.Client{{ID: client.ID, Secret: client.Secret}},
		Users:   []keymanagertest.User{{Name: "alice", Roles: []string{"editor"}}, {Name: "bob"}},
	})
	require.NoError(t, err)
	t.Cleanup(func() { server.Close() })
	own := server.KeyManagerConfig()
	deploy(t, "/team/developers", func(_, _ string) (string, harness.Credentials) {
		return harness.KeyManagerSettings(own.Issuer, harness.Credentials{ID: own.ClientID, Secret: own.ClientSecret}), client
	}).journeys(t, func(v visitor, user string) { v.follow(user) })
}

// journeys takes alice from a file to an approved subscriber, and bob to a first call.
func (d deployment) journeys(t *testing.T, signIn func(v visitor, user string)) (bob visitor) {
	alice := visitor{browser.Open(t), t, d.portal}
	alice.open("publish")
	signIn(alice, "alice")
	d.publish(alice, "Weather", false)
	d.publish(alice, "Storms", true)

	bob = alice.another()
	bob.open("")
	bob.inspect("store")
	bob.follow("Weather", "Sign in to get keys")
	signIn(bob, "bob")
	require.Equal(t, d.portal+"apis/weather-v1", bob.URL())
	bob.inspect("api")
	bob.Clicks = 0
	bob.follow("Get keys")
	bob.send("200 OK")
	assert.Equal(t, 2, bob.Clicks, "from the API's page to a 200")
	assert.Contains(t, bob.Text("[data-body]"), "<b>Sunny</b>", "the reply is text")
	bob.inspect("keys")
	assert.Contains(t, paste(t, bob.Text("[data-command] code")), "HTTP/1.1 200")

	bob.open("apis/storms-v1")
	bob.Fill("What do you need it for?", "To warn our sailors")
	bob.follow("Get keys")
	command := bob.Text("[data-command] code")
	assert.NotContains(t, paste(t, command), "HTTP/1.1 200")
	alice.open("publish")
	assert.Contains(t, alice.Text("main"), "To warn our sailors")
	alice.inspect("approvals")
	alice.follow("Approve")
	alice.pastNotices()
	assert.Contains(t, alice.Text(".list"), "Active")
	alice.inspect("subscribers")
	assert.Contains(t, paste(t, command), "HTTP/1.1 200")

	// The browser sends the portal's cookie to the gateway's port too, and the backend sets one.
	alice.open("publish/apis/weather-v1")
	alice.follow("GET")
	alice.Click("Anyone")
	alice.follow("Save the restrictions")
	require.Equal(t, http.StatusOK, bob.Go(d.URL+"/Weather/v1/forecast"))
	bob.open("")
	assert.Contains(t, bob.Text(".account"), "bob")
	return bob
}

func (d deployment) publish(v visitor, name string, approval bool) {
	v.open("publish")
	v.follow("Publish an API")
	v.Upload("Document", d.Write(name+".yaml", strings.ReplaceAll(document, "NAME", name)))
	v.follow("Check the document")
	assert.Contains(v.t, v.Text(".operations"), "/forecast")
	v.Fill("Backend", d.backend)
	v.Fill("Visible to", "public")
	if approval {
		v.Click("I approve each subscriber")
		v.inspect("preview")
	}
	v.follow("Publish the API")
	v.pastNotices()
	assert.Contains(v.t, v.Text("main"), "Registered")
	if approval {
		v.inspect("published")
	}
}

// pastNotices goes on from the page that says what a server did otherwise than asked.
func (v visitor) pastNotices() {
	if v.Text("[data-address]") == "Continue" {
		v.t.Log(v.Text("main"))
		v.follow("Continue")
	}
}

// paste runs a command of the page's in a shell.
func paste(t *testing.T, command string) string {
	harness.Program(t, "curl", "curl")
	output, err := exec.CommandContext(t.Context(), "sh", "-c", command).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}
