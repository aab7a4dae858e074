package operations

import (
	"net/http"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
)

const (
	staleness  = "keygate_store_staleness_seconds"
	staleLimit = "max_staleness: 3s"
)

func pastTheLimit(seconds float64) bool { return seconds > 3 }
func fresh(seconds float64) bool        { return seconds < 1 }

// Two nodes lose their way to the database, which the operator still reaches.
func TestANodeThatIsCutOff(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	for way, cut := range map[string]func(*harness.PgBouncer) (mend func()){
		"the pooler is killed": func(p *harness.PgBouncer) func() { p.Kill(); return p.Restart },
		"the pooler falls silent": func(p *harness.PgBouncer) func() {
			p.Signal(syscall.SIGSTOP)
			return func() { p.Signal(syscall.SIGCONT) }
		},
	} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			s := site.New(t, postgres.NewDatabase(t))
			s.Stock()
			s.Subscribe("web")
			pooler := harness.StartPgBouncer(t, s.Postgres, "transaction")
			lenient, strict := s.Machine(pooler.URL), s.Machine(pooler.URL)
			strict.Set(staleLimit)
			lenientLog, strictLog := lenient.Serve(), strict.Serve()
			good, revoked, blocked := s.TokenOf("mobile"), s.TokenOf("mobile"), s.TokenOf("web")
			strict.Await(http.StatusOK, site.Albums, revoked)
			lenient.AwaitMetric(staleness, fresh)
			lenientBefore, strictBefore := lenient.Metrics(), strict.Metrics()

			mend := cut(pooler)
			s.Revoke(revoked)
			s.Run("subscription", "update", "web", "photos", "--state", "blocked")
			lenient.AwaitMetric(staleness, pastTheLimit)
			lenient.Answers(http.StatusOK, site.Ready, "")
			lenient.Answers(http.StatusOK, site.Albums, revoked)
			site.AwaitLog(t, lenientLog, "serving what is known")
			requireAlert(t, "KeygateStale", lenientBefore, lenient.Metrics())

			strict.AwaitMetric(staleness, pastTheLimit)
			for _, token := range []string{good, revoked, blocked} {
				strict.Answers(http.StatusServiceUnavailable, site.Albums, token)
			}
			strict.Answers(http.StatusServiceUnavailable, site.Public, "")
			strict.Answers(http.StatusServiceUnavailable, site.Ready, "")
			strict.Answers(http.StatusOK, "/_keygate/health", "")
			site.AwaitLog(t, strictLog, "the limit on staleness has passed")
			requireAlert(t, "KeygateTooStaleToServe", strictBefore, strict.Metrics())

			mend()
			harness.Eventually(t, "the node to catch up", func() error {
				for _, token := range []string{revoked, blocked} {
					status, _ := strict.Get(site.Albums, token)
					require.NotEqual(t, http.StatusOK, status, "it serves before it has caught up")
				}
				return harness.Answers(strict.URL+site.Ready, http.StatusOK)()
			})
			for _, node := range []*site.Site{strict, lenient} {
				node.Await(http.StatusUnauthorized, site.Albums, revoked)
				node.Await(http.StatusForbidden, site.Albums, blocked)
				node.Await(http.StatusOK, site.Albums, good)
				node.AwaitMetric(staleness, fresh)
				assert.Zero(t, node.Metric("keygate_store_rewinds_total"))
			}
		})
	}
}

func TestOnlyTheDatabaseMakesANodeStale(t *testing.T) {
	t.Parallel()
	postgres, redis := harness.StartPostgres(t), harness.StartRedis(t)
	s := site.New(t, postgres.NewDatabase(t))
	s.Set(staleLimit + "\nlimits: {application: 1000/1m}\nredis_url: " + redis.URL)
	s.Stock()
	good, revoked := s.TokenOf("mobile"), s.Revoke(s.TokenOf("mobile"))
	gateway := s.Serve()
	s.Await(http.StatusOK, site.Albums, good)

	redis.Kill()
	s.Await(http.StatusOK, site.Albums, good)
	site.AwaitLog(t, gateway, "Redis is unavailable")
	s.Await(http.StatusOK, site.Ready, "")

	postgres.KillAll(t)
	s.Await(http.StatusServiceUnavailable, site.Ready, "")
	s.Answers(http.StatusServiceUnavailable, site.Albums, good)
	s.Beside("").Says(6, "opening the database", "serve")

	postgres.Restart()
	s.Await(http.StatusOK, site.Albums, good)
	s.Await(http.StatusUnauthorized, site.Albums, revoked)
	assert.Zero(t, s.Metric("keygate_store_rewinds_total"), "a crash loses no commit")
}

func TestARunningNodeMeetsANewerSchema(t *testing.T) {
	site.OnEachDatabase(t, func(t *testing.T, s *site.Site) {
		s.Stock()
		gateway, token := s.Serve(), s.TokenOf("mobile")
		s.Answers(http.StatusOK, site.Albums, token)
		before := s.Metrics()
		raise := func(by string) {
			config := sqlstore.Config{Postgres: s.Postgres}
			if s.Postgres == "" {
				config.SQLite = s.Path("keygate-data/catalog.db")
			}
			_, err := catalogtest.Connect(t, config).Exec(`UPDATE keygate_head SET version = version + ` + by)
			require.NoError(t, err)
		}

		raise("1")
		s.Await(http.StatusServiceUnavailable, site.Albums, token)
		s.Answers(http.StatusServiceUnavailable, site.Public, "")
		s.Answers(http.StatusServiceUnavailable, site.Ready, "")
		site.AwaitLog(t, gateway, "a newer release has upgraded the database")
		requireAlert(t, "KeygateNewerSchema", before, s.Metrics())
		s.Beside("").Says(5, "run that release or a later one", "serve")

		raise("-1")
		s.Await(http.StatusOK, site.Albums, token)
		s.Await(http.StatusOK, site.Ready, "")
	})
}
