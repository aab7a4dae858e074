package storage

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
)

// The nodes of the last release go on writing while the first new one starts.
func TestAnUpgradeWaitsForAnOlderWriter(t *testing.T) {
	config := databases(t)(t)
	db := catalogtest.Connect(t, config)
	dump, err := os.ReadFile("testdata/schema1.sql")
	require.NoError(t, err)
	_, err = db.Exec(string(dump))
	require.NoError(t, err)
	number := func(query string) (n int) {
		require.NoError(t, db.QueryRow(query).Scan(&n))
		return n
	}

	writer, err := db.Begin()
	require.NoError(t, err)
	_, err = writer.Exec(`UPDATE keygate_head SET revision = revision + 1`)
	require.NoError(t, err)
	opened := make(chan error, 1)
	go func() {
		store, err := sqlstore.Open(t.Context(), config)
		if err == nil {
			err = store.Close()
		}
		opened <- err
	}()
	catalogtest.Eventually(t, "the upgrade waits for the writer", func() bool {
		return number(`SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`) > 0
	})
	_, err = writer.Exec(`INSERT INTO keygate_records VALUES ('subscription', 'app', 'late', 1, '{"state":"on-hold"}', NULL)`)
	require.NoError(t, err)
	require.NoError(t, writer.Commit())
	require.NoError(t, <-opened)
	require.Equal(t, 1, number(`SELECT count(*) FROM keygate_records WHERE kind = 'held' AND name = 'late app'`), "the queue for approval has it")
}
