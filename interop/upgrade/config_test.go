package upgrade

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// The release's own manual says what the files must hold.
func TestTheFilesHaveEveryKeyOfTheRelease(t *testing.T) {
	dir := t.TempDir()
	harness.Extract(t, release, dir, "docs/command.md")
	_, reference, _ := strings.Cut(read(t, filepath.Join(dir, "docs/command.md")), "### The process")
	reference = strings.Replace(reference, "| `private_key_jwt` |", "| |", 1) // a way to authenticate, not a key
	files := "listen: metrics_listen: " + read(t, "testdata/proxy.yaml") + read(t, "testdata/forward-auth.yaml")
	keys := captured(regexp.MustCompile("`(?:\\w+\\.)?(\\w+)`"), strings.Join(captured(regexp.MustCompile(`(?m)^\| ([^|]*)`), reference), ""))
	assert.Greater(t, len(keys), 70, "the manual was misread")
	for _, key := range keys {
		assert.True(t, regexp.MustCompile(`\b`+key+`:`).MatchString(files), "no file has %s", key)
	}
}

// secrets writes the files that the configurations name, and returns a client that trusts the certificate.
func secrets(t *testing.T, s *site.Site) *http.Client {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	former, err := jwtgen.GenerateKey("ES256")
	require.NoError(t, err)
	for name, key := range map[string]any{"tls.key": lender.TLS.Certificates[0].PrivateKey, "former.key": former.Signer} {
		der, err := x509.MarshalPKCS8PrivateKey(key)
		require.NoError(t, err)
		s.Write(name, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	}
	s.Write("tls.crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	s.Write("secret.txt", s.Server.KeyManagerConfig().ClientSecret)
	s.Write("encryption.key", strings.Repeat("k", 43)+"=")
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
}

// An observation is what a client or a backend can rely on in one call.
type observation struct {
	Status    int
	Challenge string
	Body      any // unless it is the backend's
	Forwarded bool
	Claims    any // of the backend's JWT
}

func observe(t *testing.T, client *http.Client, request *http.Request) observation {
	response, err := client.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	seen := observation{Status: response.StatusCode, Challenge: response.Header.Get("WWW-Authenticate")}
	jwt, arrived := response.Header.Get("X-JWT-Assertion"), http.Header{}
	if json.Unmarshal(body, &arrived) == nil && arrived.Get("User-Agent") != "" {
		jwt, seen.Forwarded = arrived.Get("X-Assertion"), arrived.Get("Authorization") != ""
	} else if json.Unmarshal(body, &seen.Body) != nil {
		seen.Body = string(body)
	}
	if parts := strings.Split(jwt, "."); len(parts) == 3 {
		claims, err := base64.RawURLEncoding.DecodeString(parts[1])
		require.NoError(t, err)
		seen.Claims = decode(t, string(claims))
	}
	return seen
}

// exercise runs a gateway on a configuration, and returns what some calls got, as JSON.
func exercise(t *testing.T, s *site.Site, file string) any {
	client, forwardAuth := secrets(t, s), strings.Contains(file, "forward_auth")
	s.Configure(strings.ReplaceAll(file, "$ISSUER", s.Server.URL))
	s.Publish("photos")
	app := decode(t, s.Run("app", "create", "mobile", "--json")).(map[string]any)["id"].(string)
	s.Run("app", "map", "mobile", "mobile", "--vouch", "--issuer", s.Server.URL)
	s.Run("subscription", "create", "mobile", "photos")
	gateway := s.Start("serve")
	site.AwaitLog(t, gateway, "msg=serving ")

	user, err := s.Server.Issue(keymanagertest.Grant{ClientID: "mobile", User: "alice", Scopes: []string{"read", "openid"}})
	require.NoError(t, err)
	var seen []observation
	for _, call := range [][3]string{
		{"GET", site.Albums, s.TokenOf("mobile")}, {"POST", site.Albums, s.TokenOf("mobile")}, {"GET", site.Albums, s.TokenOf("stranger")},
		{"GET", site.Albums, user.AccessToken}, {"GET", site.Albums, user.AccessToken}, {"GET", site.Albums, user.AccessToken},
		{"GET", site.Albums, "junk"}, {"GET", site.Albums, ""}, {"GET", site.Public, ""}, {"GET", "/absent", ""}, {"DELETE", site.Albums, ""},
		{"GET", "/.well-known/oauth-protected-resource", ""}, {"GET", site.Ready, ""}, {"GET", "/_keygate/scopes/read", ""},
		{"POST", "/_keygate/revocations?issuer=" + s.Server.URL, "wrong"},
	} {
		request, err := http.NewRequest(call[0], s.URL+call[1], nil)
		require.NoError(t, err)
		if forwardAuth {
			if request.URL.Scheme = "https"; !strings.HasPrefix(call[1], "/_keygate/") {
				request.Header = http.Header{"X-Forwarded-Method": {call[0]}, "X-Forwarded-Uri": {call[1]}}
				request.Method, request.URL.Path = "GET", "/_keygate/auth"
			}
		}
		if call[2] != "" {
			request.Header.Set("Authorization", "Bearer "+call[2])
		}
		seen = append(seen, observe(t, client, request))
	}
	require.Equal(t, http.StatusOK, seen[0].Status, "%+v", seen[0])
	require.NotNil(t, seen[3].Claims, "%+v", seen[3])
	assert.Contains(t, s.Metrics(), "keygate_requests_total")
	assert.Zero(t, gateway.Stop())

	byCall := map[int]observation{}
	for i, o := range seen {
		byCall[i] = o
	}
	text, err := json.Marshal(byCall)
	require.NoError(t, err)
	return decode(t, strings.NewReplacer(s.Server.URL, "$ISSUER", app, "$APP").Replace(string(text)))
}

func TestConfigurationFilesKeepTheirEffect(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	for _, name := range []string{"proxy.yaml", "forward-auth.yaml"} {
		t.Run(name, func(t *testing.T) {
			was, now := twins(t)
			for _, s := range []*site.Site{was, now} {
				s.Env = append(s.Env, "DATABASE_URL="+postgres.NewDatabase(t), "REDIS_URL="+harness.StartRedis(t).URL)
			}
			file := read(t, filepath.Join("testdata", name))
			assert.NoError(t, covers(exercise(t, now, file), exercise(t, was, file), []string{"iat", "nbf", "exp", "jti", "nextAccessTime"}))
		})
	}
}
