package catalogtest

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
)

func testPublish(w *world) {
	ctx := w.Context()
	api := newAPI("photos", "read")
	api.Audience, api.Backend, api.SandboxBackend = "urn:photos", "http://backend", "http://sandbox"
	stored := w.publish(api)
	require.Equal(w, stored, try(w.publisher.API(ctx, "photos")).ok(w))
	require.Equal(w, stored, w.publish(api), "a retry changes nothing")

	match := w.cat.Route("GET", "/photos/7")
	require.Equal(w, catalog.Policy{API: "photos", Audience: "urn:photos", Scopes: [][]string{{"read"}}}, match.Route.Policy)
	require.Equal(w, "/7 backend sandbox", match.Rest+" "+match.Route.Backend.Host+" "+match.Route.SandboxBackend.Host)
	shown := try(w.alice.API(ctx, "photos")).ok(w)
	require.Empty(w, shown.Backend+shown.SandboxBackend)
	require.Equal(w, []catalog.API{shown}, page(w.alice.APIs(ctx, catalog.Query{})).ok(w))

	api.Description = "other"
	try(w.publisher.Publish(ctx, api)).is(w, catalog.ErrConflict)
	try(w.publisher.UpdateAPI(ctx, api)).is(w, catalog.ErrConflict)
	try(w.publisher.UpdateAPI(ctx, newAPI("none"))).is(w, catalog.ErrNotFound)
	try(w.publisher.Publish(ctx, catalog.API{Name: "other", Context: "/Photos"})).is(w, catalog.ErrConflict)
	try(w.publisher.Publish(ctx, catalog.API{Name: "other"})).is(w, catalog.ErrInvalid)

	stored.Context, stored.SubscriptionOptional = "/pictures", true
	moved := try(w.publisher.UpdateAPI(ctx, stored)).ok(w)
	require.Equal(w, moved, try(w.publisher.UpdateAPI(ctx, stored)).ok(w), "a retry changes nothing")
	require.Nil(w, w.cat.Route("GET", "/photos/7").Route)
	require.Empty(w, w.cat.Route("GET", "/pictures/7").Route.Policy.API)
	w.publish(catalog.API{Name: "other", Context: "/photos"})

	restarted := w.start(catalog.Config{})
	require.Equal(w, w.cat.Route("GET", "/pictures/7"), restarted.cat.Route("GET", "/pictures/7"))
}

func testVersions(w *world) {
	ctx, gateway := w.Context(), w.start(catalog.Config{})
	v1, v2 := newAPI("photos"), newAPI("photos")
	v1.Version, v1.Default, v2.Version = "v1", true, "v2"
	v1, v2 = w.publish(v1), w.publish(v2)
	require.Equal(w, "photos-v1", w.cat.Route("GET", "/photos/7").Route.API)
	require.Equal(w, "photos-v2", w.cat.Route("GET", "/photos/v2/7").Route.API)

	Eventually(w, "the gateway has the API", func() bool { return gateway.cat.Route("GET", "/photos/7").Route != nil })
	var watching sync.WaitGroup
	watching.Go(func() {
		for r := (&catalog.Route{}); assert.NotNil(w, r, "the default version had a gap") && r.API != "photos-v2" && ctx.Err() == nil; {
			r = gateway.cat.Route("GET", "/photos/7").Route
		}
	})
	v2.Default = true
	try(w.publisher.UpdateAPI(ctx, v2)).ok(w)
	watching.Wait()
	require.False(w, try(w.publisher.API(ctx, v1.ID)).ok(w).Default)
	require.Equal(w, "photos-v1", w.cat.Route("GET", "/photos/v1/7").Route.API)
	try(w.publisher.Publish(ctx, newAPI("photos"))).is(w, catalog.ErrConflict)

	w.publish(newAPI("plain"))
	versioned := newAPI("plain")
	versioned.Version, versioned.Default = "v1", true
	try(w.publisher.Publish(ctx, versioned)).is(w, catalog.ErrConflict)
	require.Nil(w, w.cat.Route("GET", "/plain/v1/7").Route, "a refused change leaves nothing behind")
	versioned.Default = false
	w.publish(versioned)
}

