package main

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/wso2"
)

func (n *node) verify(jwt string) jwtgen.Claims {
	n.t.Helper()
	verifier, err := jwtgen.NewVerifier(jwtgen.VerifierConfig{Issuer: "keygate", Audience: "photos-v1", JWKSURL: n.url + "/.well-known/jwks.json"})
	require.NoError(n.t, err)
	claims, err := verifier.Verify(n.t.Context(), jwt)
	require.NoError(n.t, err)
	return claims
}

func (n *node) backendJWT(token string) string {
	n.t.Helper()
	return decoded[echo](n.t, n.awaits(http.StatusOK, albums, token).body).Header.Get(jwtgen.DefaultHeader)
}

func TestServe(t *testing.T) {
	s := stockedSite(t, "")
	n := s.serve()
	logged := n.stderr.String()
	got := decoded[echo](t, n.get(albums, s.server.Token("photos:read"), jwtgen.DefaultHeader, "forged").body)
	assert.Equal(t, "mobile", n.verify(got.Header.Get(jwtgen.DefaultHeader)).ApplicationName)
	assert.Empty(t, got.Header.Get("Authorization"))
	assert.Equal(t, logged, n.stderr.String(), "an admitted request isn't logged")

	for path, status := range map[string]int{
		"/_keygate/health": 200, "/_keygate/ready": 200, "/photos/v1/status/../albums": 400,
		"/metrics": 404, "/_keygate/auth": 404, "/_keygate/revocations": 404, "/_keygate/scopes/a": 404, wso2.NotifyPath: 404,
	} {
		assert.Equal(t, status, n.get(path, "").status, path)
	}
	assert.Zero(t, n.stop())
}

