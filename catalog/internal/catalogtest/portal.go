package catalogtest

import (
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

func testApplications(w *world) {
	ctx := w.Context()
	id, client := w.application("first")
	w.application("second")
	require.Equal(w, id, try(w.alice.CreateApplication(ctx, catalog.Application{Name: "first"})).ok(w).ID, "a retry makes no other")
	try(w.alice.CreateApplication(ctx, catalog.Application{Name: "first", Description: "other"})).is(w, catalog.ErrConflict)
	limit := throttle.Limit{Requests: 5, Per: time.Second}
	for _, app := range []catalog.Application{{ID: "x"}, {Owner: "bob"}, {Limit: limit}, {Clients: []catalog.Client{{ID: "x"}}}} {
		app.Name = "third"
		try(w.alice.CreateApplication(ctx, app)).is(w, catalog.ErrInvalid)
	}

	stale := try(w.alice.Application(ctx, id)).ok(w)
	try(w.publisher.SetApplicationLimit(ctx, id, throttle.Limit{Requests: 5})).is(w, catalog.ErrInvalid)
	try(w.publisher.SetApplicationLimit(ctx, "none", limit)).is(w, catalog.ErrNotFound)
	app := try(w.publisher.SetApplicationLimit(ctx, id, limit)).ok(w)
	require.Equal(w, app, try(w.publisher.Application(ctx, id)).ok(w))
	stale.Name, app.Name = "renamed", "second"
	try(w.alice.UpdateApplication(ctx, stale)).is(w, catalog.ErrConflict)
	try(w.alice.UpdateApplication(ctx, app)).is(w, catalog.ErrConflict)
	try(w.alice.UpdateApplication(ctx, catalog.Application{ID: id})).is(w, catalog.ErrInvalid)

	app.Name, app.Owner, app.Limit, app.Clients = "renamed", "bob", throttle.Limit{}, nil
	try(w.alice.UpdateApplication(ctx, app)).ok(w)
	require.Equal(w, catalog.Access{ApplicationID: id, ApplicationName: "renamed", ApplicationOwner: "alice", ApplicationLimit: limit}, w.access("any", client))
	w.application("first")

	w.publish(newAPI("photos"))
	w.subscribe(id, "photos")
	require.NoError(w, w.alice.DeleteApplication(ctx, id))
	require.Zero(w, w.access("photos", client))
	require.NotContains(w, w.server.clientIDs(), client)
	require.Empty(w, page(w.publisher.Subscriptions(ctx, "photos", catalog.Query{})).ok(w))
	require.ErrorIs(w, w.alice.DeleteApplication(ctx, id), catalog.ErrNotFound)
	w.application("renamed")
}

func testOwners(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos"))
	id, client := w.application("app")
	w.subscribe(id, "photos")
	app, before := try(w.alice.Application(ctx, id)).ok(w), w.store.puts.Load()
	app.Name = "stolen"
	w.server.intercept(func(method string, _ func() error) error {
		w.Errorf("another owner caused %s", method)
		return nil
	})
	bob, sandbox := w.cat.Portal("bob"), catalog.Client{Sandbox: true}
	for method, err := range map[string]error{
		"Application":       try(bob.Application(ctx, id)).err,
		"UpdateApplication": try(bob.UpdateApplication(ctx, app)).err,
		"RegisterClient":    try(bob.RegisterClient(ctx, id, sandbox, keymanager.ClientMetadata{})).err,
		"MapClient":         try(bob.MapClient(ctx, id, catalog.Client{ID: "x", Sandbox: true}, "SECRET")).err,
		"RenewClient":       try(bob.RenewClient(ctx, id, catalog.Client{})).err,
		"UpdateClient":      bob.UpdateClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{Name: "x"}),
		"RemoveClient":      bob.RemoveClient(ctx, id, catalog.Client{}),
		"Subscribe":         try(bob.Subscribe(ctx, id, "photos", "Gold")).err,
		"Subscriptions":     page(bob.Subscriptions(ctx, id, catalog.Query{})).err,
		"Unsubscribe":       bob.Unsubscribe(ctx, id, "photos"),
		"DeleteApplication": bob.DeleteApplication(ctx, id),
	} {
		require.EqualError(w, err, `catalog: not found: there is no application "`+id+`"`, method)
	}
	require.Empty(w, page(bob.Applications(ctx, catalog.Query{})).ok(w))
	require.Equal(w, before, w.store.puts.Load())
	require.Equal(w, catalog.SubscriptionActive, w.access("photos", client).State)
	require.NotEqual(w, id, try(bob.CreateApplication(ctx, catalog.Application{Name: "app"})).ok(w).ID)
}

