package operations

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/site"
)

const keptKey = "keygate-data/encryption-key"

func TestALostKeyIsPutBack(t *testing.T) {
	site.OnEachDatabase(t, func(t *testing.T, s *site.Site) {
		s.Stock()
		client := s.Register("web")
		gateway := s.Serve()
		before := s.Metrics()
		s.Shell("mv " + keptKey + " old-key")
		gateway.Restart()

		s.Says(3, "put it back", "app", "register", "mobile", "--sandbox")
		s.Says(3, "encryption-key is missing", "app", "renew", "web")
		assert.NoFileExists(t, s.Path(keptKey))
		assert.Len(t, s.Server.RegisteredClients(), 1)

		token := s.TokenOf(client)
		s.Answers(http.StatusOK, site.Albums, token)
		s.Await(http.StatusUnauthorized, site.Albums, s.Revoke(s.TokenOf("mobile")))
		s.Says(8, "encryption key", "subscription", "update", "web", "photos", "--state", "blocked")
		s.Await(http.StatusForbidden, site.Albums, token)

		if s.Postgres != "" {
			// A node of a cluster needs no key, so it speaks only of a wrong one.
			s.Write(keptKey, strings.Repeat("k", 43)+"=")
			s.Says(3, "is another key", "app", "renew", "web")
		}
		gateway.Restart()
		site.AwaitLog(t, gateway, "the encryption key is lost")
		s.AwaitMetric("keygate_repairs_pending", positive)
		requireAlert(t, "KeygateEncryptionKeyLost", before, s.Metrics())
		requireAlert(t, "KeygateRepairsPending", before, s.Metrics())

		s.Shell("mv old-key " + keptKey)
		s.Run("reconcile")
		assert.Empty(t, s.Server.RegisteredClients()[client], "the block has reached the server")
		s.Run("app", "register", "mobile", "--sandbox")
		s.Run("app", "delete", "web")
		s.Run("app", "delete", "mobile")
		assert.Empty(t, s.Server.RegisteredClients())
	})
}

func TestAKeyIsGoneForGood(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	s.Stock()
	former := s.Register("web")
	s.Shell("rm " + keptKey)
	s.Write("new-key", strings.Repeat("k", 43)+"=")
	s.Set("catalog: {encryption_keys: [{file: new-key}]}")

	s.Says(8, former, "reconcile")
	var renewed struct {
		ID string `json:"client_id"`
	}
	require.NoError(t, json.Unmarshal([]byte(s.Says(8, former, "app", "renew", "web", "--json").Stdout), &renewed))
	s.Server.DeleteClient(former)
	var report struct {
		Left []struct {
			RepairID string `json:"repair_id"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(s.Says(8, former, "reconcile", "--json").Stdout), &report))
	require.Len(t, report.Left, 1)
	s.Run("reconcile", "--dismiss", report.Left[0].RepairID)
	assert.Empty(t, s.Says(0, "repaired", "reconcile").Stderr)

	s.Serve()
	s.Answers(http.StatusOK, site.Albums, s.TokenOf(renewed.ID))
	s.Answers(http.StatusForbidden, site.Albums, s.TokenOf(former))
}
