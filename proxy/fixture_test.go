package proxy_test

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

const (
	patience = time.Minute
	tick     = 5 * time.Millisecond
)

// A rig is a gateway on loopback, whose APIs are public.
type rig struct {
	*httptest.Server
	t       *testing.T
	proxy   *proxy.Proxy
	catalog *catalog.Catalog

	mu     sync.Mutex
	lines  strings.Builder
	events []middleware.Event
}

type noServer struct{ keymanager.Unsupported }

func (noServer) Issuer() string { return "https://login.example" }

func newRig(t *testing.T, gateConfig middleware.Config, config proxy.Config, more ...func(*http.Server)) *rig {
	r := &rig{t: t, catalog: must(catalog.New(t.Context(), catalog.Config{}))}
	gateConfig.Catalog, gateConfig.Logger = r.catalog, slog.New(slog.NewTextHandler(r, nil))
	gateConfig.OnEvent = func(_ context.Context, e middleware.Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.events = append(r.events, e)
	}
	gate := must(middleware.New(gateConfig, noServer{}))
	r.proxy = must(proxy.New(gate, config))
	r.Server = httptest.NewUnstartedServer(r.proxy)
	r.Config.ErrorLog = slog.NewLogLogger(gate.Logger().Handler(), slog.LevelError)
	for _, change := range more {
		change(r.Config)
	}
	r.Start()
	t.Cleanup(func() {
		r.Close()
		r.proxy.Close()
		gate.Close()
		r.catalog.Close()
		require.NotContains(t, r.log(), "level=ERROR")
	})
	return r
}

func plainRig(t *testing.T) *rig { return newRig(t, middleware.Config{}, proxy.Config{}) }

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lines.Write(line)
}

func (r *rig) log() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lines.String()
}

// event waits for the nth request to end.
func (r *rig) event(n int) (e middleware.Event) {
	require.Eventually(r.t, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		if len(r.events) > n {
			e = r.events[n]
		}
		return len(r.events) > n
	}, patience, tick)
	return e
}

// publish serves every path under /name.
func (r *rig) publish(name string, api catalog.API) {
	api.Name, api.Mode = name, catalog.Public
	if api.Context == "" {
		api.Context = "/" + name
	}
	for _, method := range []string{"GET", "POST"} {
		api.Operations = append(api.Operations, catalog.Operation{Method: method, Path: "/*"})
	}
	_, err := r.catalog.Publisher().Publish(r.t.Context(), api)
	require.NoError(r.t, err)
}

func backend(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

func saying(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }
}

// hanging tells of each call, and never answers it.
func hanging(arrived chan<- struct{}) http.HandlerFunc {
	return func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		arrived <- struct{}{}
		<-r.Context().Done()
	}
}

type reply struct {
	status int
	header http.Header
	body   string
	err    error // of reading the body
}

func read(response *http.Response, err error) reply {
	if err != nil {
		return reply{err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, string(body), err}
}

func (r *rig) do(method, path, body string, header ...string) reply {
	request := must(http.NewRequestWithContext(r.t.Context(), method, r.URL+path, strings.NewReader(body)))
	for i := 0; i < len(header); i += 2 {
		request.Header.Add(header[i], header[i+1])
	}
	return read(r.Client().Transport.RoundTrip(request))
}

func (r *rig) get(path string, header ...string) reply {
	return r.do(http.MethodGet, path, "", header...)
}

// A wire is a raw connection to the gateway.
type wire struct {
	net.Conn
	in *bufio.Reader
}

func (r *rig) open(text string) *wire {
	conn := must(net.Dial("tcp", r.Listener.Addr().String()))
	r.t.Cleanup(func() { conn.Close() })
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(patience)))
	w := &wire{conn, bufio.NewReader(conn)}
	w.send(text)
	return w
}

func (w *wire) send(text string) { must(io.WriteString(w.Conn, text)) }

func (w *wire) reply() reply { return read(http.ReadResponse(w.in, nil)) }
