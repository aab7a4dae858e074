package catalogtest

import (
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/middleware"
)

// Open opens a store until the test ends.
func Open(t testing.TB, config sqlstore.Config) *sqlstore.Store {
	t.Helper()
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	store := try(sqlstore.Open(t.Context(), config)).ok(t)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store
}

// Connect opens a database behind its store's back, until the test ends.
func Connect(t testing.TB, config sqlstore.Config) *sql.DB {
	t.Helper()
	driver, source := "pgx", config.Postgres
	if source == "" {
		driver, source = "sqlite", config.SQLite+"?_pragma=busy_timeout(30000)&_txlock=immediate"
	}
	db := try(sql.Open(driver, source)).ok(t)
	t.Cleanup(func() { db.Close() })
	return db
}

// SQL returns the database that config names.
func SQL(config sqlstore.Config) Database {
	return func(t testing.TB) storage.Store { return Open(t, config) }
}

// RunSQL is [Run], with the tests that only a database can take.
func RunSQL(t *testing.T, create func(testing.TB) sqlstore.Config) {
	Run(t, func(t testing.TB) Database { return SQL(create(t)) })
	for name, test := range map[string]func(*sqlWorld){
		"NewerSchema": testNewerSchema, "Revocations": testRevocations, "NoChangeMissed": testNoChangeMissed,
		"Pruning": testPruning, "Restore": testRestore, "Damage": testDamage, "Closed": testClosed,
		"DamagedRevocations": testDamagedRevocations,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := create(t)
			var opening sync.WaitGroup
			for range 3 { // processes that start together migrate once
				opening.Go(func() {
					if store, err := sqlstore.Open(t.Context(), config); assert.NoError(t, err) {
						assert.NoError(t, store.Close())
					}
				})
			}
			opening.Wait()
			test(&sqlWorld{newWorld(t, SQL(config)), config, Connect(t, config)})
		})
	}
}

type sqlWorld struct {
	*world
	config sqlstore.Config
	db     *sql.DB
}

// exec runs statements in one transaction.
func (w *sqlWorld) exec(statements ...string) {
	w.Helper()
	tx := try(w.db.Begin()).ok(w)
	for _, statement := range statements {
		try(tx.Exec(statement)).ok(w)
	}
	require.NoError(w, tx.Commit())
}

func (w *sqlWorld) number(query string) (n int64) {
	w.Helper()
	require.NoError(w, w.db.QueryRow(query).Scan(&n))
	return n
}

// Revocation returns an entry that lasts for an hour.
func Revocation(name string) middleware.RevocationEntry {
	now := time.Now().UTC()
	return middleware.RevocationEntry{Key: sha256.Sum256([]byte(name)), Before: now, Until: now.Add(time.Hour)}
}

// Watch follows a store's revocations, and returns a way to look one up.
func Watch(t testing.TB, store *sqlstore.Store) (find func(name string) (middleware.RevocationEntry, bool), stop func()) {
	t.Helper()
	var seen sync.Map
	stop = try(store.WatchRevocations(t.Context(), func(e middleware.RevocationEntry) { seen.Store(e.Key, e) })).ok(t)
	t.Cleanup(stop)
	return func(name string) (middleware.RevocationEntry, bool) {
		value, _ := seen.Load(Revocation(name).Key)
		entry, found := value.(middleware.RevocationEntry)
		return entry, found
	}, stop
}

func testNewerSchema(w *sqlWorld) {
	w.publish(newAPI("photos"))
	running := try(catalog.New(w.Context(), catalog.Config{Store: Open(w, w.config)})).ok(w)
	w.exec(`UPDATE keygate_head SET version = 1000`)
	revision := w.number(`SELECT revision FROM keygate_head`)
	try(sqlstore.Open(w.Context(), w.config)).is(w, sqlstore.ErrNewerSchema)
	try(w.publisher.Publish(w.Context(), newAPI("videos"))).is(w, sqlstore.ErrNewerSchema)
	require.Equal(w, revision+1000, w.number(`SELECT revision + version FROM keygate_head`))
	Eventually(w, "a running catalog says that it mustn't be served", func() bool { return errors.Is(running.CheckCurrent(), sqlstore.ErrNewerSchema) })

	w.exec(`UPDATE keygate_head SET version = -1`)
	require.ErrorContains(w, try(sqlstore.Open(w.Context(), w.config)).err, "version -1")
}

func testRevocations(w *sqlWorld) {
	ctx, here, there := w.Context(), Open(w, w.config), Open(w, w.config)
	first, expired := Revocation("first"), Revocation("expired")
	expired.Until = time.Now().Add(-time.Hour)
	require.NoError(w, here.SaveRevocation(ctx, first))
	require.NoError(w, here.SaveRevocation(ctx, expired))
	find, stop := Watch(w, there)
	loaded, _ := find("first")
	require.Equal(w, first, loaded)
	_, found := find("expired")
	require.False(w, found)

	again, want := first, first
	again.Before, again.Until = first.Before.Add(time.Nanosecond), first.Until.Add(-time.Minute)
	want.Before = again.Before
	require.NoError(w, here.SaveRevocation(ctx, again))
	Eventually(w, "the later of each time arrives", func() bool { got, _ := find("first"); return got == want })

	stop()
	require.NoError(w, there.SaveRevocation(ctx, Revocation("late")))
	_, found = find("late")
	require.False(w, found)
}

