package operations

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
)

const polling = "changes arrive by polling"

func TestBehindPgBouncer(t *testing.T) {
	t.Parallel()
	postgres := harness.StartPostgres(t)
	for _, mode := range []string{"transaction", "session"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := site.New(t, harness.StartPgBouncer(t, postgres.NewDatabase(t), mode).URL)
			var first []*harness.Process // they make the tables together
			for i := range 3 {
				first = append(first, s.Start("app", "create", fmt.Sprint("first-", i)))
			}
			gateway := s.Serve()
			for _, p := range first {
				require.Zero(t, p.Wait(), p.Output())
			}
			s.Stock()
			token := s.TokenOf(s.Register("web"))
			s.Await(http.StatusOK, site.Albums, token)
			s.Await(http.StatusUnauthorized, site.Albums, s.Revoke(s.TokenOf("mobile")))
			s.Run("subscription", "update", "web", "photos", "--state", "blocked")
			s.Await(http.StatusForbidden, site.Albums, token)
			s.Run("reconcile")
			if mode == "transaction" {
				site.AwaitLog(t, gateway, polling)
			}

			require.Zero(t, gateway.Stop())
			s.Says(0, "subscription_blocked", "usage")
			assert.NotContains(t, gateway.Output(), "level=ERROR")
			if mode == "session" {
				assert.NotContains(t, gateway.Output(), polling)
			}
		})
	}

	t.Run("statement", func(t *testing.T) {
		s := site.New(t, harness.StartPgBouncer(t, postgres.NewDatabase(t), "statement").URL)
		s.Says(6, "set the pooler's pool_mode to transaction or session", "serve")
	})

	t.Run("search_path", func(t *testing.T) {
		admin := site.New(t, postgres.NewDatabase(t))
		admin.Shell(`psql -X -v ON_ERROR_STOP=1 "$DATABASE_URL" <<-'END'
			CREATE SCHEMA gateway;
			ALTER ROLE CURRENT_USER IN DATABASE :"DBNAME" SET search_path = gateway;
			END`)
		pooler := harness.StartPgBouncer(t, admin.Postgres, "transaction")
		admin.Machine(pooler.URL+"&search_path=gateway").Says(6, "use ALTER ROLE", "serve")
		admin.Machine(pooler.URL).Stock()
		admin.Shell(`psql -X -c "SELECT count(*) FROM gateway.keygate_records" "$DATABASE_URL"`)
	})
}
