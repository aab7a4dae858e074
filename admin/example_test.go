package admin_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/keygate/keygate/admin"
	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
)

func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	const audience = "https://admin.example.com"
	ctx := context.Background()
	server := orExit(keymanagertest.NewServer(keymanagertest.Config{Audience: audience}))
	defer server.Close()
	km := orExit(keymanager.New(ctx, server.KeyManagerConfig()))

	cat := orExit(catalog.New(ctx, catalog.Config{AdminAudience: audience}, km))
	defer cat.Close()
	gate := orExit(middleware.New(middleware.Config{Audience: audience}, km))
	defer gate.Close()
	manager := orExit(manage.New(manage.Config{Catalog: cat, Operators: []manage.Group{{Clients: []string{"app"}}}}))
	handler := orExit(admin.New(ctx, admin.Config{Manager: manager, Gate: gate}))

	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/v1/apis", nil)
	r.Header.Set("Authorization", "Bearer "+server.Token())
	handler.ServeHTTP(w, r)
	fmt.Println(w.Code, w.Body)
	// Output: 200 {"items":[]}
}
