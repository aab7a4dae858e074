package gate_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func (s *site) awaitLog(t *testing.T, text string) {
	t.Helper()
	harness.Eventually(t, "a line in the log", func() error {
		if !strings.Contains(s.process.Output(), text) {
			return fmt.Errorf("none has %q", text)
		}
		return nil
	})
}

func TestTheOperatorLearnsWhatATokenLacks(t *testing.T) {
	s := startSite(t, "limits: {user: 1/h}\n", nil)
	nobody := s.token(t, keymanagertest.Grant{User: "ana", Claims: map[string]any{"sub": nil, "username": nil, "auth_time": 1}})
	for range 2 {
		require.Equal(t, http.StatusOK, statusOf(s.Keygate, nobody))
	}
	for _, setting := range []string{"limits.user", "revoke.subject"} {
		s.awaitLog(t, "setting="+setting)
		assert.Positive(t, s.Metric("keygate_ineffective_settings_total", `keygate_setting="`+setting+`"`))
	}

	s.Run("revoke", "--client-id", "other")
	s.Await(http.StatusUnauthorized, albums, s.token(t, keymanagertest.Grant{ClientID: "other", Claims: map[string]any{"iat": nil}}))
	s.awaitLog(t, "it has no iat")
}

func TestUserInfoIsAskedRarelyAndLeftAloneAfterA429(t *testing.T) {
	var limited atomic.Bool
	var asked atomic.Int64
	s := startSite(t, "backend_jwt: {attributes: [email]}\ncache: {ttl: 1ms, attributes_ttl: 1h}\n", func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/userinfo" {
			return true
		}
		if asked.Add(1); limited.Load() {
			w.Header().Set("Retry-After", "600")
			w.WriteHeader(http.StatusTooManyRequests)
		}
		return !limited.Load()
	})
	ana := s.token(t, keymanagertest.Grant{User: "ana", Scopes: []string{"openid"}})
	ben := s.token(t, keymanagertest.Grant{User: "ben", Scopes: []string{"openid"}})
	require.Equal(t, http.StatusOK, statusOf(s.Keygate, ana))

	limited.Store(true)
	for range 20 {
		require.Equal(t, http.StatusOK, statusOf(s.Keygate, ana))
		status, header := s.call(http.DefaultClient, "Authorization", "Bearer "+ben)
		require.Equal(t, http.StatusServiceUnavailable, status)
		wait, err := strconv.Atoi(header.Get("Retry-After"))
		require.NoError(t, err)
		assert.InDelta(t, 560, wait, 40)
	}
	assert.EqualValues(t, 2, asked.Load(), "once for each user")
	assert.Greater(t, s.as.Calls(keymanagertest.Introspection), 2, "the tokens' own facts were renewed")
}
