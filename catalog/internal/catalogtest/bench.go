package catalogtest

import (
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/sqlstore"
)

// Seed writes what a gateway loads, straight to an empty store: APIs "api<i>-v1"
// of five operations at /api<i>/v1, and for each API ten applications
// "app<j>", each with the client "client<j>" and subscriptions to the ten APIs
// from j/10 on. That is 100 subscriptions for each API.
func Seed(t testing.TB, store storage.Store, apis int) {
	t.Helper()
	put := func(tx storage.Tx, kind, parent, name string, value any) {
		data, err := json.Marshal(value)
		if err := errors.Join(err, tx.Put(storage.Key{Kind: kind, Parent: parent, Name: name}, data)); err != nil {
			t.Fatal(err)
		}
	}
	require.NoError(t, storage.Unseal(store).Update(t.Context(), func(tx storage.Tx) error {
		for i := range apis {
			api := catalog.API{
				ID: fmt.Sprintf("api%d-v1", i), Name: fmt.Sprint("api", i), Context: fmt.Sprint("/api", i), Version: "v1",
				State: catalog.APIPublished, Backend: "http://backend.example",
			}
			for _, op := range [][2]string{{"GET", "/items"}, {"POST", "/items"}, {"GET", "/items/{id}"}, {"PUT", "/items/{id}"}, {"DELETE", "/items/{id}"}} {
				api.Operations = append(api.Operations, catalog.Operation{Method: op[0], Path: op[1], Policy: catalog.Policy{Scopes: [][]string{{"read"}}}})
			}
			put(tx, storage.API, "", api.ID, api)
		}
		for j := range 10 * apis {
			id := fmt.Sprint("app", j)
			put(tx, storage.Application, "", id, catalog.Application{
				ID: id, Owner: "alice", Name: id, Clients: []catalog.Client{{Issuer: issuer, ID: fmt.Sprint("client", j), Mapped: true}},
			})
			for k := range 10 {
				put(tx, storage.Subscription, id, fmt.Sprintf("api%d-v1", (j/10+k)%apis), map[string]string{"plan": "Gold", "state": "active"})
			}
		}
		return nil
	}))
}

// AtTwoSizes runs a benchmark with 1,000 APIs and with ten times that.
func AtTwoSizes(b *testing.B, run func(b *testing.B, apis int)) {
	for _, apis := range []int{1_000, 10_000} {
		b.Run(fmt.Sprintf("apis=%d/subscriptions=%d", apis, 100*apis), func(b *testing.B) { run(b, apis) })
	}
}

// BenchmarkLoad times a start from a database, and reports the heap that the
// catalog then holds.
func BenchmarkLoad(b *testing.B, create func(testing.TB) sqlstore.Config) {
	AtTwoSizes(b, func(b *testing.B, apis int) {
		config := create(b)
		Seed(b, Open(b, config), apis)
		b.ReportAllocs()
		var before, after runtime.MemStats
		var cat *catalog.Catalog
		runtime.GC()
		runtime.ReadMemStats(&before)
		for b.Loop() {
			store := try(sqlstore.Open(b.Context(), config)).ok(b)
			cat = try(catalog.New(b.Context(), catalog.Config{Store: store})).ok(b)
			cat.Close()
			store.Close()
		}
		runtime.GC()
		runtime.ReadMemStats(&after)
		b.ReportMetric((float64(after.HeapAlloc)-float64(before.HeapAlloc))/1e6, "MB-held")
		access := try(cat.Access(b.Context(), "api0-v1", issuer, fmt.Sprint("client", 10*apis-1))).ok(b)
		require.Equal(b, catalog.SubscriptionActive, access.State)
	})
}

// BenchmarkChange times a block or its lifting, from the call until a gateway
// has it.
func BenchmarkChange(b *testing.B, create func(testing.TB) Database) {
	AtTwoSizes(b, func(b *testing.B, apis int) {
		ctx, open := b.Context(), create(b)
		Seed(b, open(b), apis)
		writer := try(catalog.New(ctx, catalog.Config{Store: open(b)})).ok(b)
		defer writer.Close()
		gateway := try(catalog.New(ctx, catalog.Config{Store: open(b)})).ok(b)
		defer gateway.Close()
		state, other := catalog.SubscriptionBlocked, catalog.SubscriptionActive
		for b.Loop() {
			try(writer.Publisher().UpdateSubscription(ctx, catalog.Subscription{Application: "app0", API: "api0-v1", State: state})).ok(b)
			Eventually(b, "the gateway has it", func() bool { return try(gateway.Access(ctx, "api0-v1", issuer, "client0")).ok(b).State == state })
			state, other = other, state
		}
	})
}
