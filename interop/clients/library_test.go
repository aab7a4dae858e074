package clients_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

var libraryPolicy = catalog.Policy{Scopes: [][]string{{"read"}}}

// A libraryGate is a gate in the test's own process, with a signer and a catalog.
type libraryGate struct {
	as      *keymanagertest.Server
	gate    *middleware.Gate
	catalog *catalog.Catalog
}

func newLibraryGate(t *testing.T, config middleware.Config) *libraryGate {
	t.Helper()
	const audience = "https://api.example.test"
	as, err := keymanagertest.NewServer(keymanagertest.Config{Audience: audience})
	require.NoError(t, err)
	t.Cleanup(as.Close)
	km, err := keymanager.New(t.Context(), as.KeyManagerConfig())
	require.NoError(t, err)
	cat, err := catalog.New(t.Context(), catalog.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = cat.Close() })
	key, err := jwtgen.GenerateKey("ES256")
	require.NoError(t, err)
	config.Signer, err = jwtgen.NewSigner(jwtgen.Config{Issuer: "gateway", Key: key})
	require.NoError(t, err)
	config.Audience, config.Catalog = audience, cat
	gate, err := middleware.New(config, km)
	require.NoError(t, err)
	t.Cleanup(func() { _ = gate.Close() })
	return &libraryGate{as, gate, cat}
}

// serve puts the gate right before the handler or, for the setup "gateway",
// before a reverse proxy to it. Nil protocols are the default ones.
func (g *libraryGate) serve(t *testing.T, setup string, handler http.Handler, protocols *http.Protocols, operations ...catalog.Operation) *httptest.Server {
	t.Helper()
	listen := func(handler http.Handler) *httptest.Server {
		server := httptest.NewUnstartedServer(handler)
		server.Config.Protocols = protocols
		server.Start()
		t.Cleanup(server.Close)
		return server
	}
	if setup != "gateway" {
		return listen(g.gate.Protect(libraryPolicy)(handler))
	}
	_, err := g.catalog.Publisher().Publish(t.Context(), catalog.API{
		Name: "Backend", Context: "/", Backend: listen(handler).URL, SubscriptionOptional: true, Operations: operations,
	})
	require.NoError(t, err)
	gateway, err := proxy.New(g.gate, proxy.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = gateway.Close() })
	return listen(gateway)
}
