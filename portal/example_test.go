package portal_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/portal"
	"github.com/keygate/keygate/proxy"
)

func Example() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "portal"))
	defer os.RemoveAll(dir)
	server := must(keymanagertest.NewServer(keymanagertest.Config{}))
	defer server.Close()
	km := must(keymanager.New(ctx, server.KeyManagerConfig()))
	store := must(sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(dir, "catalog.db")}))
	defer store.Close()
	key := make([]byte, 32)
	rand.Read(key)
	cat := must(catalog.New(ctx, catalog.Config{Store: store, EncryptionKeys: [][]byte{key}}, km))
	defer cat.Close()
	must(cat.Publisher().Publish(ctx, catalog.API{Name: "Photos", Context: "/photos", Visibility: catalog.VisiblePublic}))

	settings := middleware.Config{Catalog: cat, Revocations: store}
	gate := must(middleware.New(settings, km))
	defer gate.Close()
	gateway := must(proxy.New(gate, proxy.Config{}))
	defer gateway.Close()
	pages := must(portal.New(portal.Config{
		Manager: must(manage.New(manage.Config{Catalog: cat, Gate: gate, GatewayURL: "https://api.example.com"})),
		Store:   store, GateConfig: settings, Gateway: gateway,
		URL: "https://example.com/developers", ClientID: "portal", ClientSecret: "from your server",
	}, km))
	defer pages.Close()
	mux := http.NewServeMux()
	mux.Handle("/developers/", pages)

	w := httptest.NewRecorder()
	mux.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/developers/", nil))
	fmt.Println(w.Code, strings.Contains(w.Body.String(), `<a href="/developers/apis/photos">Photos</a>`))
	// Output: 200 true
}
