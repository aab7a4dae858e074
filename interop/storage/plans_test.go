package storage

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/catalogtest"
	"github.com/keygate/keygate/interop/internal/harness"
)

// A bulk import leaves PostgreSQL's statistics lopsided, and a prepared statement
// may keep a plan that was made without its parameters.
func TestAChangeReadsLittleOfALongLog(t *testing.T) {
	const entries = 300_000
	ctx, config := t.Context(), databases(t)(t)
	require.NoError(t, catalogtest.Open(t, config).Close())
	db := catalogtest.Connect(t, config)
	db.SetMaxOpenConns(1)
	_, err := db.Exec(fmt.Sprintf(`UPDATE keygate_head SET revision = 1;
		INSERT INTO keygate_changes SELECT 1, 1, 'subscription', 'app' || i, 'api' FROM generate_series(1, %d) i;
		ANALYZE`, entries))
	require.NoError(t, err)

	config.Postgres += "&plan_cache_mode=force_generic_plan"
	store := catalogtest.Open(t, config)
	cat, err := catalog.New(ctx, catalog.Config{Store: store})
	require.NoError(t, err)
	for i := range 10 {
		_, err := cat.Portal("alice").CreateApplication(ctx, catalog.Application{Name: fmt.Sprint("app", i)})
		require.NoError(t, err)
	}
	require.NoError(t, cat.Close())
	require.NoError(t, store.Close())

	// A session reports what it read when it ends.
	harness.Eventually(t, "the store's sessions to end", func() error {
		var alone bool
		return db.QueryRow(`SELECT true FROM pg_stat_activity WHERE datname = current_database() HAVING count(*) = 1`).Scan(&alone)
	})
	var read int
	require.NoError(t, db.QueryRow(`SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = 'keygate_changes'`).Scan(&read))
	require.Positive(t, read)
	require.Less(t, read, entries/10)
}
