package main

import (
	"database/sql"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// Whatever reads a damaged record fails or logs, so silence shows that it wasn't read.
func TestACommandThatChangesOneRecordReadsNoOthers(t *testing.T) {
	s, _ := registeredSite(t, quirks{})
	s.ok("app", "create", "other")
	s.ok("subscription", "create", "other", "mail-v1")
	db, err := sql.Open("sqlite", s.path("keygate-data/catalog.db"))
	require.NoError(t, err)
	defer db.Close()
	_, err = db.Exec(`UPDATE keygate_records SET data = 'damaged'
		WHERE kind IN ('api', 'subscription') AND name = 'mail-v1' OR kind = 'application' AND data LIKE '%"other"%'`)
	require.NoError(t, err)

	for _, line := range []string{
		"app create web", "app register web", "app update web --limit 5/1s", "subscription create web photos-v1",
		"subscription update web photos-v1 --state blocked", "app renew web", "subscription delete web photos-v1", "app delete web",
		"api update photos-v1 --state retired", "api delete photos-v1", "api publish demo.yaml --default=false --backend " + s.backend.URL,
		"revoke --subject alice",
	} {
		assert.Empty(t, s.says(0, line).stderr.String())
	}
	s.says(exit.Failure, "app list", "damaged")
}
