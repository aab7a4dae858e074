package catalogtest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
)

// A fault strikes at one step: before or after one call to the store or the
// server. After a call, its work is done but its answer is lost.
type fault struct {
	kind     string // "glitch" fails one call, "outage" all later ones, and "kill" ends the process
	step     int
	steps    int
	struckAt string
}

var errFault = errors.New("injected fault")

func (f *fault) around(method string, call func() error) error {
	if f.strikes("before " + method) {
		return errFault
	}
	if err := call(); !f.strikes("after " + method) {
		return err
	}
	return errFault
}

func (f *fault) strikes(at string) bool {
	if f.steps++; f.steps == f.step {
		if f.struckAt = at; f.kind == "kill" {
			panic(f)
		}
		return true
	}
	return f.struckAt != "" && f.kind == "outage"
}

func (f *fault) run(w *world, workflow func() error) (err error) {
	w.store.around = f.around
	w.server.intercept(f.around)
	defer func() {
		w.store.around = nil
		w.server.intercept(nil)
		if p := recover(); p == f {
			err = errFault
		} else if p != nil {
			panic(p)
		}
	}()
	return workflow()
}

func (w *world) workflows(app string) map[string]func() error {
	ctx, production, sandbox := w.Context(), catalog.Client{}, catalog.Client{Sandbox: true}
	return map[string]func() error{
		"Publish": func() error { return try(w.publisher.Publish(ctx, newAPI("music", "listen"))).err },
		"Update": func() error {
			photos, err := w.publisher.API(ctx, "photos")
			if err != nil {
				return err
			}
			photos.Operations[0].Policy.Scopes = [][]string{{"view"}}
			return try(w.publisher.UpdateAPI(ctx, photos)).err
		},
		"Retire":      func() error { return try(w.publisher.SetAPIState(ctx, "photos", catalog.APIRetired)).err },
		"Delete":      func() error { return w.publisher.DeleteAPI(ctx, "draft") },
		"Block":       func() error { return w.setState(app, "photos", catalog.SubscriptionBlocked) },
		"Subscribe":   func() error { return try(w.alice.Subscribe(ctx, app, "videos", "")).err },
		"Unsubscribe": func() error { return w.alice.Unsubscribe(ctx, app, "photos") },
		"DeleteSubscription": func() error {
			return w.publisher.DeleteSubscription(ctx, app, "photos")
		},
		"CreateApplication": func() error {
			return try(w.alice.CreateApplication(ctx, catalog.Application{Name: "new"})).err
		},
		"DeleteApplication": func() error { return w.alice.DeleteApplication(ctx, app) },
		"RegisterClient": func() error {
			return try(w.alice.RegisterClient(ctx, app, sandbox, keymanager.ClientMetadata{})).err
		},
		"MapClient": func() error {
			return try(w.alice.MapClient(ctx, app, catalog.Client{ID: "legacy", Sandbox: true}, "SECRET")).err
		},
		"UpdateClient": func() error {
			return w.alice.UpdateClient(ctx, app, production, keymanager.ClientMetadata{Name: "renamed"})
		},
		"RenewClient":  func() error { return try(w.alice.RenewClient(ctx, app, production)).err },
		"RemoveClient": func() error { return w.alice.RemoveClient(ctx, app, production) },
	}
}

// RunFaults breaks every workflow, or only those named, at every step and in every
// way. The database must be empty.
func RunFaults(t *testing.T, db Database, only ...string) {
	w := newWorld(t, db)
	// An outage is waited out for the whole Timeout.
	hasty := w.startOn(w.store, catalog.Config{Timeout: time.Nanosecond})
	processes := map[string]*process{"glitch": w.process, "outage": hasty, "kill": w.process}
	draft := newAPI("draft")
	draft.State = catalog.APICreated
	w.publish(draft)
	w.publish(newAPI("photos", "read"))
	w.publish(newAPI("videos", "watch"))
	app, first := w.application("app")
	w.subscribe(app, "photos")

	restoreStore := try(w.store.snapshot(w.Context())).ok(w)
	clients, resources := maps.Clone(w.server.clients), maps.Clone(w.server.resources)
	restore := func() {
		require.NoError(w, restoreStore())
		w.server.clients, w.server.resources = maps.Clone(clients), maps.Clone(resources)
	}
	before := w.describe(first)
	workflows := w.workflows(app)
	if only == nil {
		only = slices.Sorted(maps.Keys(workflows))
	}
	for _, name := range only {
		workflow := workflows[name]
		require.NoError(w, workflow(), name)
		after := w.describe(first)
		restore()
		for kind, p := range processes {
			w.process = p
			for step := 1; ; step++ {
				f := &fault{kind: kind, step: step}
				err := f.run(w, workflow)
				if f.struckAt == "" {
					restore()
					break
				}
				what := fmt.Sprintf("%s, %s at step %d (%s), returned %v", name, kind, step, f.struckAt, err)
				w.store.expireLeases()
				left := w.checkRepair(what)
				got := w.describe(first)
				if _, stored := errors.AsType[*catalog.SyncError](err); err == nil || stored {
					require.Equal(w, after, got, "what was acknowledged is lost: %s", what)
				} else {
					require.Contains(w, []string{before, after}, got, "half a change: %s", what)
				}
				if len(left) == 0 && got == before {
					require.NoError(w, workflow(), "the retry failed: %s", what)
					require.Equal(w, after, w.describe(first), what)
				}
				restore()
			}
		}
	}
}