func testStates(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	old, client := w.application("old")
	late, _ := w.application("late")
	w.subscribe(old, "photos")
	require.ErrorIs(w, w.publisher.DeleteAPI(ctx, "photos"), catalog.ErrConflict)

	for _, state := range []catalog.APIState{catalog.APIBlocked, catalog.APIDeprecated} {
		try(w.publisher.SetAPIState(ctx, "photos", state)).ok(w)
		require.Equal(w, state == catalog.APIBlocked, w.cat.Route("GET", "/photos/7").Route.Blocked)
		require.Equal(w, catalog.Access{APIBlocked: state == catalog.APIBlocked}, w.access("photos", "stranger"))
		require.Equal(w, catalog.SubscriptionActive, w.access("photos", client).State)
		require.Equal(w, catalog.SubscriptionActive, w.subscribe(old, "photos").State)
		try(w.alice.Subscribe(ctx, late, "photos", "")).is(w, catalog.ErrConflict)
	}
	for _, state := range []catalog.APIState{catalog.APICreated, catalog.APIRetired} {
		api := try(w.publisher.SetAPIState(ctx, "photos", state)).ok(w)
		api.State, api.Description = "", string(state)
		require.Equal(w, state, try(w.publisher.UpdateAPI(ctx, api)).ok(w).State)
		require.Zero(w, w.cat.Route("GET", "/photos/7"))
		require.Empty(w, page(w.alice.APIs(ctx, catalog.Query{})).ok(w))
		require.Len(w, page(w.publisher.APIs(ctx, catalog.Query{})).ok(w), 1)
		try(w.alice.API(ctx, "photos")).is(w, catalog.ErrNotFound)
		try(w.alice.Subscribe(ctx, late, "photos", "")).is(w, catalog.ErrNotFound)
		require.Empty(w, w.server.scopes(client))
		require.Empty(w, w.access("photos", client).State)
	}
	try(w.publisher.SetAPIState(ctx, "photos", "gone")).is(w, catalog.ErrInvalid)
	try(w.publisher.SetAPIState(ctx, "none", catalog.APIRetired)).is(w, catalog.ErrNotFound)

	require.NoError(w, w.publisher.DeleteAPI(ctx, "photos"))
	require.ErrorIs(w, w.publisher.DeleteAPI(ctx, "photos"), catalog.ErrNotFound)
	w.publish(newAPI("photos", "read"))
	require.Empty(w, w.access("photos", client).State, "a new API of the same ID has no subscribers")
	require.Empty(w, page(w.publisher.Subscriptions(ctx, "photos", catalog.Query{})).ok(w))
}

func testResources(w *world) {
	ctx := w.Context()
	api := w.publish(newAPI("photos", "write", "read"))
	twin := newAPI("photos")
	twin.ID, twin.Context = "twin", "/twin"
	w.publish(twin)
	require.Equal(w, []string{"photos (twin)[]", "photos[read write]"}, w.server.resourceSets())
	first := try(w.publisher.APIResources(ctx, "photos")).ok(w)[issuer]
	require.Equal(w, issuer+"/policy/"+first.ID, first.PolicyURI)
	try(w.publisher.APIResources(ctx, "none")).is(w, catalog.ErrNotFound)

	api.Operations[0].Policy.Scopes = [][]string{{"admin"}}
	try(w.publisher.UpdateAPI(ctx, api)).ok(w)
	try(w.publisher.SetAPIState(ctx, "twin", catalog.APIRetired)).ok(w)
	require.Equal(w, []string{"photos[admin]"}, w.server.resourceSets())
	first.Scopes = []string{"admin"}
	require.Equal(w, first, try(w.publisher.APIResources(ctx, "photos")).ok(w)[issuer])
	w.settled(0)

	for _, meddle := range []func(){
		func() { w.server.resources[first.ID] = keymanager.Resource{ID: first.ID, Name: "renamed"} },
		func() { clear(w.server.resources) },
	} {
		w.server.locked(meddle)
		w.settled(1)
		require.Equal(w, []string{"photos[admin]"}, w.server.resourceSets())
	}

	w.server.fail(keymanager.ErrConflict, "RegisterResource")
	w.server.locked(func() { w.server.resources["old"] = keymanager.Resource{ID: "old", Name: "videos"} })
	w.publish(newAPI("videos", "watch"))
	require.Equal(w, []string{"photos[admin]", "videos[watch]"}, w.server.resourceSets(), "a set of the same name is taken over")
	try(w.publisher.Publish(ctx, newAPI("music"))).is(w, keymanager.ErrConflict)
}

