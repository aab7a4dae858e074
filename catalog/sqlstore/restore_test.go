package sqlstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
)

// A node is a process with a catalog and revocations on one store.
type node struct {
	*testing.T
	log     logBuffer
	logger  *slog.Logger
	store   *sqlstore.Store
	catalog *catalog.Catalog
	revoked func(name string) bool
}

func startNode(t *testing.T, config sqlstore.Config) *node {
	n := &node{T: t}
	n.logger = slog.New(slog.NewTextHandler(&n.log, nil))
	config.Logger = n.logger
	n.store = catalogtest.Open(t, config)
	var err error
	n.catalog, err = catalog.New(t.Context(), catalog.Config{Store: n.store, Logger: config.Logger})
	require.NoError(t, err)
	find, _ := catalogtest.Watch(t, n.store)
	n.revoked = func(name string) bool { _, found := find(name); return found }
	return n
}

// add publishes an API and saves a revocation, both of that name.
func (n *node) add(name string) {
	_, err := n.catalog.Publisher().Publish(n.Context(), catalog.API{
		Name: name, Context: "/" + name, Operations: []catalog.Operation{{Method: "GET", Path: "/"}},
	})
	require.NoError(n, err)
	require.NoError(n, n.store.SaveRevocation(n.Context(), catalogtest.Revocation(name)))
}

func (n *node) serves(name string) bool { return n.catalog.Route("GET", "/"+name).Route != nil }

// command adds as a process would that then exits.
func command(t *testing.T, config sqlstore.Config, name string) {
	n := startNode(t, config)
	n.add(name)
	require.NoError(t, n.store.Close())
}

func backUp(t *testing.T, config sqlstore.Config) string {
	path := filepath.Join(t.TempDir(), "a b?'.db")
	require.NoError(t, sqlstore.Backup(t.Context(), config, path))
	return path
}

func awaitRest(t *testing.T, config sqlstore.Config) {
	catalogtest.Eventually(t, "the file is open nowhere", func() bool {
		files, err := filepath.Glob(config.SQLite + "-*")
		return err == nil && len(files) == 0
	})
}

