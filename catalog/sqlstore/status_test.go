package sqlstore_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/internal/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

type issuerOnly struct{ keymanager.Unsupported }

func (issuerOnly) Issuer() string { return "https://login.example" }

// answers returns a check that every way to put a gate on the node's store gives
// a request without a token that status.
func (n *node) answers() func(status int) func() bool {
	var handlers []http.Handler
	for _, config := range []middleware.Config{{Catalog: n.catalog}, {Subscriptions: n.catalog}, {Revocations: n.store}} {
		config.Audience, config.Logger = "api", n.logger
		gate, err := middleware.New(config, issuerOnly{})
		require.NoError(n, err)
		n.Cleanup(func() { gate.Close() })
		handlers = append(handlers, gate.Require()(http.NotFoundHandler()))
	}
	return func(status int) func() bool {
		return func() bool {
			for _, handler := range handlers {
				w := httptest.NewRecorder()
				if handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil)); w.Code != status {
					return false
				}
			}
			return true
		}
	}
}

func TestANewerSchemaStopsTheGate(t *testing.T) {
	for name, c := range map[string]struct{ upgrade, undo string }{
		"same tables":  {},
		"other tables": {`ALTER TABLE keygate_changes RENAME TO later;`, `ALTER TABLE later RENAME TO keygate_changes;`},
	} {
		t.Run(name, func(t *testing.T) {
			config := newFile(t)
			n, db := startNode(t, config), catalogtest.Connect(t, config)
			n.add("photos")
			answers := n.answers()
			_, err := db.Exec(`BEGIN; UPDATE keygate_head SET version = version + 1, revision = 50;
				UPDATE keygate_records SET data = replace(data, '"/photos"', '"/newer"');
				INSERT INTO keygate_changes VALUES (50, 1, 'api', '', 'photos');` + c.upgrade + `COMMIT`)
			require.NoError(t, err)
			catalogtest.Eventually(t, "requests get 503", answers(http.StatusServiceUnavailable))
			require.ErrorIs(t, n.store.CheckCurrent(), sqlstore.ErrNewerSchema)
			require.True(t, n.store.Status().NewerSchema)
			require.False(t, n.serves("newer"), "a record of the newer schema was read")
			catalogtest.Eventually(t, "it is said", func() bool { return n.log.count("until this node is upgraded") > 0 })

			_, err = db.Exec(`BEGIN;` + c.undo + `UPDATE keygate_head SET version = version - 1; COMMIT`)
			require.NoError(t, err)
			catalogtest.Eventually(t, "the upgrade is taken back", answers(http.StatusUnauthorized))
		})
	}
}

func TestStaleness(t *testing.T) {
	config := newFile(t)
	patient := startNode(t, config)
	config.MaxStaleness = time.Second
	strict := startNode(t, config)
	require.True(t, patient.store.Status().Created && !strict.store.Status().Created)
	strictAnswers, patientAnswers := strict.answers(), patient.answers()

	awaitRest(t, config)
	require.NoError(t, os.Rename(config.SQLite, config.SQLite+".away"))
	catalogtest.Eventually(t, "the limit passes", strictAnswers(http.StatusServiceUnavailable))
	require.ErrorIs(t, strict.store.CheckCurrent(), sqlstore.ErrStale)
	catalogtest.Eventually(t, "both tell", func() bool {
		return patient.store.Status().Staleness > time.Second && patient.log.count("the file is gone") > 0 && strict.log.count("requests get 503") > 0
	})
	require.True(t, patientAnswers(http.StatusUnauthorized)(), "by default it serves on")
	require.NoFileExists(t, config.SQLite)

	require.NoError(t, os.Rename(config.SQLite+".away", config.SQLite))
	catalogtest.Eventually(t, "it serves again", strictAnswers(http.StatusUnauthorized))

	for _, config.MaxStaleness = range []time.Duration{-time.Minute, time.Millisecond} {
		_, err := sqlstore.Open(t.Context(), config)
		require.ErrorContains(t, err, "Config.MaxStaleness")
	}
}
