package catalog_test

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/catalogtest"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/resourceset"
	"github.com/keygate/keygate/throttle"
)

func TestFaultsInMemory(t *testing.T) { catalogtest.RunFaults(t, catalogtest.Memory(t)) }

func TestInMemory(t *testing.T) { catalogtest.Run(t, catalogtest.Memory) }

func newCatalog(t testing.TB, config catalog.Config, keyManagers ...keymanager.KeyManager) *catalog.Catalog {
	t.Helper()
	config.Logger = slog.New(slog.DiscardHandler)
	cat, err := catalog.New(t.Context(), config, keyManagers...)
	require.NoError(t, err)
	t.Cleanup(func() { cat.Close() })
	return cat
}

type bareServer struct {
	keymanager.Unsupported
	issuer string
}

func (s bareServer) Issuer() string { return s.issuer }

func TestBadConfig(t *testing.T) {
	for want, config := range map[string]catalog.Config{
		"Config.Store":             {Store: (*storage.Handle)(nil)},
		"Config.Store isn't open":  {Store: storage.Handle{}},
		"Config.EncryptionKeys[0]": {EncryptionKeys: [][]byte{[]byte("short")}},
		"Config.EncryptionKeys[1]": {EncryptionKeys: [][]byte{[]byte(strings.Repeat("k", 32)), make([]byte, 32)}},
		"Config.Plans[0]: Name":    {Plans: []catalog.Plan{{}}},
		"Config.Plans[0]: a limit": {Plans: []catalog.Plan{{Name: "a", Quota: throttle.Limit{Requests: 1}}}},
		`Config.Plans has "a"`:     {Plans: []catalog.Plan{{Name: "a"}, {Name: "a"}}},
		"Config.GrantTypes":        {GrantTypes: []string{""}},
		"Config.ExtraMembers":      {ExtraMembers: []string{"Scope"}},
		"Config.Scopes":            {Scopes: []string{"a b"}},
		"Config.Timeout":           {Timeout: -time.Second},
	} {
		_, err := catalog.New(t.Context(), config)
		require.ErrorIs(t, err, catalog.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	for want, keyManagers := range map[string][]keymanager.KeyManager{
		"key manager 1 is nil":    {nil},
		"key manager 2 is nil":    {bareServer{issuer: "a"}, (*bareServer)(nil)},
		"issuer of key manager 1": {bareServer{}},
		`have the issuer "a"`:     {bareServer{issuer: "a"}, bareServer{issuer: "a"}},
	} {
		_, err := catalog.New(t.Context(), catalog.Config{}, keyManagers...)
		require.ErrorContains(t, err, want)
	}
}

func TestPlans(t *testing.T) {
	perMinute := func(n int) throttle.Limit { return throttle.Limit{Requests: n, Per: time.Minute} }
	silver := catalog.Plan{Name: "Silver", Burst: perMinute(1)}
	require.Equal(t, []catalog.Plan{
		{Name: "Bronze", Quota: perMinute(1000)}, {Name: "Gold", Quota: perMinute(5000)}, silver, {Name: "Unlimited"},
	}, newCatalog(t, catalog.Config{Plans: []catalog.Plan{silver}}).Plans())
}

func TestInvalidAPI(t *testing.T) {
	op := func(a *catalog.API) *catalog.Operation { return &a.Operations[0] }
	for want, spoil := range map[string]func(*catalog.API){
		"API.Name":                    func(a *catalog.API) { a.Name = " " },
		"API.ID":                      func(a *catalog.API) { a.Name = "?" },
		`API.Context "a"`:             func(a *catalog.API) { a.Context = "a" },
		`API.Context "/a/../b"`:       func(a *catalog.API) { a.Context = "/a/../b" },
		"longer than 200":             func(a *catalog.API) { a.Version = strings.Repeat("v", 200) },
		"API.Version":                 func(a *catalog.API) { a.Version = "v/1" },
		"API.Backend must be":         func(a *catalog.API) { a.Backend = "backend:80" },
		"API.Backend has":             func(a *catalog.API) { a.Backend = "http://b\n" },
		"API.SandboxBackend":          func(a *catalog.API) { a.SandboxBackend = "http://u:hunter2@b" },
		"API.Plans":                   func(a *catalog.API) { a.Plans = []string{""} },
		"API.Mode":                    func(a *catalog.API) { a.Mode = "open" },
		"API.Audience is set":         func(a *catalog.API) { a.Mode, a.Audience = catalog.Public, "a" },
		"API.Issuers is set":          func(a *catalog.API) { a.Mode, a.Issuers = catalog.Public, []string{"a"} },
		"API.Issuers has an empty":    func(a *catalog.API) { a.Issuers = []string{""} },
		"API.Limit":                   func(a *catalog.API) { a.Limit.Requests = 1 },
		"more than 10000":             func(a *catalog.API) { a.Operations = make([]catalog.Operation, 10_001) },
		"duplicates":                  func(a *catalog.API) { a.Operations = append(a.Operations, *op(a)) },
		`method "get"`:                func(a *catalog.API) { op(a).Method = "get" },
		`template "/{"`:               func(a *catalog.API) { op(a).Path = "/{" },
		"Policy.API":                  func(a *catalog.API) { op(a).Policy.API = "other" },
		"Policy.CallerKind":           func(a *catalog.API) { op(a).Policy.CallerKind = "robot" },
		"Policy.Scopes has":           func(a *catalog.API) { op(a).Policy.Scopes = [][]string{{`a"`}} },
		"Policy.Scopes is set":        func(a *catalog.API) { op(a).Policy = catalog.Policy{Mode: catalog.Public, Scopes: [][]string{{"a"}}} },
		"Policy.RequireDPoP is set":   func(a *catalog.API) { op(a).Policy = catalog.Policy{Mode: catalog.Public, RequireDPoP: true} },
		`"b", which API.Issuers lack`: func(a *catalog.API) { a.Issuers, op(a).Policy.Issuers = []string{"a"}, []string{"b"} },
	} {
		api := catalog.API{Name: "a", Context: "/a/", Operations: []catalog.Operation{{Method: "GET", Path: "/"}}}
		require.NoError(t, api.Validate())
		spoil(&api)
		err := api.Validate()
		require.ErrorIs(t, err, catalog.ErrInvalid, want)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "hunter2")
	}
}

// TestOverHTTP runs the workflows through the standard key manager.
func TestOverHTTP(t *testing.T) {
	for name, config := range map[string]keymanagertest.Config{
		"UMA": {}, "2014": {Style2014: true}, "Keycloak": {ResourceDialect: resourceset.Keycloak}, "no resource sets": {NoResources: true},
	} {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			server, err := keymanagertest.NewServer(config)
			require.NoError(t, err)
			defer server.Close()
			km, err := keymanager.New(ctx, server.KeyManagerConfig())
			require.NoError(t, err)
			cat := newCatalog(t, catalog.Config{}, km)
			publisher, portal := cat.Publisher(), cat.Portal("alice")
			settled := func(resourceSets int) {
				t.Helper()
				repaired, left, err := publisher.Reconcile(ctx)
				require.NoError(t, err)
				require.Empty(t, left)
				require.Zero(t, repaired)
				require.True(t, len(server.Resources()) == resourceSets || config.NoResources, server.Resources())
			}

			api, err := publisher.Publish(ctx, catalog.API{Name: "Fotos é", Context: "/photos", Operations: []catalog.Operation{
				{Method: "GET", Path: "/", Policy: catalog.Policy{Scopes: [][]string{{"photos:read"}}}},
			}})
			require.NoError(t, err)
			app, err := portal.CreateApplication(ctx, catalog.Application{Name: "album"})
			require.NoError(t, err)
			client, err := portal.RegisterClient(ctx, app.ID, catalog.Client{}, keymanager.ClientMetadata{})
			require.NoError(t, err)
			_, err = portal.Subscribe(ctx, app.ID, api.ID, "")
			require.NoError(t, err)
			require.NoError(t, portal.UpdateClient(ctx, app.ID, catalog.Client{}, keymanager.ClientMetadata{Name: "Album"}))
			require.Equal(t, map[string][]string{client.ClientID: {"photos:read"}}, server.RegisteredClients())
			settled(1)

			api.Operations[0].Policy.Scopes = [][]string{{"photos:view"}}
			_, err = publisher.UpdateAPI(ctx, api)
			require.NoError(t, err)
			require.Equal(t, map[string][]string{client.ClientID: {"photos:view"}}, server.RegisteredClients())
			settled(1)

			_, err = publisher.SetAPIState(ctx, api.ID, catalog.APIRetired)
			require.NoError(t, err)
			require.Empty(t, server.RegisteredClients()[client.ClientID])
			require.NoError(t, portal.DeleteApplication(ctx, app.ID))
			require.Empty(t, server.RegisteredClients())
			settled(0)
		})
	}
}