func testLists(w *world) {
	ctx := w.Context()
	w.server.fail(errors.ErrUnsupported)
	var want []string
	for _, id := range []string{"A", "Z", "a", "a-b", "ab", "é"} {
		w.publish(catalog.API{ID: id, Name: "Straße " + id, Description: "100% _", Context: fmt.Sprint("/c", len(want))})
		want = append(want, id)
	}
	for _, limit := range []int{1, 2, 4, 6, 7} {
		var got []string
		for q, more := (catalog.Query{Limit: limit}), true; more; more = q.After != "" {
			apis, next, err := w.alice.APIs(ctx, q)
			require.NoError(w, err)
			require.Len(w, apis, min(limit, len(want)-len(got)))
			for _, api := range apis {
				got = append(got, api.ID)
			}
			q.After = next
		}
		require.Equal(w, want, got)
	}
	for search, count := range map[string]int{"straße É": 1, "100%": 6, "%x": 0, "/C3": 1, "' OR 1=1": 0} {
		require.Len(w, page(w.alice.APIs(ctx, catalog.Query{Search: search})).ok(w), count, search)
	}
	for _, q := range []catalog.Query{{Limit: -1}, {Limit: 1001}, {After: "\x00"}, {Search: strings.Repeat("x", 256)}} {
		page(w.alice.APIs(ctx, q)).is(w, catalog.ErrInvalid)
	}

	for i := range 105 {
		try(w.alice.CreateApplication(ctx, catalog.Application{Name: fmt.Sprintf("app %03d", i)})).ok(w)
	}
	apps, next, err := w.alice.Applications(ctx, catalog.Query{})
	require.NoError(w, err)
	require.Len(w, apps, 100)
	require.Len(w, page(w.alice.Applications(ctx, catalog.Query{After: next})).ok(w), 5)
	require.Len(w, page(w.publisher.Applications(ctx, catalog.Query{Search: "alice", Limit: 1000})).ok(w), 105)
}

func testConcurrentEdits(w *world) {
	api := w.publish(newAPI("photos"))
	processes := []*process{w.process, w.start(catalog.Config{})}
	var won atomic.Int32
	var editing sync.WaitGroup
	for i := range 8 {
		editing.Go(func() {
			edit := api
			edit.Description = fmt.Sprint("edit ", i)
			if _, err := processes[i%2].publisher.UpdateAPI(w.Context(), edit); err == nil {
				won.Add(1)
			} else {
				assert.ErrorIs(w, err, catalog.ErrConflict)
			}
		})
	}
	editing.Wait()
	require.EqualValues(w, 1, won.Load())
}

func testBadText(w *world) {
	ctx := w.Context()
	app, _ := w.application("app")
	for _, bad := range []string{"", "a\x00b", "\xff", "a\nb", strings.Repeat("x", 5000)} {
		try(w.publisher.API(ctx, bad)).is(w, catalog.ErrNotFound)
		try(w.publisher.Publish(ctx, catalog.API{ID: bad, Name: bad, Context: "/c"})).is(w, catalog.ErrInvalid)
		require.ErrorIs(w, w.publisher.DeleteAPI(ctx, bad), catalog.ErrNotFound)
		require.ErrorIs(w, w.publisher.Dismiss(ctx, bad), catalog.ErrNotFound)
		require.ErrorIs(w, w.alice.DeleteApplication(ctx, bad), catalog.ErrNotFound)
		require.ErrorIs(w, w.alice.Unsubscribe(ctx, app, bad), catalog.ErrNotFound)
		try(w.alice.CreateApplication(ctx, catalog.Application{Name: bad})).is(w, catalog.ErrInvalid)
		try(w.cat.Portal(bad).CreateApplication(ctx, catalog.Application{Name: "app"})).is(w, catalog.ErrInvalid)
		try(w.publisher.MapClient(ctx, app, catalog.Client{ID: bad, Sandbox: true})).is(w, catalog.ErrInvalid)
		require.Empty(w, page(w.cat.Portal(bad).Applications(ctx, catalog.Query{})).ok(w))
	}
	odd := `'"; -- \u0000 $1 %s <b> 日本`
	created := try(w.cat.Portal(odd).CreateApplication(ctx, catalog.Application{Name: odd, Description: odd + "\n"})).ok(w)
	require.Equal(w, []catalog.Application{created}, page(w.cat.Portal(odd).Applications(ctx, catalog.Query{})).ok(w))
}
