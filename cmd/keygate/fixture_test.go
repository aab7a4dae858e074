package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const (
	albums          = "/photos/v1/albums"
	healthPath      = "/_keygate/health"
	readyPath       = "/_keygate/ready"
	forwardAuthPath = "/_keygate/auth"
	revocationsPath = "/_keygate/revocations"
	scopesPath      = "/_keygate/scopes/"

	patience = 60 * time.Second
	tick     = 10 * time.Millisecond
)

// A site is an operator's folder, with an authorization server and a backend.
type site struct {
	t       *testing.T
	dir     string
	env     map[string]string
	server  *keymanagertest.Server
	backend *httptest.Server
}

// An echo is what the backend answers: the request that it got.
type echo struct {
	URI    string
	Header http.Header
}

func newSite(t *testing.T, config keymanagertest.Config) *site {
	server, err := keymanagertest.NewServer(config)
	require.NoError(t, err)
	t.Cleanup(server.Close)
	s := &site{t: t, dir: t.TempDir(), server: server}
	s.backend = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(echo{r.RequestURI, r.Header})
	}))
	t.Cleanup(s.backend.Close)
	s.env = map[string]string{"KEYGATE_CONFIG": s.path("keygate.yaml"), "SECRET": server.KeyManagerConfig().ClientSecret}
	s.configure("")
	return s
}

// stockedSite has the API photos-v1, and the server's client "app" subscribed to
// it as the application mobile.
func stockedSite(t *testing.T, more string) *site {
	s := newSite(t, keymanagertest.Config{})
	s.configure(more)
	s.stock()
	return s
}

func (s *site) stock() {
	s.ok("api", "publish", "demo.yaml", "--backend", s.backend.URL)
	s.ok("app", "create", "mobile")
	s.ok("app", "map", "mobile", "app", "--vouch")
	s.ok("subscription", "create", "mobile", "photos-v1")
}

// configure writes five lines and then more, which may go on with the key manager's keys.
func (s *site) configure(more string) {
	s.write("keygate.yaml", fmt.Sprintf(`listen: 127.0.0.1:0
key_managers:
  - issuer: %s
    client_id: gateway
    client_secret: {env: SECRET}
%s
`, s.server.URL, more))
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name, content string) string {
	require.NoError(s.t, os.WriteFile(s.path(name), []byte(content), 0o600))
	return s.path(name)
}

// A transcript is an output that can be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (w *transcript) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.Write(p)
}

func (w *transcript) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.String()
}

type result struct {
	code           int
	stdout, stderr transcript
}

func (s *site) exec(ctx context.Context, r *result, stdin string, args ...string) *result {
	c := &cli.CLI{Stdin: strings.NewReader(stdin), Stdout: &r.stdout, Stderr: &r.stderr, Getenv: func(name string) string { return s.env[name] }}
	r.code = c.Run(ctx, rootCommand(c), args)
	return r
}

// pipe runs a command that should end by itself.
func (s *site) pipe(stdin string, args ...string) *result {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	return s.exec(ctx, new(result), stdin, args...)
}

// ok returns the output of a command that must succeed.
func (s *site) ok(args ...string) string {
	s.t.Helper()
	r := s.pipe("", args...)
	require.Zero(s.t, r.code, "%q: %s%s", args, &r.stdout, &r.stderr)
	return r.stdout.String()
}

func (s *site) fails(code int, message string, args ...string) *result {
	s.t.Helper()
	r := s.pipe("", args...)
	assert.Equal(s.t, code, r.code, "%q: %s", args, &r.stderr)
	assert.Contains(s.t, r.stderr.String(), message)
	return r
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

// A node is a running keygate serve.
type node struct {
	*result
	t      *testing.T
	url    string
	client *http.Client
	signal func()
	done   chan struct{}
}

var servingAt = regexp.MustCompile(`msg(?:=|":")serving[ ",]+url(?:=|":")([^ "]+)`)

func (s *site) serve(args ...string) *node {
	s.t.Helper()
	ctx, signal := context.WithCancel(context.Background())
	n := &node{result: new(result), t: s.t, signal: signal, done: make(chan struct{})}
	n.client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	go func() {
		defer close(n.done)
		s.exec(ctx, n.result, "", append([]string{"serve"}, args...)...)
	}()
	s.t.Cleanup(func() { n.stop() })
	for !servingAt.MatchString(n.stderr.String()) {
		select {
		case <-n.done:
			s.t.Fatalf("serve exited with %d: %s", n.code, &n.stderr)
		case <-time.After(tick):
		}
	}
	n.url = servingAt.FindStringSubmatch(n.stderr.String())[1]
	return n
}

func (n *node) stop() int {
	n.signal()
	<-n.done
	return n.code
}

type reply struct {
	status int
	header http.Header
	body   string
}

// do takes a path on the node or a whole URL, and headers as names and values.
func (n *node) do(method, target, body string, header ...string) (reply, error) {
	if strings.HasPrefix(target, "/") {
		target = n.url + target
	}
	request, err := http.NewRequest(method, target, strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := n.client.Do(request)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, string(text)}, err
}

func (n *node) get(target, token string, header ...string) reply {
	n.t.Helper()
	if token != "" {
		header = append(header, "Authorization", "Bearer "+token)
	}
	r, err := n.do(http.MethodGet, target, "", header...)
	require.NoError(n.t, err)
	return r
}

// awaits waits for a change to reach the node.
func (n *node) awaits(status int, target, token string) (r reply) {
	n.t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(tick) {
		if r = n.get(target, token); r.status == status {
			break
		}
	}
	require.Equal(n.t, status, r.status, r.body)
	return r
}
