package clients_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const wellKnown = "/.well-known/oauth-protected-resource"

// documented returns a file of the manual or of the examples, by its path from the root.
func documented(t *testing.T, path string) string {
	text, err := os.ReadFile(filepath.Join(harness.Root(), path))
	require.NoError(t, err)
	return string(text)
}

func TestBehindNginx(t *testing.T) {
	testBehindProxy(t, "nginx.conf", http.StatusServiceUnavailable, func(o *operator, _, snippet string) harness.Command {
		settings := "access_log off;\n"
		for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
			settings += fmt.Sprintf("%s_temp_path %s;\n", kind, filepath.Join(o.dir, kind))
		}
		file := o.write("nginx.conf", "daemon off;\nmaster_process off;\npid nginx.pid;\nevents {}\nhttp {\n"+settings+snippet+"}\n")
		return harness.Command{Path: harness.Program(t, "nginx", "nginx"), Args: []string{"-e", "stderr", "-p", o.dir, "-c", file}}
	})
}

func TestBehindCaddy(t *testing.T) {
	testBehindProxy(t, "Caddyfile", http.StatusBadGateway, func(o *operator, _, snippet string) harness.Command {
		file := o.write("Caddyfile", "{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\n"+snippet)
		return harness.Command{
			Path: harness.Program(t, "caddy", "caddy"), Args: []string{"run", "--config", file},
			Env: []string{"XDG_CONFIG_HOME=" + o.dir, "XDG_DATA_HOME=" + o.dir},
		}
	})
}

func TestBehindEnvoy(t *testing.T) {
	testBehindProxy(t, "envoy.yaml", http.StatusServiceUnavailable, func(_ *operator, _, snippet string) harness.Command {
		return harness.EnvoyCommand(t, snippet, 1)
	})
}

func TestBehindTraefik(t *testing.T) {
	testBehindProxy(t, "traefik.yaml", http.StatusInternalServerError, func(_ *operator, front, snippet string) harness.Command {
		return harness.TraefikCommand(t, front, snippet)
	})
}

