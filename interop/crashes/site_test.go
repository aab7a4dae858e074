package crashes_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const document = `openapi: 3.1.0
info: {title: Photos, version: v1}
servers: [{url: /photos/v1}]
paths:
  /albums:
    get: {security: [{oauth: [read]}]}
components:
  securitySchemes:
    oauth: {type: oauth2}
`

// A site is an operator's folder, and a server behind a relay that can hold a request.
type site struct {
	*harness.Keygate
	t      *testing.T
	server *keymanagertest.Server
	trap   atomic.Pointer[trap]
}

// A trap holds the next request with a method, until its sender is gone.
type trap struct {
	method  string
	arrives bool // the server acts on it, and only the reply is held
	sprung  chan struct{}
}

// newSite uses SQLite if postgres is empty.
func newSite(t *testing.T, postgres string, config keymanagertest.Config) *site {
	config.InMemory = true
	server, err := keymanagertest.NewServer(config)
	require.NoError(t, err)
	t.Cleanup(server.Close)
	s := &site{t: t, server: server}
	relay := httptest.NewServer(http.HandlerFunc(s.relay))
	t.Cleanup(relay.Close)

	gateway := server.KeyManagerConfig()
	settings := harness.KeyManagerSettings(relay.URL, harness.Credentials{ID: gateway.ClientID, Secret: gateway.ClientSecret})
	if postgres != "" {
		settings += fmt.Sprintf("postgres_url: %q\n", postgres)
	}
	s.Keygate = harness.NewKeygate(t, settings)
	s.Write("photos.yaml", document)
	return s
}

// relay gives the server its own address, in the replies too.
func (s *site) relay(w http.ResponseWriter, r *http.Request) {
	sent, _ := io.ReadAll(r.Body)
	trap := s.trap.Load()
	trapped := trap != nil && r.Method == trap.method && r.URL.Path != "/token" && s.trap.CompareAndSwap(trap, nil)
	if trapped {
		defer func() {
			close(trap.sprung)
			<-r.Context().Done()
		}()
		if !trap.arrives {
			return
		}
	}
	request, _ := http.NewRequestWithContext(r.Context(), r.Method, s.server.URL+r.URL.RequestURI(), bytes.NewReader(sent))
	request.Header = r.Header
	reply, err := s.server.HTTPClient().Do(request)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	defer reply.Body.Close()
	if body, _ := io.ReadAll(reply.Body); !trapped {
		maps.Copy(w.Header(), reply.Header)
		w.Header().Del("Content-Length")
		w.WriteHeader(reply.StatusCode)
		_, _ = w.Write(bytes.ReplaceAll(body, []byte(s.server.URL), []byte("http://"+r.Host)))
	}
}

// kill starts a command, and kills it while it waits for the reply to a request.
func (s *site) kill(line, method string, arrives bool) {
	s.t.Helper()
	trap := &trap{method, arrives, make(chan struct{})}
	s.trap.Store(trap)
	p := s.Start(strings.Fields(line)...)
	select {
	case <-trap.sprung:
	case <-time.After(time.Minute):
		require.Fail(s.t, "the command sent no "+method, p.Output())
	}
	p.Kill()
	require.Equal(s.t, -1, p.Wait(), "it ended by itself")
}

// try runs a line, and returns its exit code and all that it printed.
func (s *site) try(line string) (code int, printed string) {
	s.t.Helper()
	outcome := s.Try(strings.Fields(line)...)
	s.t.Logf("$ keygate %s: exit %d\n%s%s", line, outcome.Code, outcome.Stdout, outcome.Stderr)
	return outcome.Code, outcome.Stdout + outcome.Stderr
}

func (s *site) says(want int, line string, phrases ...string) {
	s.t.Helper()
	code, printed := s.try(line)
	require.Equal(s.t, want, code)
	for _, phrase := range phrases {
		assert.Contains(s.t, printed, phrase)
	}
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

// clientsInUse returns the ids that the catalog's applications have.
func (s *site) clientsInUse() (ids []string) {
	for _, app := range decoded[[]struct{ Clients []struct{ ID string } }](s.t, s.Run("app", "list", "--json")) {
		for _, client := range app.Clients {
			ids = append(ids, client.ID)
		}
	}
	return ids
}
