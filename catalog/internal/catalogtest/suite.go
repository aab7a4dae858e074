// Package catalogtest holds the tests that every store of the catalog must pass.
// Start with [Run] and [RunFaults], and add [RunSQL] for a database.
package catalogtest

import (
	"bytes"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

// A Database opens its store once more, as another process would.
type Database func(t testing.TB) storage.Store

// Memory returns an empty database in memory.
func Memory(testing.TB) Database {
	store := storage.Seal(new(storage.Memory))
	return func(testing.TB) storage.Store { return store }
}

// Run tests the catalog on the empty databases that create returns.
func Run(t *testing.T, create func(testing.TB) Database) {
	for name, test := range map[string]func(*world){
		"Publish": testPublish, "Versions": testVersions, "States": testStates, "Resources": testResources,
		"Lists": testLists, "Lookups": testLookups, "LoadOnDemand": testLoadOnDemand, "ConcurrentEdits": testConcurrentEdits, "BadText": testBadText,
		"Applications": testApplications, "Owners": testOwners, "Subscriptions": testSubscriptions,
		"Approval": testApproval, "Plans": testPlans, "Scopes": testScopes, "Issuers": testIssuers,
		"Registration": testRegistration, "Mapping": testMapping, "Renewal": testRenewal, "UniqueNames": testUniqueNames, "Secrets": testSecrets,
		"ServerDown": testServerDown, "ServerRefuses": testServerRefuses, "ServerLacks": testServerLacks,
		"RotatedToken": testRotatedToken, "OverrunLease": testOverrunLease, "Races": testRaces,
		"Audit": testAudit, "Documents": testDocuments, "Overlap": testOverlap, "AdminAudience": testAdminAudience,
		"SpreadBlocks": testSpreadBlocks, "RepeatedBlock": testRepeatedBlock, "StaleRepairID": testStaleRepairID,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newWorld(t, create(t)))
		})
	}
}

const issuer = "https://login.example"

func encryptionKey(b byte) []byte { return bytes.Repeat([]byte{b}, 32) }

// A world is one database and one authorization server, with a first process.
type world struct {
	*testing.T
	*process
	open   Database
	server *server
}

func newWorld(t *testing.T, db Database) *world {
	w := &world{T: t, open: db, server: newServer(issuer)}
	w.process = w.start(catalog.Config{})
	return w
}

type process struct {
	cat       *catalog.Catalog
	publisher *catalog.Publisher
	alice     *catalog.Portal
	store     *watchedStore
}

// start starts another process, by default with the world's server.
func (w *world) start(config catalog.Config, servers ...keymanager.KeyManager) *process {
	w.Helper()
	return w.startOn(&watchedStore{Backend: storage.Unseal(w.open(w.T))}, config, servers...)
}

func (w *world) startOn(store *watchedStore, config catalog.Config, servers ...keymanager.KeyManager) *process {
	w.Helper()
	config.Store, config.Logger = storage.Seal(store), slog.New(slog.DiscardHandler)
	if config.EncryptionKeys == nil {
		config.EncryptionKeys = [][]byte{encryptionKey(1)}
	}
	if servers == nil {
		servers = []keymanager.KeyManager{w.server}
	}
	cat, err := catalog.New(w.Context(), config, servers...)
	require.NoError(w, err)
	w.Cleanup(func() { cat.Close() })
	return &process{cat, cat.Publisher(), cat.Portal("alice"), store}
}

// A result lets a call with two results be checked in one line.
type result[T any] struct {
	value T
	err   error
}

func try[T any](value T, err error) result[T] { return result[T]{value, err} }

func (r result[T]) ok(t testing.TB) T {
	t.Helper()
	require.NoError(t, r.err)
	return r.value
}

func (r result[T]) is(t testing.TB, target error) {
	t.Helper()
	require.ErrorIs(t, r.err, target)
}

func page[T any](entries []T, _ string, err error) result[[]T] { return result[[]T]{entries, err} }

// newAPI has the one operation GET /{id}, at /<id>.
func newAPI(id string, scopes ...string) catalog.API {
	op := catalog.Operation{Method: "GET", Path: "/{id}"}
	if len(scopes) > 0 {
		op.Policy.Scopes = [][]string{scopes}
	}
	return catalog.API{Name: id, Context: "/" + id, Operations: []catalog.Operation{op}}
}

func (w *world) publish(api catalog.API) catalog.API {
	w.Helper()
	return try(w.publisher.Publish(w.Context(), api)).ok(w)
}

// application makes one of alice's, with a registered client.
func (w *world) application(name string) (id, clientID string) {
	w.Helper()
	id = try(w.alice.CreateApplication(w.Context(), catalog.Application{Name: name})).ok(w).ID
	return id, w.register(id, catalog.Client{})
}

func (w *world) register(application string, which catalog.Client) (clientID string) {
	w.Helper()
	return try(w.alice.RegisterClient(w.Context(), application, which, keymanager.ClientMetadata{})).ok(w).ClientID
}

func (w *world) subscribe(application, api string) catalog.Subscription {
	w.Helper()
	return try(w.alice.Subscribe(w.Context(), application, api, "")).ok(w)
}

func (w *world) setState(application, api string, state catalog.SubscriptionState) error {
	return try(w.publisher.UpdateSubscription(w.Context(), catalog.Subscription{Application: application, API: api, State: state})).err
}

func (w *world) access(api, clientID string) catalog.Access {
	w.Helper()
	return try(w.cat.Access(w.Context(), api, issuer, clientID)).ok(w)
}

func (w *world) reconcile() (repaired int, left []*catalog.SyncError) {
	w.Helper()
	repaired, left, err := w.publisher.Reconcile(w.Context())
	require.NoError(w, err)
	return repaired, left
}

// settled requires that Reconcile repairs so many things and leaves none.
func (w *world) settled(want int) {
	w.Helper()
	repaired, left := w.reconcile()
	require.Empty(w, left)
	require.Equal(w, want, repaired, "repaired")
}

func syncError(t testing.TB, err error) *catalog.SyncError {
	t.Helper()
	e, ok := errors.AsType[*catalog.SyncError](err)
	require.True(t, ok, "want a SyncError, got %v", err)
	return e
}

// Eventually waits for something that another process does. The limit is for a
// busy machine; benchmarks measure the delay.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "gave up waiting until %s", what)
	}
}