// testBehindProxy runs a file of examples/proxies with only its ports changed.
func testBehindProxy(t *testing.T, file string, statusWithoutGate int, command func(o *operator, front, snippet string) harness.Command) {
	front := harness.FreeAddr(t)
	resource := "http://" + front + "/photos/v1"
	metadata := "http://" + front + wellKnown + "/photos/v1"
	server, err := keymanagertest.NewServer(keymanagertest.Config{Audience: resource})
	require.NoError(t, err)
	defer server.Close()
	own := server.KeyManagerConfig()
	_, settings, _ := strings.Cut(documented(t, "docs/proxy.md"), "```yaml\nlisten: 127.0.0.1:8080\n")
	settings, _, _ = strings.Cut(settings, "```")
	require.Contains(t, settings, "forward_auth")
	o := newOperator(t, server.URL, harness.Credentials{ID: own.ClientID, Secret: own.ClientSecret}, settings+"resource: {url: "+resource+"}\n")
	o.run("api publish photos.yaml")
	o.run("api publish photos.yaml --id legacy --context /legacy --mode pass-through")
	o.run("api publish photos.yaml --id scarce --context /scarce --limit 1/1h")
	o.run("api publish photos.yaml --id blocked --context /blocked --state blocked")
	o.run("app create mobile")
	o.run("app map mobile app --vouch")
	o.run("subscription create mobile photos-v1")
	gateway := o.serve()

	port := func(url string) string { return url[strings.LastIndex(url, ":")+1:] }
	proxy := command(o, front, strings.NewReplacer(
		"8000", port(front), "8080", port(o.url), "9000", port(startArrivals(t)),
	).Replace(documented(t, "examples/proxies/"+file)))
	proxy.Ready = harness.Answers(metadata, http.StatusOK) // Traefik listens before it has read its routes
	harness.Start(t, proxy)

	token := server.Token("read")
	call := func(t *testing.T, request, token string, header http.Header) outcome {
		t.Helper()
		method, target, _ := strings.Cut(request, " ")
		return callGateway(t, "http://"+front, method, target, token, header)
	}

	t.Run("the backend gets the JWT in place of the token", func(t *testing.T) {
		for _, header := range []http.Header{nil, {"Connection": {"X-JWT-Assertion, X-Forwarded-Uri"}}} {
			got := call(t, "POST "+commandAlbums, server.Token("write"), header)
			require.Equal(t, http.StatusOK, got.status)
			assert.Equal(t, "mobile", o.verify(got.arrival.Header.Get(jwtgen.DefaultHeader)).ApplicationName)
			assert.Empty(t, got.arrival.Header.Values("Authorization"))
			assert.Equal(t, "a body", got.arrival.Body)
		}
		assert.Equal(t, "Bearer junk", call(t, "GET /legacy/v1/albums", "junk", nil).arrival.Header.Get("Authorization"))
	})

	t.Run("the metadata that a 401 points to is served", func(t *testing.T) {
		response, err := http.Get(metadata)
		require.NoError(t, err)
		defer response.Body.Close()
		var document struct{ Resource string }
		require.NoError(t, json.NewDecoder(response.Body).Decode(&document))
		assert.Equal(t, resource, document.Resource)

		asking := http.Header{"X-Forwarded-Uri": {commandAlbums}, "X-Forwarded-Method": {"GET"}}
		for _, target := range []string{
			wellKnown + "/../../_keygate/auth", wellKnown + "/%2e%2e/%2e%2e/_keygate/auth", wellKnown + "/..%2f..%2f_keygate/auth",
			"/_keygate/auth/../.." + wellKnown, "/_keygate/envoy" + commandAlbums + "/../../../../.." + wellKnown, commandAlbums + "/../../.." + wellKnown,
		} {
			for _, header := range []http.Header{nil, asking} {
				got := call(t, "GET "+target, token, header)
				assert.Empty(t, got.header.Get(jwtgen.DefaultHeader), target)
				assert.Zero(t, got.arrival, target)
			}
		}
	})

	t.Run("a forged JWT never arrives", func(t *testing.T) {
		for _, request := range []string{"GET " + commandAlbums, "GET /photos/v1/open/a", "GET /legacy/v1/albums"} {
			for _, name := range []string{"X-JWT-Assertion", "x-jwt-assertion", "X_JWT_Assertion", "X.JWT.Assertion"} {
				got := call(t, request, token, http.Header{name: {"eyForged", "eyForged2"}})
				assert.NotContains(t, fmt.Sprint(got.arrival), "eyForged", "%s with %s", request, name)
				if strings.Contains(name, "-") || got.status != http.StatusForbidden {
					assert.Equal(t, http.StatusOK, got.status, "%s with %s", request, name)
				}
			}
		}
	})

	t.Run("refusals reach the client as themselves", func(t *testing.T) {
		require.Equal(t, http.StatusOK, call(t, "GET /scarce/v1/open/a", "", nil).status)
		for _, c := range []struct {
			request, token string
			status         int
			header, value  string
		}{
			{"GET " + commandAlbums, "", 401, "WWW-Authenticate", `^Bearer realm="api", scope="read", resource_metadata="` + metadata + `"$`},
			{"GET " + commandAlbums, "junk", 401, "WWW-Authenticate", `invalid_token`},
			{"POST " + commandAlbums, token, 403, "WWW-Authenticate", `insufficient_scope", scope="write"`},
			{"GET /scarce/v1/albums", token, 403, "", ""},
			{"GET /nowhere", token, 404, "", ""},
			{"DELETE " + commandAlbums, token, 405, "Allow", "POST"},
			{"GET /scarce/v1/open/a", "", 429, "Retry-After", `^\d+$`},
			{"GET /blocked/v1/albums", token, 503, "Retry-After", `^\d+$`},
		} {
			got := call(t, c.request, c.token, nil)
			assert.Equal(t, c.status, got.status, c.request)
			assert.Zero(t, got.arrival, c.request)
			if c.header != "" && assert.Len(t, got.header.Values(c.header), 1, c.request) {
				assert.Regexp(t, c.value, got.header.Get(c.header))
			}
		}
		server.SetDown(true)
		defer server.SetDown(false)
		assert.Equal(t, http.StatusServiceUnavailable, call(t, "GET "+commandAlbums, server.Token("read"), nil).status)
	})

	t.Run("the backend sees the path that was checked", func(t *testing.T) {
		for _, target := range []string{"/photos/v1/open/a%20b?x=%2F&y=/../albums", "/photos/v1/open/%C3%A9", "/photos/v1/open/a%3Fb"} {
			assert.Equal(t, target, call(t, "GET "+target, "", nil).arrival.URI)
		}
		ambiguous := []string{"..;/albums", "..%2falbums", "%252e%252e", "..%5calbums"}
		if file == "traefik.yaml" {
			// It resolves these itself, before it asks, and sends both sides the result.
			assert.Equal(t, http.StatusUnauthorized, call(t, "GET /photos/v1/open/../albums", "", nil).status)
			assert.Equal(t, commandAlbums, call(t, "GET /photos/v1/open/%2e%2e/albums", token, nil).arrival.URI)
			assert.Equal(t, "/photos/v1/open/a", call(t, "GET /photos/v1/open//a", "", nil).arrival.URI)
		} else {
			ambiguous = append(ambiguous, "../albums", "%2e%2e/albums", "/a")
		}
		for _, rest := range ambiguous {
			got := call(t, "GET /photos/v1/open/"+rest, "", nil)
			assert.Equal(t, http.StatusBadRequest, got.status, rest)
			assert.Zero(t, got.arrival, rest)
		}
		claimed := http.Header{"X-Forwarded-Uri": {"/photos/v1/open/a"}, "X-Forwarded-Method": {"GET"}}
		assert.Equal(t, http.StatusUnauthorized, call(t, "GET "+commandAlbums, "", claimed).status)
		assert.Equal(t, http.StatusForbidden, call(t, "POST "+commandAlbums, token, claimed).status)
		assert.Equal(t, http.StatusForbidden, call(t, "GET /photos/v1/open/a", "", http.Header{"X-Original-Url": {commandAlbums}}).status)
	})

	t.Run("an upgrade to HTTP/2 never arrives", func(t *testing.T) {
		for _, protocols := range [][]string{{"h2c"}, {"H2C"}, {"other, h2c"}, {"other", "h2c"}} {
			got := call(t, "GET /photos/v1/open/a", "", http.Header{"Connection": {"Upgrade, HTTP2-Settings"}, "Upgrade": protocols})
			assert.NotContains(t, strings.ToLower(fmt.Sprint(got.arrival)), "h2c", protocols)
			if protocols[0] == "h2c" || got.status != http.StatusForbidden {
				assert.Equal(t, http.StatusOK, got.status, protocols)
			}
		}
	})

	t.Run("a client can't ask the gate itself", func(t *testing.T) {
		got := call(t, "GET /_keygate/auth", token, http.Header{"X-Forwarded-Uri": {commandAlbums}, "X-Forwarded-Method": {"GET"}})
		assert.Equal(t, http.StatusNotFound, got.status)
		assert.Empty(t, got.header.Get(jwtgen.DefaultHeader))
	})

	t.Run("nothing passes while the gate is down", func(t *testing.T) {
		assert.Zero(t, gateway.Stop())
		assert.Equal(t, statusWithoutGate, call(t, "GET "+commandAlbums, token, nil).status)
	})
}
