package servers

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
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
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/jwtgen"
)

const photosDocument = `openapi: 3.1.0
info: {title: Photos, version: v1}
servers: [{url: /photos/v1}]
paths:
  /recent:
    get: {security: [{oauth: [%q]}]}
  /uploads:
    get: {security: [{oauth: [%q]}]}
components:
  securitySchemes:
    oauth: {type: oauth2}
`

// pasted returns the blocks of one language in a section of docs/servers.md.
func pasted(t *testing.T, heading, language string) (blocks []string) {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "servers.md"))
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(page), "\n### "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, match[1])
	}
	require.NotEmpty(t, blocks, "%s under %s", language, heading)
	return blocks
}

// requireInServer checks that each block's code is, in order, among the lines of
// the program that the harness runs.
func requireInServer(t *testing.T, file string, blocks []string) {
	t.Helper()
	source, err := os.ReadFile(filepath.Join(harness.Root(), "interop", "internal", "harness", file))
	require.NoError(t, err)
	trimmed := regexp.MustCompile(`(?m)^ +`).ReplaceAllString(string(source), "")
	for _, block := range blocks {
		for paragraph := range strings.SplitSeq(block, "\n\n") {
			rest := trimmed
			for line := range strings.Lines(paragraph) {
				if line = strings.TrimSpace(line); !strings.HasPrefix(line, "//") {
					at := strings.Index(rest, "\n"+line+"\n")
					require.GreaterOrEqual(t, at, 0, "%s lacks the line %s", file, line)
					rest = rest[at+1+len(line):]
				}
			}
		}
	}
}

// An operator has pasted a server's keygate.yaml, and works with the command.
type operator struct {
	*harness.Keygate
	t      *testing.T
	server *harness.AuthServer

	read, write   string // the API's scopes
	withoutOpenID bool   // users' tokens are asked for without that scope
}

// newOperator takes pairs of an example's text and what stands for it here.
func newOperator(t *testing.T, s *server, heading string, ours ...string) *operator {
	settings := strings.NewReplacer(ours...).Replace(pasted(t, heading, "yaml")[0])
	require.NotContains(t, settings, "example.com")
	o := &operator{Keygate: harness.NewKeygate(t, settings+"timeout: 1m\n"), t: t, server: s.AuthServer, read: "read", write: "write"}
	o.Env = append(o.Env, "KEYGATE_CLIENT_SECRET="+s.Gateway.Secret)
	return o
}

// exits runs a command line that must end with the code.
func (o *operator) exits(code int, line string) harness.Outcome {
	o.t.Helper()
	outcome := o.Try(strings.Fields(line)...)
	require.Equal(o.t, code, outcome.Code, "keygate %s\n%s%s", line, outcome.Stdout, outcome.Stderr)
	if outcome.Stderr != "" {
		o.t.Logf("keygate %s\n%s", line, outcome.Stderr)
	}
	return outcome
}

// client runs a command that prints a client.
func (o *operator) client(code int, line string) harness.Credentials {
	o.t.Helper()
	var printed map[string]string
	require.NoError(o.t, json.Unmarshal([]byte(o.exits(code, line+" --json").Stdout), &printed))
	require.NotEmpty(o.t, printed["client_secret"])
	return harness.Credentials{ID: printed["client_id"], Secret: printed["client_secret"]}
}

// publish publishes the API, and subscribes the application "viewer".
func (o *operator) publish() {
	o.t.Helper()
	o.Write("photos.yaml", fmt.Sprintf(photosDocument, o.read, o.write))
	o.exits(0, "doctor")
	o.exits(0, "api publish photos.yaml --id photos --backend "+startClaimsBackend(o.t))
	o.exits(0, "app create viewer")
	o.exits(0, "subscription create viewer photos")
}

// admitted returns what the backend learns of a token.
func (o *operator) admitted(path, token string) (claims map[string]any) {
	o.t.Helper()
	o.Await(http.StatusOK, path, token)
	_, body := o.Get(path, token)
	require.NoError(o.t, json.Unmarshal([]byte(body), &claims))
	return claims
}

func (o *operator) assertLacksScope(path, token string) {
	o.t.Helper()
	status, body := o.Get(path, token)
	assert.Equal(o.t, http.StatusForbidden, status)
	assert.Contains(o.t, body, "insufficient_scope")
}

// atServer asks the token endpoint itself whether it knows a client.
func (o *operator) atServer(client harness.Credentials) bool {
	o.t.Helper()
	config := clientcredentials.Config{ClientID: client.ID, ClientSecret: client.Secret, TokenURL: o.server.TokenURL, AuthStyle: oauth2.AuthStyleInHeader}
	_, err := config.Token(o.t.Context())
	refusal, refused := errors.AsType[*oauth2.RetrieveError](err)
	require.True(o.t, err == nil || refused && refusal.ErrorCode != "", err)
	return err == nil || refusal.ErrorCode != "invalid_client"
}

// dismissAll does what reconcile says, and returns what it had said.
func (o *operator) dismissAll() string {
	o.t.Helper()
	outcome := o.exits(8, "reconcile")
	said := outcome.Stdout + outcome.Stderr
	for _, match := range regexp.MustCompile(`--dismiss ([\w./:-]{12,})`).FindAllStringSubmatch(said, -1) {
		o.Try("reconcile", "--dismiss", match[1])
	}
	o.exits(0, "reconcile")
	return said
}

// startClaimsBackend returns the URL of a backend that answers with the claims of its JWT.
func startClaimsBackend(t *testing.T) string {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if parts := strings.Split(r.Header.Get(jwtgen.DefaultHeader), "."); len(parts) == 3 {
			_, _ = io.Copy(w, base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(parts[1])))
		}
	}))
	t.Cleanup(backend.Close)
	return backend.URL
}
