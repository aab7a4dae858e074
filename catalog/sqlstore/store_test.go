package sqlstore_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/keygate/keygate/catalog/internal/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/middleware"
)

var newFixture = flag.String("fixture", "", "write a fixture of the present schema to this new file")

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newFile(t testing.TB) sqlstore.Config {
	return sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "keygate.db")}
}

func TestSQLite(t *testing.T) { catalogtest.RunSQL(t, newFile) }

// TestFaults takes one workflow, since each step is flushed to disk. The module
// interop takes them all.
func TestFaults(t *testing.T) { catalogtest.RunFaults(t, catalogtest.SQL(newFile(t)), "RenewClient") }

func BenchmarkLoad(b *testing.B) { catalogtest.BenchmarkLoad(b, newFile) }

func BenchmarkChange(b *testing.B) {
	catalogtest.BenchmarkChange(b, func(t testing.TB) catalogtest.Database { return catalogtest.SQL(newFile(t)) })
}

func TestFixtures(t *testing.T) {
	if *newFixture != "" {
		require.NoFileExists(t, *newFixture)
		t.Run("write", func(t *testing.T) { catalogtest.WriteFixture(t, sqlstore.Config{SQLite: *newFixture}) })
	}
	files, err := filepath.Glob("testdata/*.sqlite")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			config := newFile(t)
			require.NoError(t, os.WriteFile(config.SQLite, readFile(t, file), 0o600))
			catalogtest.CheckFixture(t, config)
		})
	}
}

func readFile(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func TestRefusedFileIsUntouched(t *testing.T) {
	newer, text := newFile(t), newFile(t)
	db := catalogtest.Connect(t, newer)
	_, err := db.Exec(`CREATE TABLE keygate_head (version); INSERT INTO keygate_head VALUES (1000)`)
	require.NoError(t, err)
	require.NoError(t, db.Close())
	require.NoError(t, os.WriteFile(text.SQLite, bytes.Repeat([]byte("notes\n"), 100), 0o600))

	for want, config := range map[string]sqlstore.Config{"version 1000": newer, "not a database": text} {
		before := readFile(t, config.SQLite)
		_, err = sqlstore.Open(t.Context(), config)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, config.SQLite)
		require.Equal(t, before, readFile(t, config.SQLite))
	}
}

func TestFilesArePrivate(t *testing.T) {
	for _, empty := range []bool{false, true} {
		dir := t.TempDir()
		path := filepath.Join(dir, "a b#c%41&é.db")
		if empty {
			require.NoError(t, os.WriteFile(path, nil, 0o644))
		}
		store := catalogtest.Open(t, sqlstore.Config{SQLite: path})
		require.NoError(t, store.SaveRevocation(t.Context(), catalogtest.Revocation("a")))
		var tables int // its connection keeps the other files there
		require.NoError(t, catalogtest.Connect(t, sqlstore.Config{SQLite: "file:" + url.PathEscape(path)}).QueryRow(`SELECT count(*) FROM sqlite_schema`).Scan(&tables))
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Len(t, files, 3, "the database, its log and its index")
		for _, file := range files {
			info, err := file.Info()
			require.NoError(t, err)
			require.True(t, strings.HasPrefix(file.Name(), filepath.Base(path)), file.Name())
			require.True(t, info.Mode().Perm() == 0o600 || runtime.GOOS == "windows", "%s is %s", file.Name(), info.Mode())
		}
	}
}

// hangUp returns the address of a server that closes every connection.
func hangUp(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestBadConfig(t *testing.T) {
	dir, addr := t.TempDir(), hangUp(t)
	for _, c := range []struct {
		config sqlstore.Config
		want   string
	}{
		{sqlstore.Config{}, "exactly one"},
		{sqlstore.Config{SQLite: "a", Postgres: "b"}, "exactly one"},
		{sqlstore.Config{SQLite: dir}, "not a file"},
		{sqlstore.Config{SQLite: filepath.Join(dir, "missing", "a.db")}, "Config.SQLite"},
		{sqlstore.Config{SQLite: ":memory:"}, "Config.SQLite"},
		{sqlstore.Config{SQLite: "postgres://u:hunter2@" + addr}, "Config.SQLite"},
		{sqlstore.Config{SQLite: "user=u password=hunter2"}, "Config.SQLite"},
		{sqlstore.Config{Postgres: "host=127.0.0.1 password = 'hunter2"}, "Config.Postgres"},
		{sqlstore.Config{Postgres: "postgres://u:%zzhunter2@" + addr}, "Config.Postgres"},
		{sqlstore.Config{Postgres: "postgres://" + addr + "/hunter2@" + addr}, "Config.Postgres"},
		{sqlstore.Config{Postgres: "postgres://u:hunter2@" + addr + "/db?sslmode=maybe"}, "Config.Postgres"},
		{sqlstore.Config{Postgres: "postgres://u:hunter2@" + addr + "/db"}, addr},
		{sqlstore.Config{Postgres: "postgresql://u@" + addr + "/db?password=hunter2"}, addr},
	} {
		_, err := sqlstore.Open(t.Context(), c.config)
		require.ErrorContains(t, err, c.want)
		require.NotContains(t, fmt.Sprintf("%v %+v", err, err), "hunter2")
	}
}

func TestEndedContext(t *testing.T) {
	config := newFile(t)
	store := catalogtest.Open(t, config)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := sqlstore.Open(ctx, config)
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, store.SaveRevocation(ctx, catalogtest.Revocation("a")), context.Canceled)
	_, err = store.WatchRevocations(ctx, func(middleware.RevocationEntry) {})
	require.ErrorIs(t, err, context.Canceled)
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) count(s string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), s)
}

func TestOutageIsLoggedOnce(t *testing.T) {
	var log logBuffer
	config := newFile(t)
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	store, db := catalogtest.Open(t, config), catalogtest.Connect(t, config)
	catalogtest.Watch(t, store)

	_, err := db.Exec(`ALTER TABLE keygate_changes RENAME TO away`)
	require.NoError(t, err)
	catalogtest.Eventually(t, "the outage is logged", func() bool { return log.count("serving what is known") > 0 })
	require.ErrorContains(t, store.SaveRevocation(t.Context(), catalogtest.Revocation("a")), "keygate_changes")
	_, err = db.Exec(`ALTER TABLE away RENAME TO keygate_changes`)
	require.NoError(t, err)
	catalogtest.Eventually(t, "its end is logged", func() bool { return log.count("caught up") > 0 })
	require.Equal(t, 1, log.count("serving what is known"))
}
