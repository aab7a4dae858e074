// Package site is an operator's installation for tests that run the command as
// real processes: a folder, an authorization server, a backend and one API.
package site

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// The paths of the API photos, and the gateway's own.
const (
	Albums = "/photos/v1/albums"
	Public = "/photos/v1/status"
	Ready  = "/_keygate/ready"
	JWKS   = "/.well-known/jwks.json"
)

// Audience is that of the server's tokens.
const Audience = "https://api.example.com"

// Document is that of photos, and is in each folder as photos.yaml.
const Document = `openapi: 3.1.0
info: {title: Photos, version: v1}
servers: [{url: /photos/v1}]
paths:
  /status:
    get: {security: []}
  /albums:
    get: {security: [{oauth: [read]}]}
    post: {security: [{oauth: [write]}]}
components:
  securitySchemes:
    oauth: {type: oauth2}
`

// A Site is one machine of an installation.
type Site struct {
	*harness.Keygate
	Server *keymanagertest.Server
	// Key signs the server's JWTs.
	Key *ecdsa.PrivateKey
	// Backend is the URL of a server that answers with the request's headers, as JSON.
	Backend string
	// Postgres is the URL of the database, or empty for SQLite.
	Postgres string

	t *testing.T
}

// New makes an installation whose catalog is empty.
func New(t *testing.T, postgres string) *Site {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	server, err := keymanagertest.NewServer(keymanagertest.Config{Audience: Audience, Key: key})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = json.NewEncoder(w).Encode(r.Header) }))
	t.Cleanup(backend.Close)
	return (&Site{Server: server, Key: key, Backend: backend.URL, t: t}).Machine(postgres)
}

// OnEachDatabase runs a test on an installation with SQLite, and on one with PostgreSQL.
func OnEachDatabase(t *testing.T, test func(*testing.T, *Site)) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) {
		t.Parallel()
		test(t, New(t, ""))
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		t.Parallel()
		test(t, New(t, harness.StartPostgres(t).NewDatabase(t)))
	})
}

// Machine makes another folder, with the same server and backend.
func (s *Site) Machine(postgres string) *Site {
	s.t.Helper()
	other := &Site{Keygate: harness.NewKeygate(s.t, ""), Server: s.Server, Key: s.Key, Backend: s.Backend, Postgres: postgres, t: s.t}
	other.Set("")
	other.Write("photos.yaml", Document)
	return other
}

// Beside returns a node with addresses of its own, on the same database and keys.
func (s *Site) Beside(more string) *Site {
	s.t.Helper()
	other := s.Machine(s.Postgres)
	other.Set(more + fmt.Sprintf("\ndata_dir: %q", s.Path("keygate-data")))
	return other
}

// Set writes the configuration, with more after the keys of its key manager.
func (s *Site) Set(more string) {
	config, database := s.Server.KeyManagerConfig(), ""
	if s.Postgres != "" {
		database = fmt.Sprintf("postgres_url: %q\n", s.Postgres)
	}
	s.Configure(database + harness.KeyManagerSettings(config.Issuer, harness.Credentials{ID: config.ClientID, Secret: config.ClientSecret}) + more + "\n")
}

// Stock publishes photos, and subscribes the application mobile to it.
func (s *Site) Stock() {
	s.t.Helper()
	s.Publish("photos")
	s.Subscribe("mobile")
}

// Publish publishes an API like photos under /NAME/v1.
func (s *Site) Publish(name string) {
	s.t.Helper()
	document := strings.NewReplacer("/photos", "/"+name, "Photos", name).Replace(Document)
	s.Run("api", "publish", s.Write(name+"-document.yaml", document), "--id", name, "--backend", s.Backend)
}

// Subscribe makes an application with a client id of the same name, for photos.
func (s *Site) Subscribe(name string) {
	s.t.Helper()
	s.Run("app", "create", name)
	s.Run("app", "map", name, name, "--vouch")
	s.Run("subscription", "create", name, "photos")
}

// Register makes an application with a registered client, for photos, and returns the client's id.
func (s *Site) Register(name string) string {
	s.t.Helper()
	s.Run("app", "create", name)
	s.Run("subscription", "create", name, "photos")
	var client struct {
		ID string `json:"client_id"`
	}
	require.NoError(s.t, json.Unmarshal([]byte(s.Run("app", "register", name, "--json")), &client))
	return client.ID
}

// Token issues a new token that may read. The client is mobile unless the grant names one.
func (s *Site) Token(grant keymanagertest.Grant) string {
	s.t.Helper()
	grant.ClientID, grant.Scopes = cmp.Or(grant.ClientID, "mobile"), []string{"read"}
	tokens, err := s.Server.Issue(grant)
	require.NoError(s.t, err)
	return tokens.AccessToken
}

// TokenOf issues a new token to a client.
func (s *Site) TokenOf(client string) string { return s.Token(keymanagertest.Grant{ClientID: client}) }

// Revoke has the command revoke a token, and returns it.
func (s *Site) Revoke(token string) string {
	s.t.Helper()
	s.Run("revoke", "--token-file", s.Write("token.txt", token))
	return token
}

// Answers requires that the gateway answers with a status now.
func (s *Site) Answers(want int, path, token string) {
	s.t.Helper()
	status, body := s.Get(path, token)
	require.Equal(s.t, want, status, "%s: %s", path, body)
}

// Says runs a command, and checks its exit code and that it prints a text.
func (s *Site) Says(code int, text string, args ...string) harness.Outcome {
	s.t.Helper()
	outcome := s.Try(args...)
	require.Equal(s.t, code, outcome.Code, "keygate %q\n%s%s", args, outcome.Stdout, outcome.Stderr)
	assert.Contains(s.t, outcome.Stdout+outcome.Stderr, text, "keygate %q", args)
	return outcome
}

// AwaitMetric waits until a metric is as wanted.
func (s *Site) AwaitMetric(name string, wanted func(float64) bool) {
	s.t.Helper()
	harness.Eventually(s.t, name, func() error {
		if value := s.Metric(name); !wanted(value) {
			return fmt.Errorf("it is %v", value)
		}
		return nil
	})
}

// AwaitLog waits until a process has written a text.
func AwaitLog(t *testing.T, p *harness.Process, text string) {
	t.Helper()
	harness.Eventually(t, "the log to say "+text, func() error {
		if !strings.Contains(p.Output(), text) {
			return fmt.Errorf("it has:\n%s", p.Output())
		}
		return nil
	})
}

// Shell runs a script in the folder, with the database's URL as DATABASE_URL.
func (s *Site) Shell(script string) {
	s.t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = s.Dir, append(os.Environ(), "DATABASE_URL="+s.Postgres)
	output, err := cmd.CombinedOutput()
	require.NoError(s.t, err, "%s\n%s", script, output)
}

// AsDocumented runs the line of docs/storage.md that starts with a program's name.
func (s *Site) AsDocumented(program string) {
	s.t.Helper()
	page, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "storage.md"))
	require.NoError(s.t, err)
	line := regexp.MustCompile(`(?m)^` + program + ` .*`).Find(page)
	require.NotEmpty(s.t, line, "the page has no line with %s", program)
	s.Shell(string(line))
}