func seeded(t testing.TB, apis int) *catalog.Catalog {
	store := catalogtest.Memory(t)(t)
	catalogtest.Seed(t, store, apis)
	return newCatalog(t, catalog.Config{Store: store})
}

func TestRequestPathAllocatesNothing(t *testing.T) {
	cat := seeded(t, 10)
	for _, path := range []string{"/api1/v1/items/7", "/API1/v1/items/7", "/api1/%761/items", "/" + strings.Repeat("É", 5000)} {
		require.Zero(t, testing.AllocsPerRun(100, func() {
			cat.Route("GET", path)
			if access, _ := cat.Access(context.Background(), "api1-v1", "https://login.example", "client1"); access.State == "" {
				t.Fatal("not subscribed")
			}
		}), "%.20s", path)
	}
}

// BenchmarkRouteAndAccess goes round 64 callers, who are spread over the catalog.
func BenchmarkRouteAndAccess(b *testing.B) {
	catalogtest.AtTwoSizes(b, func(b *testing.B, apis int) {
		ctx, cat := b.Context(), seeded(b, apis)
		var paths, clients [64]string
		for i := range paths {
			api := i * apis / len(paths)
			paths[i], clients[i] = fmt.Sprintf("/api%d/v1/items/7", api), fmt.Sprint("client", 10*api)
		}
		b.ReportAllocs()
		for i := 0; b.Loop(); i = (i + 1) % len(paths) {
			if access, _ := cat.Access(ctx, cat.Route("GET", paths[i]).Route.API, "https://login.example", clients[i]); access.State == "" {
				b.Fatal("not subscribed")
			}
		}
	})
}

func BenchmarkChange(b *testing.B) { catalogtest.BenchmarkChange(b, catalogtest.Memory) }
