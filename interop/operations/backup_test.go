package operations

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
)

func TestABackupMovesAnInstallation(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	s.Stock()
	client := s.Register("web")
	revoked := s.Revoke(s.TokenOf("mobile"))
	gateway := s.Serve()
	_, keys := s.Get(site.JWKS, "")

	var writers []*harness.Process
	for i := range 4 {
		writers = append(writers, s.Start("app", "create", fmt.Sprint("meanwhile-", i)))
	}
	backup := s.Start("backup", "copy.tar.gz")
	for backup.Running() {
		s.Answers(http.StatusOK, site.Albums, s.TokenOf(client))
	}
	for _, p := range append(writers, backup) {
		require.Zero(t, p.Wait(), p.Output())
	}
	gateway.Kill()
	info, err := os.Stat(s.Path("copy.tar.gz"))
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode())

	moved := s.Machine("")
	moved.Run("restore", s.Path("copy.tar.gz"))
	moved.Serve()
	moved.Answers(http.StatusOK, site.Albums, s.TokenOf(client))
	moved.Answers(http.StatusUnauthorized, site.Albums, revoked)
	_, movedKeys := moved.Get(site.JWKS, "")
	assert.Equal(t, keys, movedKeys)
	moved.Run("app", "delete", "web")
	assert.Empty(t, s.Server.RegisteredClients(), "the encryption key came along")
}

// killed runs a command once to time it, and then kills it at moments spread over
// that time. It calls check after each run.
func killed(t *testing.T, s *site.Site, args func(run int) []string, check func(run int)) {
	const kills = 12
	start := time.Now()
	s.Run(args(0)...)
	whole, cutShort := time.Since(start), 0
	check(0)
	for run := 1; run <= kills; run++ {
		p := s.Start(args(run)...)
		time.Sleep(whole * time.Duration(run) / kills)
		if p.Kill(); p.Wait() < 0 {
			cutShort++
		}
		check(run)
	}
	require.Positive(t, cutShort)
	t.Logf("%d of %d runs were cut short", cutShort, kills)
}

func TestAKilledBackupIsWholeOrAbsent(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	s.Stock()
	s.Register("web")
	other, name := s.Machine(""), func(run int) string { return s.Path(fmt.Sprint("copy-", run)) }
	killed(t, s, func(run int) []string { return []string{"backup", name(run)} }, func(run int) {
		if _, err := os.Stat(name(run)); err == nil {
			other.Run("restore", name(run))
		}
	})
	assert.Equal(t, s.Run("app", "list"), other.Run("app", "list"))

	drafts, err := filepath.Glob(s.Path(".keygate-*"))
	require.NoError(t, err)
	for _, draft := range drafts {
		info, err := os.Stat(draft)
		require.NoError(t, err)
		assert.EqualValues(t, 0o700, info.Mode().Perm(), "a draft holds keys")
	}
}

// The backups are of two installations, so each restore replaces the keys too.
func TestAKilledRestoreCanBeRepeated(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	var lists [2]string
	backups := [2]string{s.Path("a.tar.gz"), s.Path("b.tar.gz")}
	for i, from := range []*site.Site{s, s.Machine("")} {
		from.Stock()
		from.Register(fmt.Sprint("web-", i))
		from.Run("backup", backups[i])
		lists[i] = from.Run("app", "list")
	}
	s.Serve()
	revoked := s.Revoke(s.TokenOf("mobile"))

	restore := func(run int) []string { return []string{"restore", backups[(run+1)%2]} }
	killed(t, s, restore, func(run int) {
		assert.Contains(t, lists, s.Run("app", "list"), "the catalog is one or the other")
		s.Await(http.StatusUnauthorized, site.Albums, revoked)
		s.Answers(http.StatusOK, site.Albums, s.TokenOf("mobile"))
		s.Run(restore(run)...)
		assert.Equal(t, lists[(run+1)%2], s.Run("app", "list"))
	})
	s.Run("app", "delete", "web-1")
	assert.Len(t, s.Server.RegisteredClients(), 1, "the key matches the catalog")

	fresh := s.Beside("")
	fresh.Serve()
	fresh.Answers(http.StatusUnauthorized, site.Albums, revoked)
}

func TestAMissingDatabaseIsNoticed(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	s.Stock()
	s.Run("backup", "copy.tar.gz")
	gateway := s.Serve()
	good, revoked := s.TokenOf("mobile"), s.Revoke(s.TokenOf("mobile"))
	s.Await(http.StatusUnauthorized, site.Albums, revoked)
	before := s.Metrics()

	s.Shell("rm -f keygate-data/catalog.db*")
	site.AwaitLog(t, gateway, "the file is gone")
	s.Answers(http.StatusOK, site.Albums, good)
	for range 2 {
		s.Says(0, "its database was missing", "api", "list")
	}
	s.Says(8, "stands in for a missing one", "backup", "empty.tar.gz")
	site.AwaitLog(t, gateway, "wrote back revocations")
	gateway.Restart()
	site.AwaitLog(t, gateway, "its database was missing")
	requireAlert(t, "KeygateDatabaseMissing", before, s.Metrics())

	s.Run("restore", "copy.tar.gz")
	s.Await(http.StatusOK, site.Albums, good)
	s.Answers(http.StatusUnauthorized, site.Albums, revoked)
	assert.Empty(t, s.Says(0, "photos", "api", "list").Stderr)
}

func TestKeysBesideAnEmptyPostgresAreNoticed(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	s := site.New(t, postgres.NewDatabase(t))
	assert.NotContains(t, s.Says(0, "first", "app", "create", "first").Stderr, "no catalog")
	s.Postgres = postgres.NewDatabase(t)
	s.Set("")
	s.Says(0, "check postgres_url or restore a dump", "app", "list")
}
