package catalogtest

import (
	"context"
	"fmt"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

func testLookups(w *world) {
	ctx := w.Context()
	create := func(owner, name string) catalog.Application {
		return try(w.cat.Portal(owner).CreateApplication(ctx, catalog.Application{Name: name})).ok(w)
	}
	named := func(name string) []catalog.Application { return try(w.publisher.ApplicationsNamed(ctx, name)).ok(w) }
	bobs, alices := create("bob", "mobile"), create("alice", "mobile")
	create("mobile", "Mobile")
	require.Equal(w, []catalog.Application{alices, bobs}, named("mobile"))
	alices.Name = "web"
	alices = try(w.alice.UpdateApplication(ctx, alices)).ok(w)
	require.NoError(w, w.cat.Portal("bob").DeleteApplication(ctx, bobs.ID))
	require.Equal(w, []catalog.Application{alices}, named("web"))
	for _, name := range []string{"mobile", "", "%", "\x00"} {
		require.Empty(w, named(name))
	}

	for id, at := range map[string][2]string{
		"a": {"/Photos", "v1"}, "b": {"/Photos", "v2"}, "c": {"/Photos", ""},
		"below": {"/Photos/old", ""}, "deeper": {"/Photos/new", "v1"}, "beside": {"/Photos-2", "v1"}, "root": {"/", "v1"},
	} {
		api := newAPI(id)
		api.ID, api.Context, api.Version = id, at[0], at[1]
		w.publish(api)
	}
	for at, want := range map[string][]string{"/Photos": {"a", "b", "c"}, "/Photos/old/": {"below"}, "/": {"root"}, "/photos": nil, "\x00": nil} {
		var ids []string
		for _, api := range try(w.publisher.APIVersions(ctx, at)).ok(w) {
			ids = append(ids, api.ID)
		}
		require.Equal(w, want, ids, at)
	}

	// More than one batch, which ends in the middle of a parent.
	var put, walked []storage.Key
	require.NoError(w, w.store.Update(ctx, records.In(func(t *records.Txn) error {
		for i := range 120 {
			put = append(put, storage.Key{Kind: "walked", Parent: fmt.Sprintf("%02d", i/3), Name: fmt.Sprint(i % 3)})
			t.Put(put[i], true)
		}
		for r := range t.All("walked") {
			walked = append(walked, r.Key)
		}
		return nil
	})))
	require.Equal(w, put, walked)
}

// An unloadable store fails each load while err is set, and counts them.
type unloadable struct {
	storage.Backend
	loads int
	err   error
}

func (s *unloadable) Follow(ctx context.Context, kinds []string, follower storage.Follower) (func(), error) {
	if s.loads++; s.err != nil {
		return nil, s.err
	}
	return s.Backend.Follow(ctx, kinds, follower)
}

func testLoadOnDemand(w *world) {
	store := &unloadable{Backend: storage.Unseal(w.open(w.T)), err: errFault}
	w.process = w.startOn(&watchedStore{Backend: store}, catalog.Config{LoadOnDemand: true})
	w.publish(newAPI("photos", "read"))
	app, client := w.application("app")
	w.subscribe(app, "photos")
	w.settled(0)
	require.Zero(w, store.loads, "no change needs a load")

	require.Zero(w, w.cat.Route("GET", "/photos/7"))
	try(w.cat.Access(w.Context(), "photos", issuer, client)).is(w, errFault)

	store.loads, store.err = 0, nil
	require.NotNil(w, w.cat.Route("GET", "/photos/7").Route)
	require.NoError(w, w.setState(app, "photos", catalog.SubscriptionBlocked))
	require.Equal(w, catalog.SubscriptionBlocked, w.access("photos", client).State)

	closed := w.startOn(&watchedStore{Backend: store}, catalog.Config{LoadOnDemand: true}).cat
	require.NoError(w, closed.Close())
	require.Zero(w, closed.Route("GET", "/photos/7"))
	require.Equal(w, 1, store.loads)
}
