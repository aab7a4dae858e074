package admin

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/admin"
	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/catalogtest"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/throttle"
)

// lists has each paged route, and the filters that make it look hardest.
var lists = []struct{ name, user, path string }{
	{"store", "user0", "/v1/store/apis"},
	{"store-search", "user0", "/v1/store/apis?search=nothing"},
	{"tags", "user0", "/v1/store/tags"},
	{"own-applications", "user0", "/v1/applications"},
	{"subscriptions", "user0", "/v1/applications/app0/subscriptions"},
	{"own-usage", "user0", "/v1/usage?application=app0&by=hour,api"},
	{"apis", "publisher0", "/v1/apis"},
	{"subscribers", "publisher0", "/v1/apis/api0/subscriptions?after=app2"},
	{"subscribers-search", "publisher0", "/v1/apis/api0/subscriptions?search=nothing"},
	{"queue", "publisher0", "/v1/subscriptions"},
	{"queue-search", "publisher0", "/v1/subscriptions?search=nothing"},
	{"api-usage", "publisher0", "/v1/usage?api=api0&by=application"},
	{"applications", "operator", "/v1/applications?all=true&after=app2"},
	{"applications-search", "operator", "/v1/applications?all=true&search=nothing"},
	{"claims", "operator", "/v1/claims"},
	{"grants", "operator", "/v1/grants"},
	{"audit", "operator", "/v1/audit"},
	{"audit-search", "operator", "/v1/audit?api=api0&search=nothing"},
	{"usage", "operator", "/v1/usage?by=api"},
	{"repairs", "operator", "/v1/repairs"},
}

// BenchmarkLists times a page of each list with 500 APIs and 100,000 subscriptions, in
// turns with a catalog a tenth the size. It reports the median, and how much that grows.
func BenchmarkLists(b *testing.B) {
	server, err := keymanagertest.NewServer(keymanagertest.Config{Audience: audience, Users: []keymanagertest.User{
		{Name: "operator", Roles: []string{"operator"}}, {Name: "publisher0", Roles: []string{"publisher"}},
	}})
	require.NoError(b, err)
	defer server.Close()
	for _, database := range []string{"SQLite", "PostgreSQL"} {
		b.Run(database, func(b *testing.B) {
			create := func() sqlstore.Config { return sqlstore.Config{SQLite: filepath.Join(b.TempDir(), "catalog.db")} }
			if database == "PostgreSQL" {
				postgres := harness.StartPostgres(b)
				create = func() sqlstore.Config { return sqlstore.Config{Postgres: postgres.NewDatabase(b)} }
			}
			small, large := crowded(b, server, create(), 50), crowded(b, server, create(), 500)
			for _, list := range lists {
				b.Run(list.name, func(b *testing.B) {
					tokens, err := server.Issue(keymanagertest.Grant{User: list.user})
					require.NoError(b, err)
					var few, many []time.Duration
					for b.Loop() {
						few, many = append(few, timed(b, small, list.path, tokens.AccessToken)), append(many, timed(b, large, list.path, tokens.AccessToken))
					}
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(median(many)*1000, "ms/page")
					b.ReportMetric(median(many)/median(few), "growth/10x")
				})
			}
		})
	}
}

func median(times []time.Duration) float64 {
	return slices.Sorted(slices.Values(times))[len(times)/2].Seconds()
}

func timed(b *testing.B, handler http.Handler, path, token string) time.Duration {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
	r.Header.Set("Authorization", "Bearer "+token)
	start := time.Now()
	handler.ServeHTTP(w, r)
	took := time.Since(start)
	require.Equal(b, http.StatusOK, w.Code, w.Body)
	require.Equal(b, strings.HasSuffix(path, "nothing"), strings.Contains(w.Body.String(), `"items":[]`))
	return took
}

func crowded(b *testing.B, server *keymanagertest.Server, config sqlstore.Config, apis int) http.Handler {
	ctx, store := b.Context(), catalogtest.Open(b, config)
	catalogtest.SeedCrowd(b, config, server.URL, apis)
	if config.Postgres != "" {
		_, err := catalogtest.Connect(b, config).Exec("ANALYZE") // as autovacuum would within a minute
		require.NoError(b, err)
	}
	km, err := keymanager.New(ctx, server.KeyManagerConfig())
	require.NoError(b, err)
	cat, err := catalog.New(ctx, catalog.Config{Store: store, AdminAudience: audience}, km)
	require.NoError(b, err)
	b.Cleanup(func() { cat.Close() })
	gate, err := middleware.New(middleware.Config{Audience: audience}, km)
	require.NoError(b, err)
	b.Cleanup(func() { gate.Close() })
	meter, err := usage.New(usage.Config{Store: store})
	require.NoError(b, err)
	b.Cleanup(func() { meter.Close() })
	manager, err := manage.New(manage.Config{
		Catalog: cat, Usage: meter, Operators: []manage.Group{{Roles: []string{"operator"}}}, Publishers: []manage.Group{{Roles: []string{"publisher"}}},
	})
	require.NoError(b, err)
	handler, err := admin.New(ctx, admin.Config{Manager: manager, Gate: gate, Limit: throttle.Limit{Requests: 1e9, Per: time.Second}})
	require.NoError(b, err)
	return handler
}
