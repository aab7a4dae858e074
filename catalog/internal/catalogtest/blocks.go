package catalogtest

import (
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
)

const (
	active      = catalog.SubscriptionActive
	blocked     = catalog.SubscriptionBlocked
	sandboxOnly = catalog.SubscriptionProductionBlocked
)

// siblings makes three applications of one verified owner, all subscribed to photos.
func (w *world) siblings() (apps, clients [3]string) {
	w.Helper()
	w.publish(newAPI("photos", "read"))
	for i, name := range []string{"a", "b", "c"} {
		apps[i], clients[i] = w.application(name)
		try(w.publisher.AssignApplication(w.Context(), apps[i], person("alice"), "")).ok(w)
		w.subscribe(apps[i], "photos")
	}
	return apps, clients
}

func testSpreadBlocks(w *world) {
	type states = [3]catalog.SubscriptionState
	apps, clients := w.siblings()
	for i, step := range []struct {
		app   int
		state catalog.SubscriptionState
		want  states
	}{
		// A block that is made on top of a spread one outlasts that.
		{0, blocked, states{blocked, blocked, blocked}},
		{1, blocked, states{blocked, blocked, blocked}},
		{0, active, states{active, blocked, blocked}},
		{1, active, states{active, active, active}},

		// So does a wider one.
		{0, sandboxOnly, states{sandboxOnly, sandboxOnly, sandboxOnly}},
		{1, blocked, states{blocked, blocked, blocked}},
		{0, active, states{active, blocked, blocked}},
		{1, sandboxOnly, states{sandboxOnly, sandboxOnly, sandboxOnly}},
		{1, active, states{active, active, active}},

		// A rejection lifts nothing.
		{0, blocked, states{blocked, blocked, blocked}},
		{0, catalog.SubscriptionRejected, states{catalog.SubscriptionRejected, blocked, blocked}},
		{0, active, states{active, active, active}},

		// One can be freed alone, until the block is made again.
		{0, blocked, states{blocked, blocked, blocked}},
		{2, active, states{blocked, blocked, active}},
		{0, blocked, states{blocked, blocked, blocked}},
	} {
		require.NoError(w, w.setState(apps[step.app], "photos", step.state))
		var got states
		for j, client := range clients {
			got[j] = w.access("photos", client).State
		}
		require.Equal(w, step.want, got, "step %d", i)
	}
}

func testRepeatedBlock(w *world) {
	apps, clients := w.siblings()
	block := func() error { return w.setState(apps[0], "photos", blocked) }
	for _, step := range []struct {
		call func() error
		want []string
	}{
		{block, []string{}},
		{func() error { return w.setState(apps[0], "photos", active) }, []string{"read"}},
		{block, []string{}},
		{func() error { return w.publisher.DeleteSubscription(w.Context(), apps[0], "photos") }, []string{"read"}},
	} {
		w.server.fail(keymanager.ErrUnavailable)
		require.ErrorIs(w, step.call(), keymanager.ErrUnavailable)
		w.server.intercept(nil)
		require.NoError(w, step.call())
		require.Equal(w, step.want, w.server.scopes(clients[2]), "a repeated call finishes the first")
	}
}
