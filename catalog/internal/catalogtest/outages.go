package catalogtest

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
)

func testServerDown(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	var apps, clients [6]string
	for i := range apps {
		apps[i], clients[i] = w.application(fmt.Sprint("app", i))
		w.subscribe(apps[i], "photos")
	}
	var calls int
	w.server.intercept(func(string, func() error) error { calls++; return keymanager.ErrUnavailable })
	for i, err := range []error{
		w.alice.Unsubscribe(ctx, apps[0], "photos"),
		w.setState(apps[1], "photos", catalog.SubscriptionBlocked),
		w.alice.RemoveClient(ctx, apps[2], catalog.Client{}),
		w.alice.DeleteApplication(ctx, apps[3]),
	} {
		require.Equal(w, &catalog.SyncError{Issuer: issuer, Application: apps[i], ClientID: clients[i], Err: keymanager.ErrUnavailable}, syncError(w, err))
		require.ErrorContains(w, err, clients[i])
		require.NotEqual(w, catalog.SubscriptionActive, w.access("photos", clients[i]).State)
	}
	calls = 0
	api, err := w.publisher.SetAPIState(ctx, "photos", catalog.APIRetired)
	require.Equal(w, "photos", syncError(w, err).API)
	require.Equal(w, catalog.APIRetired, api.State)
	require.Zero(w, w.cat.Route("GET", "/photos/7"))
	require.Equal(w, 3, calls, "a round gives up on a server that is down")
	_, left := w.reconcile()
	require.Len(w, left, 7)

	w.server.intercept(nil)
	require.ErrorIs(w, w.cat.Portal("bob").DeleteApplication(ctx, apps[3]), catalog.ErrNotFound)
	require.NoError(w, w.alice.DeleteApplication(ctx, apps[3]), "a repeated call finishes the first")
	require.NoError(w, w.alice.Unsubscribe(ctx, apps[0], "photos"))
	w.settled(5)
	require.Empty(w, w.server.resourceSets())
	require.ElementsMatch(w, []string{clients[0], clients[1], clients[4], clients[5]}, w.server.clientIDs())
	for _, client := range clients {
		require.Empty(w, w.server.scopes(client))
	}

	w.server.fail(keymanager.ErrUnavailable)
	for range 3 {
		try(w.alice.RenewClient(ctx, apps[0], catalog.Client{})).is(w, keymanager.ErrUnavailable)
	}
	_, left = w.reconcile()
	require.Len(w, left, 1, "retries leave one note")
	require.ErrorContains(w, left[0], `named "app0"`)
	require.NoError(w, w.publisher.Dismiss(ctx, left[0].RepairID))
	w.settled(0)
}

func testServerRefuses(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	id, client := w.application("app")
	w.server.fail(keymanager.ErrRejected, "RegisterClient", "UpdateClient")
	try(w.alice.RenewClient(ctx, id, catalog.Client{})).is(w, keymanager.ErrRejected)
	require.ErrorIs(w, w.alice.UpdateClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{Name: "x"}), keymanager.ErrRejected)
	_, err := w.alice.Subscribe(ctx, id, "photos", "")
	require.ErrorIs(w, err, keymanager.ErrRejected)
	require.NotErrorAs(w, err, new(*catalog.SyncError))
	require.Equal(w, catalog.Access{ApplicationID: id, ApplicationName: "app", ApplicationOwner: "alice"}, w.access("photos", client))
	w.settled(0)

	w.server.intercept(nil)
	w.server.locked(func() { clear(w.server.clients) })
	require.NotEmpty(w, syncError(w, try(w.alice.Subscribe(ctx, id, "photos", "")).err).RepairID)
	require.Equal(w, []string{"read"}, try(w.alice.RenewClient(ctx, id, catalog.Client{})).ok(w).Metadata.Scopes)
	_, left := w.reconcile()
	require.Len(w, left, 1, "a token that isn't honoured doesn't show that its client is gone")
	require.Equal(w, client, left[0].ClientID)
	require.NoError(w, w.publisher.Dismiss(ctx, left[0].RepairID))
	w.settled(0)
}

func testServerLacks(w *world) {
	ctx := w.Context()
	id, kept := w.application("app")
	removed := w.register(id, catalog.Client{Sandbox: true})
	w.server.fail(errors.ErrUnsupported)
	w.publish(newAPI("photos", "read"))
	require.Empty(w, try(w.publisher.APIResources(ctx, "photos")).ok(w))
	w.subscribe(id, "photos")
	require.NoError(w, w.alice.RemoveClient(ctx, id, catalog.Client{Sandbox: true}))
	try(w.alice.RenewClient(ctx, id, catalog.Client{})).is(w, errors.ErrUnsupported)

	_, left := w.reconcile()
	require.Len(w, left, 2)
	require.ElementsMatch(w, []string{kept, removed}, []string{left[0].ClientID, left[1].ClientID})
	for _, e := range left {
		require.NoError(w, w.publisher.Dismiss(ctx, e.RepairID))
	}
	w.settled(0)
	require.Equal(w, []catalog.Client{{Issuer: issuer, ID: kept, Mapped: true}}, try(w.alice.Application(ctx, id)).ok(w).Clients)
	try(w.publisher.MapClient(ctx, id, catalog.Client{ID: removed, Sandbox: true})).ok(w)
}

