package main

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/backup"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const keptKey = "keygate-data/encryption-key"

// siteWithASealedRecord has the application a with a registered client, and b with none.
func siteWithASealedRecord(t *testing.T) *site {
	s := newSite(t, keymanagertest.Config{})
	s.ok("app", "create", "a")
	s.ok("app", "create", "b")
	s.ok("app", "register", "a")
	return s
}

func TestNothingIsEncryptedBesideALostKey(t *testing.T) {
	s := siteWithASealedRecord(t)
	other := strings.Repeat("k", 43) + "="
	require.NoError(t, os.Rename(s.path(keptKey), s.path("old-key")))
	s.fails(exit.Invalid, "encryption-key is missing", "app", "register", "b")
	assert.NoFileExists(t, s.path(keptKey))
	s.fails(exit.Findings, "in neither the backup nor data_dir", "backup", s.path("keyless"))

	for content, cause := range map[string]string{other: "is another key", "": "the file is empty", "c2hvcnQ=": "of 32 bytes"} {
		s.write(keptKey, content)
		s.fails(exit.Invalid, cause, "app", "renew", "a")
		s.fails(0, "if it is gone for good", "app", "update", "b", "--description", cause)
	}
	s.configure("catalog: {encryption_keys: [{env: NEW}]}")
	s.fails(exit.Invalid, "NEW is empty or not set", "app", "register", "b")
	s.fails(0, "NEW is empty or not set", "app", "update", "b", "--description", "goes on")
	assert.Len(t, s.server.RegisteredClients(), 1)

	s.env["NEW"] = other
	s.fails(0, "none of catalog.encryption_keys opens", "app", "register", "b")
	s.configure("catalog: {encryption_keys: [{env: NEW}, {file: old-key}]}")
	s.ok("app", "delete", "a")
	s.ok("app", "delete", "b")
	assert.Empty(t, s.server.RegisteredClients())
}

func TestARestoreCanBeUndone(t *testing.T) {
	from, to := siteWithASealedRecord(t), siteWithASealedRecord(t)
	to.ok("app", "create", "only-here")
	file := from.path("copy")
	from.ok("backup", file)
	key, err := os.ReadFile(to.path(keptKey))
	require.NoError(t, err)

	restored := decoded[backup.Restored](t, to.ok("restore", file, "--json"))
	assert.Equal(t, from.ok("app", "list"), to.ok("app", "list"))
	former, err := os.ReadFile(restored.ReplacedKeys["encryption-key"])
	require.NoError(t, err)
	assert.Equal(t, key, former)

	to.ok("restore", restored.Undo)
	to.ok("app", "show", "only-here")
	to.ok("app", "delete", "a")
	assert.Empty(t, to.server.RegisteredClients())
}

func TestABackupClearsUpAfterKilledOnes(t *testing.T) {
	s := siteWithASealedRecord(t)
	yesterday := time.Now().Add(-24 * time.Hour)
	for name, changed := range map[string]time.Time{".keygate-staging-dead": yesterday, ".keygate-staging-busy": time.Now(), "mine": yesterday} {
		require.NoError(t, os.Mkdir(s.path(name), 0o700))
		s.write(name+"/encryption-key", "a copy")
		require.NoError(t, os.Chtimes(s.path(name), changed, changed))
	}
	s.ok("backup", s.path("copy"))
	assert.NoDirExists(t, s.path(".keygate-staging-dead"))
	assert.DirExists(t, s.path(".keygate-staging-busy"))
	assert.DirExists(t, s.path("mine"))
}

func TestBackupAndRestoreRefuse(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	file := s.path("copy")
	s.fails(exit.NotFound, "nothing to back up", "backup", file)
	assert.NoDirExists(t, s.path("keygate-data"))
	s.ok("app", "create", "a")
	s.ok("backup", file)
	s.fails(exit.Conflict, "give it a new name", "backup", file)
	s.fails(exit.Invalid, "can't write", "backup", s.path("no/such/folder"))
	s.fails(exit.Usage, "standard input", "backup", "-")
	s.fails(exit.Invalid, "absent", "restore", s.path("absent"))
	s.fails(exit.Invalid, "not a whole backup", "restore", s.path("keygate.yaml"))

	db, err := sql.Open("sqlite", s.path("keygate-data/catalog.db"))
	require.NoError(t, err)
	_, err = db.Exec(`UPDATE keygate_head SET version = 1000`)
	require.NoError(t, err)
	require.NoError(t, db.Close())
	s.ok("backup", s.path("newer"))
	s.fails(0, "couldn't be read", "restore", file)
	before, _ := filepath.Glob(s.path("keygate-data/[^c]*"))
	s.fails(exit.Conflict, "newer release", "restore", s.path("newer"))
	after, _ := filepath.Glob(s.path("keygate-data/[^c]*"))
	assert.Equal(t, before, after)

	s.write("keygate-data/catalog.db", strings.Repeat("damage", 1000))
	s.fails(exit.Invalid, "not a sound keygate database", "backup", s.path("damaged"))
	assert.NoFileExists(t, s.path("damaged"))
	s.fails(0, "couldn't be read", "restore", file)
	s.ok("app", "show", "a")

	s.configure("postgres_url: {env: DATABASE_URL}")
	s.fails(exit.Invalid, "pg_dump", "backup", s.path("other"))
	s.fails(exit.Invalid, "pg_restore", "restore", file)
	s.configure("max_staleness: 0s")
	s.fails(exit.Invalid, "line 6: max_staleness: want at least 1s", "serve")
}