func testSubscriptions(w *world) {
	ctx, gateway := w.Context(), w.start(catalog.Config{})
	w.publish(newAPI("photos"))
	w.publish(newAPI("videos"))
	id, client := w.application("app")
	reaches := func(state catalog.SubscriptionState) {
		w.Helper()
		require.Equal(w, state, w.access("photos", client).State)
		Eventually(w, "the gateway agrees", func() bool {
			return try(gateway.cat.Access(ctx, "photos", issuer, client)).ok(w) == w.access("photos", client)
		})
	}
	s := w.subscribe(id, "photos")
	reaches(catalog.SubscriptionActive)
	require.Empty(w, w.access("videos", client).State)
	require.Zero(w, try(w.cat.Access(ctx, "photos", "https://other.example", client)).ok(w))
	require.Equal(w, s, w.subscribe(id, "photos"))
	require.Equal(w, []catalog.Subscription{s}, page(w.alice.Subscriptions(ctx, id, catalog.Query{})).ok(w))
	page(w.publisher.Subscriptions(ctx, "none", catalog.Query{})).is(w, catalog.ErrNotFound)

	for _, state := range []catalog.SubscriptionState{
		catalog.SubscriptionBlocked, catalog.SubscriptionProductionBlocked, catalog.SubscriptionOnHold, catalog.SubscriptionRejected,
	} {
		require.NoError(w, w.setState(id, "photos", state))
		require.ErrorIs(w, w.alice.Unsubscribe(ctx, id, "photos"), catalog.ErrConflict)
		try(w.alice.Subscribe(ctx, id, "photos", "Gold")).is(w, catalog.ErrConflict)
		require.Equal(w, state, w.subscribe(id, "photos").State)
		reaches(state)
	}
	try(w.publisher.UpdateSubscription(ctx, s)).is(w, catalog.ErrConflict)
	require.ErrorIs(w, w.setState(id, "photos", "paused"), catalog.ErrInvalid)
	require.ErrorIs(w, w.setState(id, "videos", catalog.SubscriptionActive), catalog.ErrNotFound)

	require.NoError(w, w.setState(id, "photos", catalog.SubscriptionActive))
	require.NoError(w, w.alice.Unsubscribe(ctx, id, "photos"))
	reaches("")
	require.ErrorIs(w, w.alice.Unsubscribe(ctx, id, "photos"), catalog.ErrNotFound)

	w.subscribe(id, "photos")
	require.NoError(w, w.setState(id, "photos", catalog.SubscriptionBlocked))
	require.NoError(w, w.publisher.DeleteSubscription(ctx, id, "photos"))
	reaches("")
	require.Empty(w, page(w.publisher.Subscriptions(ctx, "photos", catalog.Query{})).ok(w))
	require.ErrorIs(w, w.publisher.DeleteSubscription(ctx, id, "photos"), catalog.ErrNotFound)
}

func testApproval(w *world) {
	ctx := w.Context()
	api := newAPI("photos", "read")
	api.RequireApproval = true
	w.publish(api)
	id, client := w.application("app")
	require.Equal(w, catalog.SubscriptionOnHold, w.subscribe(id, "photos").State)
	require.NoError(w, w.setState(id, "photos", catalog.SubscriptionRejected))
	require.NoError(w, w.alice.Unsubscribe(ctx, id, "photos"))
	w.subscribe(id, "photos")
	require.Empty(w, w.server.scopes(client))

	waiting := page(w.publisher.Subscriptions(ctx, "photos", catalog.Query{Search: "on-hold"})).ok(w)
	require.Len(w, waiting, 1)
	waiting[0].State = catalog.SubscriptionActive
	try(w.publisher.UpdateSubscription(ctx, waiting[0])).ok(w)
	require.Equal(w, catalog.SubscriptionActive, w.access("photos", client).State)
	require.Equal(w, []string{"read"}, w.server.scopes(client))
	try(w.alice.Subscribe(ctx, id, "photos", "Gold")).is(w, catalog.ErrConflict)
}

func testPlans(w *world) {
	ctx, stock := w.Context(), w.process
	trial := catalog.Plan{Name: "Trial", Burst: throttle.Limit{Requests: 1, Per: time.Second}}
	api := newAPI("photos")
	api.Plans = []string{"Trial", "Silver"}
	try(stock.publisher.Publish(ctx, api)).is(w, catalog.ErrInvalid)
	w.process = w.start(catalog.Config{Plans: []catalog.Plan{trial}})
	w.publish(api)
	w.publish(newAPI("videos"))
	id, client := w.application("app")

	try(w.alice.Subscribe(ctx, id, "photos", "Gold")).is(w, catalog.ErrInvalid)
	try(w.alice.Subscribe(ctx, id, "videos", "Platinum")).is(w, catalog.ErrInvalid)
	s := w.subscribe(id, "photos")
	require.Equal(w, trial, w.access("photos", client).Plan)
	Eventually(w, "a process without the plan fails closed", func() bool { return try(stock.cat.Access(ctx, "photos", issuer, client)).err != nil })
	try(stock.publisher.SetAPIState(ctx, "photos", catalog.APIPublished)).ok(w)

	try(w.alice.Subscribe(ctx, id, "photos", "Silver")).ok(w)
	require.Equal(w, throttle.Limit{Requests: 2000, Per: time.Minute}, w.access("photos", client).Plan.Quota)
	s.Revision, s.State, s.Plan = 0, "", "Platinum"
	try(w.publisher.UpdateSubscription(ctx, s)).is(w, catalog.ErrInvalid)
	s.Plan = "Unlimited"
	require.Equal(w, catalog.SubscriptionActive, try(w.publisher.UpdateSubscription(ctx, s)).ok(w).State)
	require.Equal(w, catalog.Plan{Name: "Unlimited"}, w.access("photos", client).Plan)
}

