package harness

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// hydraBinary carries the version that tools/hydra/go.mod requires.
const hydraBinary = "hydra-v2.3.0"

// HydraConfig sets up Hydra. The zero value issues opaque tokens.
type HydraConfig struct {
	// Addr is the public host:port to listen on, and Issuer what the server
	// calls itself. Set both to put it behind a [Proxy].
	Addr   string
	Issuer string

	Format Format

	// Audiences are the values that App may ask for with the audience parameter.
	Audiences []string
}

// Hydra is Ory Hydra, in memory, with open registration. App may ask for the
// scopes read, write, openid, offline_access, profile and email.
type Hydra struct {
	AuthServer
	*Process

	// AdminAddr is the host:port of the admin API, which also has the
	// introspection endpoint. AdminURL is its URL, without a path.
	AdminAddr, AdminURL string

	// Settings are its environment variables.
	Settings []string
}

// StartHydra starts Hydra. The first call on a machine compiles it, which takes
// several minutes.
func StartHydra(t testing.TB, config HydraConfig) *Hydra {
	t.Helper()
	path := buildHydra(t)
	addr, admin := cmp.Or(config.Addr, FreeAddr(t)), FreeAddr(t)
	s := &Hydra{
		AuthServer: newAuthServer(addr, config.Issuer, "/oauth2/auth", "/oauth2/token", "/oauth2/revoke"),
		AdminAddr:  admin, AdminURL: "http://" + admin,
	}
	pages := httptest.NewServer(http.HandlerFunc(s.approve))
	t.Cleanup(pages.Close)
	command := Command{
		Path: path,
		Args: []string{"serve", "all", "--dev", "--sqa-opt-out"},
		Dir:  t.TempDir(),
		Env: []string{
			"DSN=memory", "LOG_LEVEL=error", "SECRETS_SYSTEM=" + rand.Text(),
			"SERVE_PUBLIC_HOST=127.0.0.1", "SERVE_PUBLIC_PORT=" + Port(addr),
			"SERVE_ADMIN_HOST=127.0.0.1", "SERVE_ADMIN_PORT=" + Port(admin),
			"URLS_SELF_ISSUER=" + s.Issuer, "URLS_LOGIN=" + pages.URL + "/login", "URLS_CONSENT=" + pages.URL + "/consent",
			"OIDC_DYNAMIC_CLIENT_REGISTRATION_ENABLED=true",
			"WEBFINGER_OIDC_DISCOVERY_CLIENT_REGISTRATION_URL=" + s.Issuer + "/oauth2/register",
			"STRATEGIES_ACCESS_TOKEN=" + string(cmp.Or(config.Format, Opaque)),
			"OAUTH2_HASHERS_PBKDF2_ITERATIONS=1", // the default makes each client authentication slow
		},
		Ready: func() error {
			return cmp.Or(Answers(s.AdminURL+"/health/ready", http.StatusOK)(), Listening(addr)())
		},
	}
	s.Process, s.Settings = Start(t, command), command.Env
	// Hydra makes its signing keys on first use, which can outlast a call's time limit.
	Eventually(t, "Hydra's keys", Answers(s.URL+"/.well-known/jwks.json", http.StatusOK))

	for _, client := range []Credentials{s.Gateway, s.App} {
		require.NoError(t, s.Admin(http.MethodPost, "/admin/clients", map[string]any{
			"client_id": client.ID, "client_secret": client.Secret,
			"grant_types":   []string{"client_credentials", "authorization_code", "refresh_token"},
			"redirect_uris": []string{RedirectURI},
			"scope":         "read write openid offline_access profile email",
			"audience":      config.Audiences,
		}, nil))
	}
	return s
}

// Admin calls the admin API with a JSON body and decodes its reply. Either may
// be nil.
func (s *Hydra) Admin(method, path string, body, reply any) error {
	return callJSON(method, s.AdminURL+path, "", body, reply)
}

// approve stands in for the pages /login and /consent.
func (s *Hydra) approve(w http.ResponseWriter, r *http.Request) {
	path, query := "/admin/oauth2/auth/requests"+r.URL.Path, "?"+r.URL.RawQuery
	var request struct {
		Subject  string   `json:"subject"`
		URL      string   `json:"request_url"`
		Scopes   []string `json:"requested_scope"`
		Audience []string `json:"requested_access_token_audience"`
	}
	if err := s.Admin(http.MethodGet, path+query, nil, &request); err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	answer := map[string]any{
		"grant_scope":                 request.Scopes,
		"grant_access_token_audience": request.Audience,
		"session": map[string]any{"id_token": map[string]string{
			"name": request.Subject, "email": request.Subject + "@example.test", "phone_number": "+1 555 0100",
		}},
	}
	if original, err := url.Parse(request.URL); err == nil && r.URL.Path == "/login" {
		answer = map[string]any{"subject": cmp.Or(original.Query().Get("login_hint"), "alice")}
	}
	var next struct {
		URL string `json:"redirect_to"`
	}
	if err := s.Admin(http.MethodPut, path+"/accept"+query, answer, &next); err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	http.Redirect(w, r, next.URL, http.StatusFound)
}

func buildHydra(t testing.TB) string {
	t.Helper()
	path := filepath.Join(cacheDir(t, "bin"), hydraBinary)
	defer lock(t, "hydra")()
	if _, err := os.Stat(path); err == nil {
		return path
	}
	Program(t, "gcc", "build-essential") // its SQLite driver needs cgo
	t.Logf("building %s", path)
	build := exec.Command("go", "build", "-tags", "sqlite", "-o", path+".new", "github.com/ory/hydra/v2")
	build.Dir = filepath.Join(Root(), "interop", "tools", "hydra")
	build.Env = append(os.Environ(), "CGO_ENABLED=1")
	run(t, build)
	require.NoError(t, os.Rename(path+".new", path))
	return path
}
