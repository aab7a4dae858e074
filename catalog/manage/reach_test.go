package manage_test

import (
	"encoding/base64"
	"encoding/json"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
)

// countedWorld has dana's application, which has called two APIs that it knows and a hidden
// one. All that belongs to the hidden one, or to bob, has "hush" in its name.
func countedWorld(t testing.TB) (w *world, application string) {
	ctx := t.Context()
	store := try(sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "catalog.db")})).ok(t)
	t.Cleanup(func() { store.Close() })
	meter := try(usage.New(usage.Config{Store: store})).ok(t)
	t.Cleanup(func() { meter.Close() })
	w = newWorld(t, catalog.Config{Store: store, EncryptionKeys: [][]byte{[]byte("thirty-two bytes for a test only")}}, manage.Config{Usage: meter}, keymanagertest.Quirks{})
	hidden := newAPI("hush")
	hidden.Visibility = ""
	w.publish("peter", hidden)
	w.publish("paula", newAPI("albums"))
	w.publish("paula", newAPI("photos"))
	application = w.start("dana", "photos").Application.ID
	other := try(w.as("bob").CreateApplication(ctx, "hush", "")).ok(w).ID
	try(w.as("bob").MapClient(ctx, other, catalog.Client{ID: "hush"}, "")).ok(w)
	try(w.as("oscar").Subscribe(ctx, other, "hush", "", "")).ok(w)
	try(w.as("peter").Decide(ctx, catalog.Subscription{Application: other, API: "hush", State: catalog.SubscriptionOnHold})).ok(w)

	hour := time.Now().Truncate(time.Hour)
	require.NoError(t, storage.Unseal(store).(storage.Ledger).Add(ctx, storage.Batch{Writer: "test", Number: 1, Counts: []storage.Count{
		{Hour: hour, API: "albums", Application: application, Operation: "GET /items", Outcome: "not_subscribed", Calls: 1},
		{Hour: hour, API: "photos", Application: application, Operation: "GET /items", Outcome: "ok", Calls: 10},
		{Hour: hour, API: "hush", Application: application, Operation: "GET /hush", Outcome: "not_subscribed", Calls: 100},
	}}))
	return w, application
}

func TestUsageTellsNothingOfAHiddenAPI(t *testing.T) {
	w, application := countedWorld(t)
	for _, by := range [][]usage.Field{nil, {usage.ByOperation}, {usage.ByAPI, usage.ByOperation}} {
		var calls int64
		for q := (usage.Query{Application: application, By: by, Limit: 1}); ; {
			counts, next, err := w.as("dana").Usage(t.Context(), q)
			require.NoError(t, err)
			require.Len(t, counts, 1, "a page with a gap would tell of one")
			assert.NotContains(t, counts[0].Operation+string(try(base64.RawURLEncoding.DecodeString(next)).ok(t)), "hush")
			if calls, q.After = calls+counts[0].Calls, next; next == "" {
				break
			}
		}
		assert.EqualValues(t, 11, calls, by)
	}
	assert.Empty(t, page(w.as("dana").Usage(t.Context(), usage.Query{Application: application, APIs: []string{"hush"}})).ok(w))
}

// FuzzCursors holds that no After reaches what its list wouldn't have.
func FuzzCursors(f *testing.F) {
	for _, after := range []string{"", "albums", "h", "hush ", " ", "\xff\x00", base64.RawURLEncoding.EncodeToString([]byte(`{"API": "albums", "Hour": "0000-01-01T00:00:00Z"}`))} {
		f.Add(after, uint8(1))
	}
	w, application := countedWorld(f)
	f.Fuzz(func(t *testing.T, after string, limit uint8) {
		ctx, dana, paula, q := t.Context(), w.as("dana"), w.as("paula"), catalog.Query{After: after, Limit: int(limit)}
		check := func(items any, next string, err error) {
			if err != nil {
				require.ErrorIs(t, err, catalog.ErrInvalid)
			}
			require.NotContains(t, string(try(json.Marshal(items)).ok(t))+next, "hush")
		}
		check(dana.StoreAPIs(ctx, manage.APIQuery{Query: q}))
		check(dana.Applications(ctx, q))
		check(dana.Subscriptions(ctx, application, q))
		check(dana.ClientClaims(ctx, application, q))
		check(dana.Usage(ctx, usage.Query{Application: application, By: []usage.Field{usage.ByHour, usage.ByAPI}, After: after, Limit: q.Limit}))
		check(paula.APIs(ctx, manage.APIQuery{Query: q}))
		check(paula.Subscribers(ctx, manage.SubscriberQuery{Query: q, API: "photos"}))
		check(paula.Subscribers(ctx, manage.SubscriberQuery{Query: q, State: catalog.SubscriptionOnHold}))
	})
}