func TestKeysAreKept(t *testing.T) {
	s := stockedSite(t, "")
	n := s.serve()
	jwt := n.backendJWT(s.server.Token("photos:read"))
	n.stop()
	s.serve().verify(jwt)

	// A rotation keeps the old key published.
	next, err := jwtgen.GenerateKey("EdDSA")
	require.NoError(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(next.Signer)
	require.NoError(t, err)
	s.write("next.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	s.configure("backend_jwt: {key_file: next.pem, published_key_files: [keygate-data/signing-key.pem]}")
	n = s.serve()
	n.verify(jwt)
	assert.Contains(t, n.get(system.JWKSPath, "").body, "Ed25519")

	if runtime.GOOS == "windows" {
		return // it has no such modes
	}
	for name, mode := range map[string]os.FileMode{"": 0o700, "signing-key.pem": 0o600, "encryption-key": 0o600, "catalog.db": 0o600} {
		info, err := os.Stat(filepath.Join(s.dir, "keygate-data", name))
		require.NoError(t, err)
		assert.Equal(t, mode, info.Mode().Perm(), name)
	}
	require.NoError(t, os.Chmod(s.path("keygate-data/encryption-key"), 0o644))
	s.fails(0, "other users can read a key", "reconcile")
}

func TestADamagedKeyIsNotReplaced(t *testing.T) {
	s := stockedSite(t, "")
	s.write("keygate-data/signing-key.pem", "damaged")
	s.fails(exit.Invalid, "signing-key.pem", "serve")
}

func TestStartsWhileTheServerIsDown(t *testing.T) {
	s := stockedSite(t, "")
	s.server.SetDown(true)
	n, token := s.serve(), s.server.Token("photos:read")
	assert.Equal(t, http.StatusServiceUnavailable, n.get(albums, token).status)
	assert.Equal(t, http.StatusOK, n.get(readyPath, "").status)
	s.server.SetDown(false)
	n.awaits(http.StatusOK, albums, token)
}

func TestATakenAddress(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.configure("metrics_listen: " + s.backend.Listener.Addr().String())
	s.fails(exit.Failure, "metrics_listen: ", "serve")
}

var metricsAt = regexp.MustCompile(`(http://[0-9.:]+)/metrics`)

func TestMetricsAndAccessLog(t *testing.T) {
	s := stockedSite(t, "metrics_listen: 127.0.0.1:0\naccess_log: true")
	n, token := s.serve("--json"), s.server.Token("photos:read")
	n.awaits(http.StatusOK, albums, token)
	n.get(albums, "")
	side := metricsAt.FindStringSubmatch(n.stderr.String())[1]
	counted := regexp.MustCompile(`keygate_requests_total\{.*photos-v1.*\} 1`)
	assert.Eventually(t, func() bool { return len(counted.FindAllString(n.get(side+"/metrics", "").body, -1)) == 2 }, patience, tick)
	assert.Equal(t, http.StatusOK, n.get(side+readyPath, "").status)
	assert.Equal(t, http.StatusNotFound, n.get(side+albums, token).status)
	assert.Equal(t, http.StatusNotFound, n.get("/metrics", "").status)

	n.stop()
	assert.Contains(t, n.stderr.String(), `"operation":"GET /albums","status":401,"code":"missing_token"`)
	assert.NotContains(t, n.stderr.String(), token)
}

func TestForwardAuth(t *testing.T) {
	s := stockedSite(t, "forward_auth: true\ntrusted_proxies: [127.0.0.1]\nresource: {url: 'https://api.example.com'}")
	tokens, err := s.server.Issue(keymanagertest.Grant{Scopes: []string{"photos:read"}, Audience: []string{"https://api.example.com"}})
	require.NoError(t, err)
	n, asked := s.serve(), []string{"X-Forwarded-Method", "GET", "X-Forwarded-Uri", albums}
	n.verify(n.get(forwardAuthPath, tokens.AccessToken, asked...).header.Get(jwtgen.DefaultHeader))
	assert.Equal(t, http.StatusUnauthorized, n.get(forwardAuthPath, "", asked...).status)
	assert.Equal(t, http.StatusNotFound, n.get(albums, tokens.AccessToken).status, "nothing is proxied")
	assert.Contains(t, n.get("/.well-known/oauth-protected-resource", "").body, s.server.URL)
}

func TestRevocationPush(t *testing.T) {
	const secret = "0123456789abcdef"
	s := stockedSite(t, "    revocation_secret: "+secret)
	n, token := s.serve(), s.server.Token("photos:read")
	push := func(issuer, secret string) int {
		r, err := n.do(http.MethodPost, revocationsPath+"?issuer="+url.QueryEscape(issuer), `{"token":"`+token+`"}`, "Authorization", "Bearer "+secret)
		require.NoError(t, err)
		return r.status
	}
	assert.Equal(t, http.StatusUnauthorized, push(s.server.URL, "wrong"))
	assert.Equal(t, http.StatusNotFound, push("https://other.example", secret))
	assert.Equal(t, http.StatusOK, n.get(albums, token).status)
	assert.Equal(t, http.StatusNoContent, push("", secret))
	assert.Equal(t, http.StatusUnauthorized, n.get(albums, token).status)
}

func TestWSO2Formats(t *testing.T) {
	s := stockedSite(t, "wso2:\n  refusals: true\n  claims: true\n  tenant_id: 7\n  revocations: {username: admin, password: 0123456789abcdef}")
	n, token := s.serve(), s.server.Token("photos:read")
	assert.Contains(t, n.get(albums, "").body, `"900902"`)

	var jwt string
	for _, segment := range strings.Split(n.backendJWT(token), ".")[:2] {
		text, err := base64.RawURLEncoding.DecodeString(segment)
		require.NoError(t, err)
		jwt += string(text)
	}
	for _, part := range []string{`"RS256"`, `"iss":"wso2.org/products/am"`, `applicationname":"mobile"`, `enduserTenantId":"7"`} {
		assert.Contains(t, jwt, part)
	}

	r, err := n.do(http.MethodPost, wso2.NotifyPath, `{"type":"token_revocation","accessToken":"`+token+`"}`,
		"Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("admin:0123456789abcdef")), "Content-Type", "application/json")
	require.NoError(t, err)
	assert.Equal(t, http.StatusOK, r.status, r.body)
	assert.Equal(t, http.StatusUnauthorized, n.get(albums, token).status)
}

func TestAServerOf2014(t *testing.T) {
	s := newSite(t, keymanagertest.Config{Style2014: true})
	s.configure("    scope_as_array: true\n    scope_base: " + string(s.server.KeyManagerConfig().ScopeBase))
	s.ok("api", "publish", "demo.yaml", "--backend", s.backend.URL)
	s.ok("app", "create", "a")
	s.ok("subscription", "create", "a", "photos-v1")
	token := s.token(s.ok("app", "register", "a", "--json"))
	n := s.serve()
	assert.Equal(t, http.StatusOK, n.get(albums, token).status)
	assert.Contains(t, n.get(scopesPath+"photos:read", "").body, `"photos:read"`)
}

func TestQuotasHoldWhileRedisIsDown(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	// The backend is no Redis.
	s.configure("limits: {address: 1/h}\nredis_url: redis://" + s.backend.Listener.Addr().String())
	s.stock()
	n := s.serve()
	assert.Equal(t, http.StatusOK, n.get("/photos/v1/status", "").status)
	assert.Equal(t, http.StatusTooManyRequests, n.get("/photos/v1/status", "").status)
	assert.Contains(t, strings.ToLower(n.stderr.String()), "redis")
}

func TestTheDemosCommandsWork(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.env = nil
	n := s.serve("--demo")
	require.Eventually(t, func() bool { return strings.HasSuffix(n.stdout.String(), "/token\n\n") }, patience, tick)
	steps := regexp.MustCompile(`(?m)^# (\d+): .*\ncurl -i (.*)$`).FindAllStringSubmatch(n.stdout.String(), -1)
	require.Len(t, steps, 6)
	for _, step := range steps {
		r := n.curl(step[2])
		assert.Equal(t, step[1], fmt.Sprint(r.status), "%s: %s", step[0], r.body)
	}
	assert.Contains(t, n.curl(steps[0][2]).body, `"application":"mobile"`)
	assert.Regexp(t, `^http://127\.0\.0\.1:`, n.url)
	portal := regexp.MustCompile(`(?m)^# The portal is at (http://127\.0\.0\.1:\d+/)$`).FindStringSubmatch(n.stdout.String())
	require.NotNil(t, portal)
	assert.Contains(t, n.curl(portal[1]).body, ">Photos</a>")
	assert.Zero(t, n.stop())
}

// curl sends the request that these arguments of curl describe.
func (n *node) curl(arguments string) reply {
	words := regexp.MustCompile(`"[^"]*"|\S+`).FindAllString(arguments, -1)
	method, form, header := http.MethodGet, "", []string{}
	for ; len(words) > 1; words = words[2:] {
		switch value := strings.Trim(words[1], `"`); words[0] {
		case "-X":
			method = value
		case "-H":
			header = append(header, strings.SplitN(value, ": ", 2)...)
		case "-u":
			header = append(header, "Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(value)))
		case "-d":
			method, form = http.MethodPost, form+value+"&"
			header = append(header, "Content-Type", "application/x-www-form-urlencoded")
		}
	}
	r, err := n.do(method, words[0], form, header...)
	require.NoError(n.t, err)
	return r
}