func testRotatedToken(w *world) {
	config := catalog.Config{Timeout: time.Minute}
	processes := []*process{w.start(config), w.start(config)}
	id, client := w.application("app")
	var want []string
	for i := range 8 {
		want = append(want, fmt.Sprint("scope", i))
		w.publish(newAPI(want[i], want[i]))
	}
	var updating sync.WaitGroup
	for i, api := range want {
		updating.Go(func() { assert.NoError(w, try(processes[i%2].alice.Subscribe(w.Context(), id, api, "")).err) })
		updating.Go(func() {
			assert.NoError(w, processes[i%2].alice.UpdateClient(w.Context(), id, catalog.Client{}, keymanager.ClientMetadata{Name: api}))
		})
	}
	updating.Wait()
	require.Equal(w, want, w.server.scopes(client))
	w.settled(0)

	ctx, leave := context.WithCancel(w.Context())
	w.server.intercept(func(_ string, call func() error) error { leave(); return call() })
	require.NoError(w, w.alice.UpdateClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{}), "a caller who leaves loses no token")
	require.NoError(w, w.alice.DeleteApplication(w.Context(), id))
	require.Empty(w, w.server.clientIDs())
}

// during runs meanwhile once, when the server has served the method but the
// caller hasn't heard.
func (w *world) during(method string, meanwhile func()) {
	w.server.intercept(func(m string, call func() error) error {
		err := call()
		if m == method {
			w.server.intercept(nil)
			meanwhile()
		}
		return err
	})
}

func testOverrunLease(w *world) {
	ctx, other := w.Context(), w.start(catalog.Config{Timeout: 20 * time.Millisecond})
	w.publish(newAPI("photos", "read"))
	w.publish(newAPI("videos", "watch"))
	id, client := w.application("app")
	w.during("UpdateClient", func() {
		require.ErrorContains(w, syncError(w, try(other.alice.Subscribe(ctx, id, "videos", "")).err), "another call is at work")
		other.store.expireLeases()
		lost := syncError(w, try(other.alice.Subscribe(ctx, id, "videos", "")).err)
		require.ErrorIs(w, lost, keymanager.ErrNotFound)
		w.store.expireLeases()
	})
	w.subscribe(id, "photos")
	w.settled(1)
	require.Equal(w, []string{"read", "watch"}, w.server.scopes(client))
}

func testRaces(w *world) {
	// A removal waits for a registration that is under way, and here that waits for it.
	ctx, other := w.Context(), w.start(catalog.Config{Timeout: 20 * time.Millisecond})
	w.publish(newAPI("photos", "read"))
	id, _ := w.application("app")
	sandbox := catalog.Client{Sandbox: true}
	register := func() result[keymanager.Client] {
		return try(w.alice.RegisterClient(ctx, id, sandbox, keymanager.ClientMetadata{}))
	}

	w.during("RegisterClient", func() {
		try(other.alice.Subscribe(ctx, id, "photos", "")).ok(w)
		_, left, _ := w.start(catalog.Config{Timeout: time.Millisecond}).publisher.Reconcile(ctx)
		require.Len(w, left, 1, "a registration that outlasts the wait is listed")
		require.NoError(w, other.publisher.Dismiss(ctx, left[0].RepairID), "which does it no harm")
	})
	require.Equal(w, []string{"read"}, w.server.scopes(register().ok(w).ClientID))

	w.during("RegisterClient", func() { require.NoError(w, other.alice.RemoveClient(ctx, id, sandbox)) })
	try(w.alice.RenewClient(ctx, id, sandbox)).is(w, catalog.ErrConflict)
	require.Len(w, w.server.clientIDs(), 1)

	w.during("RegisterClient", func() { try(other.alice.RegisterClient(ctx, id, sandbox, keymanager.ClientMetadata{})).ok(w) })
	register().is(w, catalog.ErrConflict)
	require.Len(w, w.server.clientIDs(), 2)

	w.during("RegisterClient", func() { require.NoError(w, other.alice.DeleteApplication(ctx, id)) })
	try(w.alice.RenewClient(ctx, id, sandbox)).is(w, catalog.ErrNotFound)
	require.Empty(w, w.server.clientIDs())

	id = try(w.alice.CreateApplication(ctx, catalog.Application{Name: "late"})).ok(w).ID
	w.during("RegisterClient", func() { try(other.publisher.MapClient(ctx, id, catalog.Client{ID: w.server.clientIDs()[0]})).ok(w) })
	taken := register()
	taken.is(w, catalog.ErrConflict)
	require.Zero(w, taken.value, "a client that is in use is neither shown")
	require.Len(w, w.server.clientIDs(), 1, "nor deleted")
	w.settled(0)
}

func testStaleRepairID(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	app, client := w.application("album")
	w.subscribe(app, "photos")
	w.server.fail(errors.ErrUnsupported, "UpdateClient")
	require.NoError(w, w.alice.Unsubscribe(ctx, app, "photos"))
	_, left := w.reconcile()
	require.Len(w, left, 1)

	// The fault that had the ID gives way to outages, which need only another try.
	w.server.fail(keymanager.ErrUnavailable)
	w.reconcile()
	require.ErrorIs(w, w.publisher.Dismiss(ctx, left[0].RepairID), catalog.ErrConflict)
	require.ErrorIs(w, w.alice.RemoveClient(ctx, app, catalog.Client{}), keymanager.ErrUnavailable)
	require.ErrorIs(w, w.publisher.Dismiss(ctx, left[0].RepairID), catalog.ErrConflict)
	w.server.intercept(nil)
	w.settled(1)
	require.NotContains(w, w.server.clientIDs(), client)
}