// testNoChangeMissed has writers race, which is what makes commits overtake one
// another where revisions come from a sequence.
func testNoChangeMissed(w *sqlWorld) {
	const writers, each = 4, 25
	find, _ := Watch(w, Open(w, w.config))
	var writing sync.WaitGroup
	for i := range writers {
		store := Open(w, w.config)
		writing.Go(func() {
			for j := range each {
				assert.NoError(w, store.SaveRevocation(w.Context(), Revocation(fmt.Sprint(i*each+j))))
			}
		})
	}
	writing.Wait()
	for i := range writers * each {
		Eventually(w, fmt.Sprint("revocation ", i, " arrives"), func() bool { _, found := find(fmt.Sprint(i)); return found })
	}
}

func testPruning(w *sqlWorld) {
	ctx, store := w.Context(), Open(w, w.config)
	expired := Revocation("expired")
	expired.Until = time.Now().Add(-time.Hour)
	require.NoError(w, store.SaveRevocation(ctx, expired))
	require.NoError(w, store.SaveRevocation(ctx, Revocation("live")))
	w.publish(newAPI("photos"))
	w.exec(`UPDATE keygate_changes SET at = at - 200000000000`)

	find, _ := Watch(w, Open(w, w.config))
	Eventually(w, "one change and one revocation are left", func() bool {
		return w.number(`SELECT count(*) FROM keygate_changes`) == 1 && w.number(`SELECT count(*) FROM keygate_records WHERE kind = 'revocation'`) == 1
	})
	_, found := find("live")
	require.True(w, found)
	w.publish(newAPI("videos"))
	require.NotNil(w, w.cat.Route("GET", "/photos/7").Route)
	require.NotNil(w, w.cat.Route("GET", "/videos/7").Route)
}

// testRestore takes a change back, as a backup or a failover would, and gives
// its revision to another.
func testRestore(w *sqlWorld) {
	w.publish(newAPI("photos"))
	w.publish(newAPI("lost"))
	w.exec(
		`UPDATE keygate_records SET name = 'found', data = replace(data, 'lost', 'found') WHERE kind = 'api' AND name = 'lost'`,
		`UPDATE keygate_changes SET name = 'found', at = at + 1 WHERE name = 'lost'`,
		`UPDATE keygate_changes SET at = at + 1 WHERE parent = 'lost'`,
	)
	Eventually(w, "the catalog is loaded again", func() bool { return w.cat.Route("GET", "/found/7").Route != nil })
	require.Nil(w, w.cat.Route("GET", "/lost/7").Route)
	require.NotNil(w, w.cat.Route("GET", "/photos/7").Route)
}

func testDamage(w *sqlWorld) {
	ctx := w.Context()
	w.publish(newAPI("photos"))
	w.publish(newAPI("videos"))
	inner := newAPI("inner")
	inner.Context = "/videos/inner"
	w.publish(inner)
	w.exec(
		`UPDATE keygate_records SET data = '{' WHERE kind = 'api' AND name = 'photos'`,
		`UPDATE keygate_records SET data = replace(data, '"GET"', '7') WHERE kind = 'api' AND name = 'inner'`,
	)
	w.process = w.start(catalog.Config{})
	require.Zero(w, w.cat.Route("GET", "/videos/inner"), "its paths fell to the API above")
	require.Nil(w, w.cat.Route("GET", "/photos/7").Route)
	require.NotNil(w, w.cat.Route("GET", "/videos/7").Route)
	require.ErrorContains(w, try(w.publisher.API(ctx, "photos")).err, `api "photos" is damaged`)
}

func testDamagedRevocations(w *sqlWorld) {
	ctx, store := w.Context(), Open(w, w.config)
	w.exec(`INSERT INTO keygate_records VALUES ('revocation', '', 'no hash', 1, '{}', NULL)`)
	for _, data := range []string{`{`, `{}`, `null`, ``, `{"before": 1, "until": 2}`} {
		saved := Revocation(data)
		require.NoError(w, store.SaveRevocation(ctx, saved))
		w.exec(fmt.Sprintf(`UPDATE keygate_records SET data = '%s' WHERE name = '%x'`, data, saved.Key))
		stillCovers := func() {
			find, stop := Watch(w, store)
			defer stop()
			got, _ := find(data)
			require.False(w, got.Before.Before(saved.Before) || got.Until.Before(saved.Until), "%q gives %v", data, got)
		}
		stillCovers()
		require.NoError(w, store.SaveRevocation(ctx, middleware.RevocationEntry{Key: saved.Key, Until: saved.Before.Add(time.Minute)}))
		stillCovers()
	}
}

func testClosed(w *sqlWorld) {
	ctx, store := w.Context(), Open(w, w.config)
	w.publish(newAPI("photos"))
	cat := try(catalog.New(ctx, catalog.Config{Store: store})).ok(w)
	require.NoError(w, store.Close())
	require.NotNil(w, cat.Route("GET", "/photos/7").Route)
	require.ErrorContains(w, try(cat.Publisher().Publish(ctx, newAPI("videos"))).err, "closed")
	require.ErrorContains(w, store.SaveRevocation(ctx, Revocation("late")), "closed")
	require.ErrorContains(w, try(store.WatchRevocations(ctx, nil)).err, "closed")
	require.ErrorContains(w, try(catalog.New(ctx, catalog.Config{Store: store})).err, "closed")
	require.NoError(w, cat.Close())
}
