package storage

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/interop/internal/harness"
)

var newFixture = flag.String("fixture", "", "write a fixture of the present schema to this new file")

// databases starts a server, and returns a way to create databases on it.
func databases(t testing.TB) func(testing.TB) sqlstore.Config {
	server := harness.StartPostgres(t)
	return func(t testing.TB) sqlstore.Config { return sqlstore.Config{Postgres: server.NewDatabase(t)} }
}

func TestPostgres(t *testing.T) { catalogtest.RunSQL(t, databases(t)) }

func TestFaults(t *testing.T) {
	for name, config := range map[string]sqlstore.Config{
		"PostgreSQL": databases(t)(t), "SQLite": {SQLite: filepath.Join(t.TempDir(), "keygate.db")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			catalogtest.RunFaults(t, catalogtest.SQL(config))
		})
	}
}

func BenchmarkLoad(b *testing.B) { catalogtest.BenchmarkLoad(b, databases(b)) }

func BenchmarkChange(b *testing.B) {
	create := databases(b)
	catalogtest.BenchmarkChange(b, func(t testing.TB) catalogtest.Database { return catalogtest.SQL(create(t)) })
}

func TestFixtures(t *testing.T) {
	create := databases(t)
	if *newFixture != "" {
		require.NoFileExists(t, *newFixture)
		config := create(t)
		catalogtest.WriteFixture(t, config)
		dump, err := exec.Command("pg_dump", "--inserts", "--no-owner", "--no-privileges", config.Postgres).Output()
		require.NoError(t, err)
		// Comments, psql's commands and session settings tie a dump to its tools.
		dump = regexp.MustCompile(`(?m)^(--.*|\\.*|SET .*|SELECT pg_catalog.*|)\n`).ReplaceAll(dump, nil)
		require.NoError(t, os.WriteFile(*newFixture, dump, 0o644))
	}
	files, err := filepath.Glob("testdata/*.sql")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			dump, err := os.ReadFile(file)
			require.NoError(t, err)
			config := create(t)
			_, err = catalogtest.Connect(t, config).Exec(string(dump))
			require.NoError(t, err)
			catalogtest.CheckFixture(t, config)
		})
	}
}