func TestAnOperatorsBlockHoldsItsPath(t *testing.T) {
	w, ctx, api := plainWorld(t), t.Context(), newAPI("photos")
	api.Default = true
	w.publish("paula", api)
	moved := try(w.as("oscar").SetAPIState(ctx, "photos", catalog.APIBlocked)).ok(w)
	moved.Context = "/media/away"
	try(w.as("paula").UpdateAPI(ctx, moved)).fails(w, "forbidden", "context")
	// Either would hand some of its calls to another of the publisher's APIs.
	moved.Context, moved.Default = api.Context, false
	try(w.as("paula").UpdateAPI(ctx, moved)).fails(w, "forbidden", "context")
	moved.Default, moved.ImpliedVersion = true, moved.Version
	try(w.as("paula").UpdateAPI(ctx, moved)).fails(w, "forbidden", "context")
	successor, below := newAPI("successor"), newAPI("below")
	successor.Context, successor.Version, successor.Default, below.Context = api.Context, "v2", true, api.Context+"/v1/items"
	try(w.as("paula").PublishAPI(ctx, successor)).fails(w, "forbidden", "context")
	try(w.as("paula").PublishAPI(ctx, below)).fails(w, "forbidden", "context")
	w.publish("paula", newAPI("music"))

	try(w.as("oscar").SetAPIState(ctx, "photos", catalog.APIPublished)).ok(w)
	try(w.as("paula").SetAPIState(ctx, "photos", catalog.APIBlocked)).ok(w)
	w.publish("paula", successor)
}

func TestABlockHoldsForAnEarlierRequestAndGoesWithItsSubscription(t *testing.T) {
	w, ctx, api := plainWorld(t), t.Context(), newAPI("photos")
	api.RequireApproval = true
	w.publish("paula", api)
	first, second, waiting := w.start("dana", "photos"), w.start("dana", "photos"), w.start("dana", "photos")
	decide := func(on manage.Started, state catalog.SubscriptionState) result[manage.Subscription] {
		return try(w.as("paula").Decide(ctx, catalog.Subscription{Application: on.Application.ID, API: "photos", State: state}))
	}
	decide(second, catalog.SubscriptionActive).ok(w)
	decide(first, catalog.SubscriptionBlocked).ok(w)
	decide(waiting, catalog.SubscriptionActive).fails(w, "forbidden", "")

	require.NoError(t, w.as("paula").DeleteSubscription(ctx, first.Application.ID, "photos"))
	assert.Equal(t, catalog.SubscriptionActive, w.state("photos", second))
	decide(waiting, catalog.SubscriptionActive).ok(w)
	try(w.as("dana").Subscribe(ctx, first.Application.ID, "photos", "", "again")).ok(w)
}

func TestStartMakesNoClientThatTheAPIWouldRefuse(t *testing.T) {
	w, api := plainWorld(t), newAPI("photos")
	api.Issuers = []string{"https://a.example", "https://b.example"}
	w.publish("paula", api)
	try(w.as("dana").Start(t.Context(), manage.Start{API: "photos", Client: catalog.Client{Issuer: w.server.URL}})).fails(w, "invalid", "issuer")
}

func TestNoUserHasAProgramsOwnerText(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	program := w.manager.As(middleware.NewCaller(keymanager.Token{Issuer: w.server.URL, Kind: keymanager.Application, ClientID: "pipeline"}), "test")
	theirs := try(w.as("oscar").CreateApplicationFor(ctx, catalog.Application{Name: "a", Identity: program.Person().Identity})).ok(w)
	assert.NotEqual(t, theirs.Owner, try(w.as("client pipeline").CreateApplication(ctx, "b", "")).ok(w).Owner)
}

func TestAPublisherTakesNoResourceSetByItsName(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	server := try(keymanager.New(ctx, w.server.KeyManagerConfig())).ok(t)
	for name, scopes := range map[string][]string{"billing": {"billing:admin", "media:read"}, "default": nil, "restored": {"media:read"}} {
		there := try(server.RegisterResource(ctx, keymanager.Resource{Name: name + " v1", Scopes: scopes})).ok(t)
		api := newAPI(name)
		api.ID = ""
		api = w.publish("paula", api)
		try(w.as("paula").SetAPIState(ctx, api.ID, catalog.APIRetired)).ok(w)
		if left, err := server.ReadResource(ctx, there.ID); name == "restored" {
			assert.ErrorIs(t, err, keymanager.ErrNotFound, "its scopes show that it was the API's own")
		} else {
			require.NoError(t, err, name)
			assert.ElementsMatch(t, scopes, left.Scopes)
		}
	}
}

func TestAManagerIsNamedByIssuerAndKind(t *testing.T) {
	w := plainWorld(t)
	manager := try(manage.New(manage.Config{Catalog: w.catalog, Operators: []manage.Group{{Clients: []string{"pipeline"}, Roles: []string{"operator"}}}})).ok(t)
	operates := func(issuer string, kind keymanager.CallerKind, client, role string) bool {
		token := keymanager.Token{Issuer: issuer, Kind: kind, Subject: "s", ClientID: client, Roles: []string{role}}
		return manager.As(middleware.NewCaller(token), "test").Person().Operator
	}
	assert.True(t, operates(w.server.URL, keymanager.Application, "pipeline", ""))
	assert.True(t, operates(w.server.URL, keymanager.User, "other", "operator"))
	assert.False(t, operates(w.server.URL, keymanager.User, "pipeline", ""))
	assert.False(t, operates(w.server.URL, keymanager.Application, "other", "operator"))
	assert.False(t, operates("https://other.example", keymanager.User, "other", "operator"))
}
