package proxy_test

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

// tokensNameClients takes each token for its client's ID.
type tokensNameClients struct{ noServer }

func (tokensNameClients) ValidateToken(_ context.Context, token string) (keymanager.Token, error) {
	return keymanager.Token{ClientID: token, IsAccessToken: true}, nil
}

// oneRoute has two subscribers, the clients "production" and "sandbox".
type oneRoute catalog.Route

func (o *oneRoute) Route(_, path string) catalog.Match {
	return catalog.Match{Route: (*catalog.Route)(o), Rest: path}
}

func (*oneRoute) Access(_ context.Context, _, _, client string) (catalog.Access, error) {
	if client != "production" && client != "sandbox" {
		return catalog.Access{}, nil
	}
	return catalog.Access{State: catalog.SubscriptionActive, Sandbox: client == "sandbox"}, nil
}

func TestEachKeyReachesOnlyItsOwnBackend(t *testing.T) {
	at := func(name string) *url.URL {
		return must(url.Parse(backend(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, name, " ", r.Host) }).URL))
	}
	first, second, sandbox := at("production"), at("production"), at("sandbox")
	gate := must(middleware.New(middleware.Config{Catalog: &oneRoute{
		API: "a", Policy: catalog.Policy{API: "a"}, Backend: first, Backends: []*url.URL{first, second}, SandboxBackend: sandbox, BackendHost: "inner.example",
	}}, tokensNameClients{}))
	defer gate.Close()
	gateway := must(proxy.New(gate, proxy.Config{}))
	defer gateway.Close()
	for client, want := range map[string]string{"production": "production inner.example", "sandbox": "sandbox " + sandbox.Host, "other": "not_subscribed"} {
		request, w := httptest.NewRequest(http.MethodGet, "/x", nil), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+client)
		gateway.ServeHTTP(w, request)
		assert.Contains(t, w.Body.String(), want)
	}
}

func TestAFixedCapCountsStreamsToo(t *testing.T) {
	b := backend(t, func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	r := newRig(t, middleware.Config{}, proxy.Config{MaxBackendCalls: 1})
	r.publish("a", catalog.API{Backend: b.URL})
	for _, status := range []string{"200", "503"} {
		assert.Contains(t, must(r.open("GET /a/x HTTP/1.1\r\nHost: x\r\n\r\n").in.ReadString('\n')), status)
	}
}

func TestAnInterimReplySetsNoCookieOfThePortals(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: rawBackend(t, func(conn net.Conn, in *bufio.Reader) {
		readHead(in)
		fmt.Fprint(conn, "HTTP/1.1 103 Early Hints\r\nSet-Cookie: keygate_portal=1\r\nSet-Cookie: a=1\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n")
	})})
	assert.Equal(t, []string{"a=1"}, r.open("GET /a/x HTTP/1.1\r\nHost: x\r\n\r\n").reply().header.Values("Set-Cookie"))
}