func testScopes(w *world) {
	ctx := w.Context()
	w.process = w.start(catalog.Config{Scopes: []string{"openid"}})
	photos := w.publish(newAPI("photos", "read", "shared"))
	w.publish(newAPI("videos", "shared", "watch"))
	id, production := w.application("app")
	w.subscribe(id, "photos")
	w.subscribe(id, "videos")
	sandbox := w.register(id, catalog.Client{Sandbox: true})
	require.True(w, w.access("photos", sandbox).Sandbox)
	require.False(w, w.access("photos", production).Sandbox)
	all := []string{"openid", "read", "shared", "watch"}
	require.Equal(w, all, w.server.scopes(production))

	require.NoError(w, w.setState(id, "videos", catalog.SubscriptionProductionBlocked))
	require.Equal(w, all[:3], w.server.scopes(production))
	require.Equal(w, all, w.server.scopes(sandbox))
	require.NoError(w, w.setState(id, "videos", catalog.SubscriptionBlocked))
	require.Equal(w, all[:3], w.server.scopes(sandbox))

	photos.Operations[0].Policy.Scopes = [][]string{{"view"}}
	photos = try(w.publisher.UpdateAPI(ctx, photos)).ok(w)
	require.Equal(w, []string{"openid", "view"}, w.server.scopes(production))

	before := w.store.puts.Load()
	photos.Description = "no concern of the subscribers"
	try(w.publisher.UpdateAPI(ctx, photos)).ok(w)
	require.Equal(w, before+5, w.store.puts.Load(), "only the API, its path, and an audit entry with its index are written")
	w.settled(0)
}

func testIssuers(w *world) {
	ctx, other := w.Context(), newServer("https://other.example")
	w.process = w.start(catalog.Config{}, w.server, other)
	api := newAPI("photos", "read")
	api.Issuers = []string{issuer}
	api = w.publish(api)
	require.Empty(w, other.resourceSets())
	require.Equal(w, api.Issuers, w.cat.Route("GET", "/photos/7").Route.Policy.Issuers)

	id := try(w.alice.CreateApplication(ctx, catalog.Application{Name: "app"})).ok(w).ID
	for _, unclear := range []string{"", "https://unknown.example"} {
		try(w.alice.RegisterClient(ctx, id, catalog.Client{Issuer: unclear}, keymanager.ClientMetadata{})).is(w, catalog.ErrInvalid)
		try(w.alice.MapClient(ctx, id, catalog.Client{Issuer: unclear, ID: "x"}, "SECRET")).is(w, catalog.ErrInvalid)
		try(w.publisher.MapClient(ctx, id, catalog.Client{Issuer: unclear, ID: "x"})).is(w, catalog.ErrInvalid)
	}
	here, there := w.register(id, catalog.Client{Issuer: issuer}), w.register(id, catalog.Client{Issuer: other.issuer})
	w.subscribe(id, "photos")
	require.Empty(w, other.scopes(there))
	require.Empty(w, try(w.cat.Access(ctx, "photos", other.issuer, there)).ok(w).State)

	twin := try(w.alice.CreateApplication(ctx, catalog.Application{Name: "twin"})).ok(w).ID
	try(w.publisher.MapClient(ctx, twin, catalog.Client{Issuer: issuer, ID: there})).ok(w)
	require.Empty(w, w.access("photos", there).State, "the same id at another issuer is another client")
	require.ErrorIs(w, w.alice.RemoveClient(ctx, id, catalog.Client{}), catalog.ErrInvalid)

	api.Issuers = []string{other.issuer}
	try(w.publisher.UpdateAPI(ctx, api)).ok(w)
	require.Empty(w, w.server.resourceSets())
	require.Empty(w, w.server.scopes(here))
	require.Equal(w, []string{"photos[read]"}, other.resourceSets())
	require.Equal(w, []string{"read"}, other.scopes(there))

	narrow := w.start(catalog.Config{})
	require.Equal(w, other.issuer, syncError(w, narrow.alice.Unsubscribe(ctx, id, "photos")).Issuer)
	w.settled(1)
}
