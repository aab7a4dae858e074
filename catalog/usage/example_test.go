package usage_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

type noServer struct{ keymanager.Unsupported }

func (noServer) Issuer() string { return "https://login.example.com" }

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "usage"))
	defer os.RemoveAll(dir)
	store := must(sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(dir, "catalog.db")}))
	defer store.Close()

	meter := must(usage.New(usage.Config{Store: store}))
	gate := must(middleware.New(middleware.Config{Audience: "https://api.example.com", OnEvent: meter.Record}, noServer{}))
	defer gate.Close()

	mux := http.NewServeMux()
	mux.Handle("GET /photos", gate.Require("photos:read")(http.NotFoundHandler()))
	for range 3 {
		mux.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/photos", nil))
	}

	if err := meter.Close(); err != nil {
		log.Print(err)
	}
	counts, _, err := meter.Counts(ctx, usage.Query{By: []usage.Field{usage.ByOperation, usage.ByOutcome}})
	for _, count := range must(counts, err) {
		fmt.Println(count.Operation, count.Outcome, count.Calls)
	}
	// Output: GET /photos missing_token 3
}
