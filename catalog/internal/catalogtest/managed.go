package catalogtest

import (
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/around"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

func (w *world) audit(q catalog.AuditQuery) (actions []string) {
	w.Helper()
	for _, e := range page(w.publisher.Audit(w.Context(), q)).ok(w) {
		actions = append(actions, e.Action)
	}
	return actions
}

func testAudit(w *world) {
	olga := catalog.Actor{Door: "admin", Identity: catalog.Identity{Issuer: issuer, Subject: "olga"}, Name: "Olga"}
	ctx := catalog.WithActor(w.Context(), olga)
	w.publish(newAPI("photos", "read"))
	id, _ := w.application("album")
	w.subscribe(id, "photos")
	try(w.publisher.UpdateSubscription(ctx, catalog.Subscription{Application: id, API: "photos", State: catalog.SubscriptionBlocked, Answer: "abuse"})).ok(w)

	// Neither a change that fails nor one that changes nothing leaves an entry.
	undo := errors.New("undo")
	failing := around.With(ctx, func(_ *records.Txn, write func() error) error { return errors.Join(write(), undo) })
	try(w.publisher.SetAPIState(failing, "photos", catalog.APIRetired)).is(w, undo)
	w.publish(newAPI("photos", "read"))

	require.Equal(w, []string{"subscription.update", "subscription.create", "application.update", "application.create", "api.create"}, w.audit(catalog.AuditQuery{}))
	all := page(w.publisher.Audit(ctx, catalog.AuditQuery{})).ok(w)
	require.Equal(w, olga, all[0].Actor)
	require.Equal(w, []catalog.AuditField{{Name: "state", From: "active", To: "blocked"}, {Name: "answer", To: "abuse"}}, all[0].Fields)
	require.Equal(w, "go", all[1].Actor.Door)
	require.NotContains(w, string(try(json.Marshal(all)).ok(w)), "SECRET")

	require.Equal(w, []string{"subscription.update"}, w.audit(catalog.AuditQuery{Actor: olga.Identity}))
	require.Equal(w, []string{"subscription.update", "subscription.create"}, w.audit(catalog.AuditQuery{API: "photos", Application: id}))
	require.Equal(w, []string{"api.create"}, w.audit(catalog.AuditQuery{Action: "api"}))
	require.Equal(w, []string{"subscription.update"}, w.audit(catalog.AuditQuery{Query: catalog.Query{Search: "ABUSE"}}))
	require.Empty(w, w.audit(catalog.AuditQuery{To: all[4].At}))
	require.Empty(w, w.audit(catalog.AuditQuery{From: all[0].At.Add(time.Second)}))
	_, next, err := w.publisher.Audit(ctx, catalog.AuditQuery{Query: catalog.Query{Limit: 4}})
	require.NoError(w, err)
	require.Equal(w, []string{"api.create"}, w.audit(catalog.AuditQuery{Query: catalog.Query{After: next}}))

	w.store.expireLeases() // an hour passes
	require.Equal(w, 5, try(w.publisher.PruneAudit(ctx, all[0].At.Add(time.Minute))).ok(w))
	require.Equal(w, []string{"audit.prune"}, w.audit(catalog.AuditQuery{}))
	require.Empty(w, w.audit(catalog.AuditQuery{API: "photos"}))
}

func testDocuments(w *world) {
	ctx, api := w.Context(), newAPI("photos")
	api.Document = []byte("openapi: 3.1.0 # the text")
	api = w.publish(api)
	require.Len(w, api.DocumentDigest, 64)
	loaded, _ := w.store.written.Load(storage.Key{Kind: storage.API, Name: "photos"})
	require.False(w, strings.Contains(string(loaded.([]byte)), "the text"), "gateways would load the document")

	api.Description = "changed"
	api = try(w.publisher.UpdateAPI(ctx, api)).ok(w)
	require.Equal(w, "openapi: 3.1.0 # the text", string(try(w.publisher.Document(ctx, "photos")).ok(w)))
	api.Document = []byte{0xff}
	try(w.publisher.UpdateAPI(ctx, api)).is(w, catalog.ErrInvalid)
	api.Document = []byte{}
	require.Empty(w, try(w.publisher.UpdateAPI(ctx, api)).ok(w).DocumentDigest)
	try(w.publisher.Document(ctx, "photos")).is(w, catalog.ErrNotFound)
}

func testOverlap(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	id, first := w.application("album")
	w.subscribe(id, "photos")
	renew := func(overlap time.Duration) string {
		return try(w.alice.RenewClientWith(ctx, id, catalog.Client{}, keymanager.ClientMetadata{}, overlap)).ok(w).ClientID
	}
	admitted := func(clients ...string) (is []bool) {
		for _, client := range clients {
			is = append(is, w.access("photos", client).State == catalog.SubscriptionActive)
		}
		return is
	}
	try(w.alice.RenewClientWith(ctx, id, catalog.Client{}, keymanager.ClientMetadata{}, catalog.MaxOverlap+1)).is(w, catalog.ErrInvalid)

	second := renew(time.Hour)
	w.settled(0)
	require.Equal(w, []bool{true, true}, admitted(first, second))
	third := renew(0)
	require.Equal(w, []bool{false, false, true}, admitted(first, second, third), "the cure for a leak ends an overlap too")

	fourth := renew(time.Hour)
	require.NoError(w, w.alice.RemoveClient(ctx, id, catalog.Client{ID: third}))
	require.Equal(w, []bool{false, true}, admitted(third, fourth))

	w.store.ahead.Store(int64(-time.Hour)) // so the overlap is over as it begins
	fifth := renew(time.Minute)
	require.Equal(w, []bool{false, true}, admitted(fourth, fifth))
	w.reconcile()
	require.Empty(w, try(w.alice.Application(ctx, id)).ok(w).Outgoing)
	require.Len(w, w.server.clients, 1)
}

func testAdminAudience(w *world) {
	ctx, api := w.Context(), newAPI("photos")
	api.Operations[0].Policy.Audience = "urn:admin"
	guarded := w.start(catalog.Config{AdminAudience: "urn:admin"})
	try(guarded.publisher.Publish(ctx, api)).is(w, catalog.ErrInvalid)
	w.publish(api)
	try(guarded.cat.AdminAudience(ctx)).is(w, catalog.ErrInvalid)
	try(guarded.publisher.SetAPIState(ctx, "photos", catalog.APIBlocked)).ok(w)
	require.Equal(w, "urn:admin", try(guarded.cat.AdminAudience(ctx)).ok(w))
}