func TestARunningNodeFollowsARestore(t *testing.T) {
	for name, restore := range map[string]func(t *testing.T, config sqlstore.Config, backup string){
		"Restore": func(t *testing.T, config sqlstore.Config, backup string) {
			restored, err := sqlstore.Restore(t.Context(), config, backup)
			require.NoError(t, err)
			require.Equal(t, sqlstore.Restored{Revocations: 1}, restored)
		},
		"rename": func(t *testing.T, config sqlstore.Config, backup string) {
			require.NoError(t, os.Rename(backup, config.SQLite))
		},
		"overwrite": func(t *testing.T, config sqlstore.Config, backup string) {
			require.NoError(t, os.WriteFile(config.SQLite, readFile(t, backup), 0o600))
		},
		"another folder": func(t *testing.T, config sqlstore.Config, backup string) {
			dir := filepath.Dir(config.SQLite)
			require.NoError(t, os.Rename(backup, filepath.Join(filepath.Dir(backup), filepath.Base(config.SQLite))))
			require.NoError(t, errors.Join(os.Rename(dir, dir+".old"), os.Rename(filepath.Dir(backup), dir)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := newFile(t)
			command(t, config, "early")
			gateway, backup := startNode(t, config), backUp(t, config)
			command(t, config, "late")
			catalogtest.Eventually(t, "the changes arrive", func() bool { return gateway.serves("late") && gateway.revoked("late") })
			awaitRest(t, config)

			restore(t, config, backup)
			catalogtest.Eventually(t, "the catalog goes back", func() bool { return !gateway.serves("late") && gateway.store.Status().Rewinds > 0 })
			command(t, config, "next")
			catalogtest.Eventually(t, "later changes arrive", func() bool { return gateway.serves("next") && gateway.revoked("next") })
			fresh := startNode(t, config)
			catalogtest.Eventually(t, "the revocation is stored again", func() bool {
				return fresh.revoked("late") && gateway.store.Status().UnsavedRevocations == 0
			})
			require.True(t, fresh.serves("early") && gateway.serves("early") && !fresh.serves("late"))
			require.EqualValues(t, 1, gateway.store.Status().Rewinds)
			require.Equal(t, 1, gateway.log.count("gone back in time"))
			backUp(t, config) // which checks that it is sound
		})
	}
}

// A program that keeps the file open, such as the sqlite3 shell, keeps its log too.
func TestTheLogOfAReplacedFileIsNotLaidOverTheNewOne(t *testing.T) {
	if runtime.GOOS == "windows" {
		return // where an open file can't be replaced
	}
	config := newFile(t)
	command(t, config, "early")
	gateway, backup := startNode(t, config), backUp(t, config)
	_, err := catalogtest.Connect(t, config).Exec(`SELECT * FROM keygate_head`)
	require.NoError(t, err)
	gateway.add("late")
	require.NotEmpty(t, readFile(t, config.SQLite+"-wal"))

	require.NoError(t, os.Rename(backup, config.SQLite))
	catalogtest.Eventually(t, "the revocation is written back", func() bool { return gateway.log.count("wrote back") == 1 && !gateway.serves("late") })
	fresh := startNode(t, config)
	require.True(t, fresh.serves("early") && !fresh.serves("late") && fresh.revoked("late"))
	backUp(t, config) // which checks that it is sound
}

func TestWritingBackOutlastsFailures(t *testing.T) {
	config := newFile(t)
	gateway, db := startNode(t, config), catalogtest.Connect(t, config)
	const count = 3
	for i := range count {
		require.NoError(t, gateway.store.SaveRevocation(t.Context(), catalogtest.Revocation(fmt.Sprint(i))))
	}
	// One entry goes back to an earlier time, and the others are lost.
	_, err := db.Exec(`BEGIN; DELETE FROM keygate_changes WHERE revision > 0; DELETE FROM keygate_records WHERE revision > 1;
		UPDATE keygate_records SET data = json_set(data, '$.before', '2020-01-01T00:00:00Z');
		CREATE TRIGGER refuse BEFORE INSERT ON keygate_changes BEGIN SELECT raise(ABORT, 'read only'); END; COMMIT`)
	require.NoError(t, err)
	catalogtest.Eventually(t, "the failure shows", func() bool {
		return gateway.log.count("can't write back") == 1 && gateway.store.Status().UnsavedRevocations == count
	})
	_, err = db.Exec(`DROP TRIGGER refuse`)
	require.NoError(t, err)
	catalogtest.Eventually(t, "it is mended", func() bool { return gateway.log.count("wrote back") == 1 })
	require.Zero(t, gateway.store.Status().UnsavedRevocations)
	var stored int
	require.NoError(t, db.QueryRow(`SELECT count(*) FROM keygate_records WHERE data NOT LIKE '%2020-01-01%'`).Scan(&stored))
	require.Equal(t, count, stored)
}

func TestPruningIsNoRewind(t *testing.T) {
	config := newFile(t)
	gateway, db := startNode(t, config), catalogtest.Connect(t, config)
	gateway.add("photos")
	_, err := db.Exec(`BEGIN; INSERT INTO keygate_changes SELECT 100, max(at) + 1, '', '', '' FROM keygate_changes;
		DELETE FROM keygate_changes WHERE revision < 100; UPDATE keygate_head SET revision = 100; COMMIT`)
	require.NoError(t, err)
	gateway.add("videos")
	require.True(t, gateway.serves("photos") && gateway.serves("videos"))
	require.Zero(t, gateway.store.Status().Rewinds)
}

func TestAnOlderSchemaIsUpgradedUnderARunningNode(t *testing.T) {
	config := newFile(t)
	gateway := startNode(t, config)
	awaitRest(t, config)
	require.NoError(t, os.WriteFile(config.SQLite, readFile(t, "testdata/schema1.sqlite"), 0o600))
	catalogtest.Eventually(t, "its catalog is served", func() bool { return gateway.catalog.Route("GET", "/photos/7").Route != nil })
	require.Positive(t, gateway.log.count("upgraded again"))
	catalogtest.CheckFixtureOf(t, config, 1)
}

func TestBackupLeavesAnOlderSchemaAsItIs(t *testing.T) {
	old, config := newFile(t), newFile(t)
	require.NoError(t, os.WriteFile(old.SQLite, readFile(t, "testdata/schema1.sqlite"), 0o600))
	backup := backUp(t, old)
	require.Equal(t, readFile(t, "testdata/schema1.sqlite"), readFile(t, old.SQLite))
	require.ErrorIs(t, sqlstore.Backup(t.Context(), old, backup), fs.ErrExist)

	before := readFile(t, backup)
	command(t, config, "other")
	_, err := sqlstore.Restore(t.Context(), config, backup)
	require.NoError(t, err)
	require.Equal(t, before, readFile(t, backup))
	catalogtest.CheckFixtureOf(t, config, 1)
}

func TestRestoreOverWhatCannotBeRead(t *testing.T) {
	good, newer := newFile(t), newFile(t)
	command(t, good, "photos")
	command(t, newer, "videos")
	db := catalogtest.Connect(t, newer)
	_, err := db.Exec(`UPDATE keygate_head SET version = 1000`)
	require.NoError(t, errors.Join(err, db.Close()))
	backup, sound := backUp(t, good), readFile(t, good.SQLite)

	for name, c := range map[string]struct {
		content []byte
		want    error
	}{
		"missing": {nil, fs.ErrNotExist}, "empty": {[]byte{}, sqlstore.ErrDamaged},
		"text":      {bytes.Repeat([]byte("notes\n"), 1000), sqlstore.ErrDamaged},
		"cut short": {sound[:len(sound)/2], sqlstore.ErrDamaged},
		"bad page":  {append(bytes.Clone(sound[:len(sound)-4096]), bytes.Repeat([]byte{7}, 4096)...), sqlstore.ErrDamaged},
		"newer":     {readFile(t, newer.SQLite), sqlstore.ErrNewerSchema},
	} {
		t.Run(name, func(t *testing.T) {
			config := newFile(t)
			if c.content != nil {
				require.NoError(t, os.WriteFile(config.SQLite, c.content, 0o600))
			}
			_, err := sqlstore.Restore(t.Context(), good, config.SQLite)
			require.ErrorIs(t, err, c.want, "as a backup")
			require.Equal(t, sound, readFile(t, good.SQLite))

			restored, err := sqlstore.Restore(t.Context(), config, backup)
			require.NoError(t, err)
			if require.Equal(t, c.content == nil, restored.SetAside == ""); c.content != nil {
				require.Equal(t, c.content, readFile(t, restored.SetAside))
			}
			require.True(t, startNode(t, config).serves("photos"))
		})
	}
	require.ErrorIs(t, sqlstore.Backup(t.Context(), sqlstore.Config{Postgres: "postgres://"}, "x"), errors.ErrUnsupported)
}