// describe returns all that is stored, and checks that the gate says the same.
func (w *world) describe(first string) string {
	ctx := w.Context()
	var text strings.Builder
	apis := page(w.publisher.APIs(ctx, catalog.Query{})).ok(w)
	for _, api := range apis {
		fmt.Fprintln(&text, api.ID, api.State, api.Operations)
		require.Equal(w, api.State == catalog.APIPublished, w.cat.Route("GET", api.Context+"/7").Route != nil)
	}
	want := map[[2]string]catalog.SubscriptionState{}
	for _, app := range page(w.alice.Applications(ctx, catalog.Query{})).ok(w) {
		fmt.Fprintln(&text, app.Name)
		for _, c := range app.Clients {
			fmt.Fprintln(&text, c.Sandbox, c.Mapped, c.ID == first)
		}
		for _, s := range page(w.alice.Subscriptions(ctx, app.ID, catalog.Query{})).ok(w) {
			fmt.Fprintln(&text, s.API, s.State)
			for _, c := range app.Clients {
				if w.cat.Route("GET", "/"+s.API+"/7").Route != nil {
					want[[2]string{s.API, c.ID}] = s.State
				}
			}
		}
	}
	for _, client := range append(w.server.clientIDs(), first, "legacy") {
		for _, api := range apis {
			require.Equal(w, want[[2]string{api.ID, client}], w.access(api.ID, client).State, "%s at %s", client, api.ID)
		}
	}
	return text.String()
}

// answerLost matches the only faults that may need the operator: those that lose
// an answer with credentials in it or the only sign of a deletion, or leave it
// unknown whether there was one.
const answerLost = `^Re(gister|new)Client, .*\((after Update|\w+ RegisterClient)\)|\(after (Update|Delete)Client\)|(outage|kill) .*\(before Update\)|^RenewClient, (outage|kill)`

// checkRepair reconciles, and requires that the server then holds exactly what
// the catalog does, but for the clients that Reconcile names.
func (w *world) checkRepair(what string) (left []*catalog.SyncError) {
	ctx := w.Context()
	_, left = w.reconcile()
	named := func(client string) bool {
		return slices.ContainsFunc(left, func(e *catalog.SyncError) bool { return e.ClientID == client })
	}
	for _, e := range left {
		require.NotEmpty(w, e.RepairID, "%v: %s", e, what)
		require.Regexp(w, answerLost, what, "needlessly beyond repair: %v", e)
	}

	var sets []string
	scopes := map[string][]string{}
	for _, api := range page(w.publisher.APIs(ctx, catalog.Query{})).ok(w) {
		if api.State != catalog.APIRetired {
			scopes[api.ID] = slices.Concat(api.Operations[0].Policy.Scopes...)
			sets = append(sets, fmt.Sprint(api.Name, scopes[api.ID]))
		}
	}
	require.Equal(w, sets, w.server.resourceSets(), what)

	for _, client := range w.server.clientIDs() {
		if w.access("", client).ApplicationID == "" {
			require.True(w, named(client) || named(""), "%s is left at the server unnamed: %s", client, what)
			continue
		}
		var want []string
		for api := range scopes {
			if w.access(api, client).State == catalog.SubscriptionActive {
				want = append(want, scopes[api]...)
			}
		}
		if !named(client) {
			require.ElementsMatch(w, want, w.server.scopes(client), what)
		}
	}
	for _, app := range page(w.alice.Applications(ctx, catalog.Query{})).ok(w) {
		for _, c := range app.Clients {
			require.True(w, c.Mapped || slices.Contains(w.server.clientIDs(), c.ID), "%s is in use but deleted: %s", c.ID, what)
		}
	}
	return left
}
