package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const public = "/photos/v1/status"

// useBackend gives the API another backend, which speaks HTTP/2 too.
func (s *site) useBackend(handler http.HandlerFunc, onConn func(net.Conn, http.ConnState)) *httptest.Server {
	backend := httptest.NewUnstartedServer(handler)
	backend.Config.ConnState, backend.Config.Protocols = onConn, new(http.Protocols)
	backend.Config.Protocols.SetHTTP1(true)
	backend.Config.Protocols.SetUnencryptedHTTP2(true)
	backend.Start()
	s.t.Cleanup(backend.Close)
	s.ok("api", "update", "photos-v1", "--backend", backend.URL)
	return backend
}

func TestBackendConnectionsAreReused(t *testing.T) {
	const callers, rounds = 16, 5
	s := stockedSite(t, "")
	var opened atomic.Int32
	var arrived [rounds]sync.WaitGroup
	s.useBackend(func(_ http.ResponseWriter, r *http.Request) {
		round := &arrived[len(r.URL.RawQuery)]
		round.Done()
		round.Wait()
	}, func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			opened.Add(1)
		}
	})
	n := s.serve()
	for round := range rounds {
		arrived[round].Add(callers)
		var calls sync.WaitGroup
		for range callers {
			calls.Go(func() {
				_, err := n.do(http.MethodGet, public+"?"+strings.Repeat("x", round), "")
				assert.NoError(t, err)
			})
		}
		calls.Wait()
	}
	assert.Less(t, int(opened.Load()), 2*callers)
}

func TestAFailedBackend(t *testing.T) {
	s := stockedSite(t, "")
	s.useBackend(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, nil)
	n := s.serve()
	r := n.get(public+"?key=hunter2", "")
	assert.Equal(t, http.StatusBadGateway, r.status)
	assert.Equal(t, "bad_gateway", decoded[struct{ Code string }](t, r.body).Code)
	assert.Contains(t, n.stderr.String(), "backend failed")
	assert.NotContains(t, n.stderr.String(), "hunter2")

	s.ok("api", "update", "photos-v1", "--backend=")
	n = s.serve()
	assert.Equal(t, http.StatusBadGateway, n.get(public, "").status)
	assert.Contains(t, n.stderr.String(), "the API has no backend")
}

func TestGRPCStaysOnHTTP2(t *testing.T) {
	s := stockedSite(t, "")
	s.useBackend(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Proto)
	}, nil)
	n := s.serve()
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	defer transport.CloseIdleConnections()
	n.client.Transport = transport
	for kind, proto := range map[string]string{"application/grpc+proto": "HTTP/2.0", "application/grpc-web": "HTTP/1.1", "text/plain": "HTTP/1.1"} {
		r, err := n.do(http.MethodPost, albums, "x", "Content-Type", kind, "Authorization", "Bearer "+s.server.Token("photos:write"))
		require.NoError(t, err)
		assert.Equal(t, proto, r.body, kind)
	}
}

func TestNoTunnelToTheBackend(t *testing.T) {
	n := stockedSite(t, "").serve()
	for asked, sent := range map[string]string{"h2c": "", "websocket, H2C": "", "websocket": "websocket"} {
		got := decoded[echo](t, n.get(public, "", "Connection", "Upgrade", "Upgrade", asked).body)
		assert.Equal(t, sent, got.Header.Get("Upgrade"))
	}
}

// openStream starts a response that ends when finish is closed.
func openStream(t *testing.T, more string) (n *node, body io.Reader, finish chan struct{}) {
	s := stockedSite(t, more)
	finish = make(chan struct{})
	s.useBackend(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(w, "first")
		w.(http.Flusher).Flush()
		select {
		case <-finish:
			fmt.Fprint(w, "last")
		case <-r.Context().Done():
		}
	}, nil)
	n = s.serve()
	response, err := n.client.Get(n.url + public)
	require.NoError(t, err)
	t.Cleanup(func() { response.Body.Close() })
	lines := bufio.NewReader(response.Body)
	_, err = lines.ReadString('\n')
	require.NoError(t, err)
	return n, lines, finish
}

func TestShutdownLetsRequestsFinish(t *testing.T) {
	n, body, finish := openStream(t, "metrics_listen: 127.0.0.1:0\nshutdown_delay: 1ms\nshutdown_timeout: 5m")
	side := metricsAt.FindStringSubmatch(n.stderr.String())[1]
	n.signal()
	n.awaits(http.StatusServiceUnavailable, side+readyPath, "")
	assert.Equal(t, http.StatusOK, n.get(side+healthPath, "").status)
	close(finish)
	rest, err := io.ReadAll(body)
	require.NoError(t, err)
	assert.Equal(t, "last", string(rest))
	assert.Zero(t, n.stop())
}

func TestShutdownEndsAnEndlessStream(t *testing.T) {
	n, body, _ := openStream(t, "shutdown_timeout: 10ms")
	assert.Zero(t, n.stop())
	_, err := io.ReadAll(body)
	assert.Error(t, err)
	assert.Contains(t, n.stderr.String(), "outlasted shutdown_timeout")
}
