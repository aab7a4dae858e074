package operations

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
)

const videos = "/videos/v1/status"

func positive(value float64) bool { return value > 0 }
func zero(value float64) bool     { return value == 0 }

// goBack makes changes that a backup lacks, and has restore undo them under the
// running gateway. The revocation among them must outlive the gateway.
func goBack(t *testing.T, s *site.Site, gateway *harness.Process, restore func()) {
	s.Publish("videos")
	earlier := s.Revoke(s.TokenOf("mobile"))
	s.Await(http.StatusOK, videos, "")
	s.Await(http.StatusUnauthorized, site.Albums, earlier)
	before := s.Metrics()
	assert.NotContains(t, gateway.Output(), "back in time")

	restore()
	s.Await(http.StatusNotFound, videos, "")
	s.Answers(http.StatusUnauthorized, site.Albums, earlier)
	site.AwaitLog(t, gateway, "the database has gone back in time")
	requireAlert(t, "KeygateDatabaseRewound", before, s.Metrics())

	s.Await(http.StatusUnauthorized, site.Albums, s.Revoke(s.TokenOf("mobile")))
	good := s.TokenOf("mobile")
	s.Run("subscription", "update", "mobile", "photos", "--state", "blocked")
	s.Await(http.StatusForbidden, site.Albums, good)
	s.Run("subscription", "update", "mobile", "photos", "--state", "active")
	s.AwaitMetric("keygate_store_unsaved_revocations", zero)
	assert.EqualValues(t, 1, s.Metric("keygate_store_rewinds_total"))

	gateway.Restart()
	s.Answers(http.StatusUnauthorized, site.Albums, earlier)
	s.Answers(http.StatusOK, site.Albums, good)
	s.Publish("videos")
	assert.Len(t, s.Server.Resources(), 2, "publishing again finds the earlier resource set")
}

func TestServeFollowsAReplacedFile(t *testing.T) {
	t.Parallel()
	for way, script := range map[string]string{
		"moved over":         "mv old/catalog.db keygate-data/catalog.db",
		"copied over":        "cp old/catalog.db keygate-data/catalog.db",
		"deleted and copied": "rm -f keygate-data/catalog.db* && cp old/catalog.db keygate-data/",
		"folder swapped":     "mv keygate-data former && mv old keygate-data",
	} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			s := site.New(t, "")
			s.Stock()
			s.Shell("cp -Rp keygate-data old")
			gateway := s.Serve()
			goBack(t, s, gateway, func() {
				s.Shell(script)
				site.AwaitLog(t, gateway, "wrote back revocations")
			})
		})
	}
}

func TestServeFollowsKeygateRestore(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	s.Stock()
	gateway := s.Serve()
	s.Run("backup", "copy.tar.gz")
	goBack(t, s, gateway, func() { assert.Contains(t, s.Run("restore", "copy.tar.gz", "--json"), `"revocations_kept": 1`) })
}

func TestServeFollowsPgRestore(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	for _, way := range []string{"direct", "pooled"} {
		t.Run(way, func(t *testing.T) {
			admin := site.New(t, postgres.NewDatabase(t))
			s := admin
			if way == "pooled" {
				s = admin.Machine(harness.StartPgBouncer(t, admin.Postgres, "transaction").URL)
			}
			s.Stock()
			gateway := s.Serve()
			admin.AsDocumented("pg_dump")
			goBack(t, s, gateway, func() {
				admin.AsDocumented("pg_restore")
				site.AwaitLog(t, gateway, "wrote back revocations")
			})
		})
	}
}

func TestANodeThatCannotWriteBackSaysSo(t *testing.T) {
	t.Parallel()
	s := site.New(t, harness.StartPostgres(t).NewDatabase(t))
	s.Stock()
	gateway := s.Serve()
	s.AsDocumented("pg_dump")
	revoked := s.Revoke(s.TokenOf("mobile"))
	s.Await(http.StatusUnauthorized, site.Albums, revoked)
	before := s.Metrics()

	// One transaction, so that the gateway never meets the restored tables without the obstacle.
	s.Shell(`{ pg_restore --clean --if-exists --no-owner --file=- keygate.dump
		echo "ALTER TABLE public.keygate_records ADD CONSTRAINT obstacle CHECK (kind <> 'revocation');"
	} | psql -X -1 -v ON_ERROR_STOP=1 -f - "$DATABASE_URL"`)
	site.AwaitLog(t, gateway, "keep this node running")
	s.Answers(http.StatusUnauthorized, site.Albums, revoked)
	requireAlert(t, "KeygateRevocationsUnsaved", before, s.Metrics())

	s.Shell(`psql -X -c "ALTER TABLE keygate_records DROP CONSTRAINT obstacle" "$DATABASE_URL"`)
	s.AwaitMetric("keygate_store_unsaved_revocations", zero)
	gateway.Restart()
	s.Answers(http.StatusUnauthorized, site.Albums, revoked)
}
