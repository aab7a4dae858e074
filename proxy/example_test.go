package proxy_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func Example() {
	ctx := context.Background()
	server := must(keymanagertest.NewServer(keymanagertest.Config{Audience: "api"}))
	defer server.Close()
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.RequestURI, " under ", r.Header.Get("X-Forwarded-Prefix"))
	}))
	defer backend.Close()

	cat := must(catalog.New(ctx, catalog.Config{}))
	defer cat.Close()
	must(cat.Publisher().Publish(ctx, catalog.API{
		Name: "Photos", Context: "/photos", Version: "v1", Backend: backend.URL, SubscriptionOptional: true,
		Operations: []catalog.Operation{{Method: "GET", Path: "/albums"}},
	}))
	km := must(keymanager.New(ctx, server.KeyManagerConfig()))
	gate := must(middleware.New(middleware.Config{Audience: "api", Catalog: cat}, km))
	defer gate.Close()

	gateway := must(proxy.New(gate, proxy.Config{}))
	defer gateway.Close()

	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/photos/v1/albums?ids=1;2", nil)
	r.Header.Set("Authorization", "Bearer "+server.Token())
	gateway.ServeHTTP(w, r)
	fmt.Println(w.Code, w.Body)
	// Output: 200 /albums?ids=1;2 under /photos/v1
}
