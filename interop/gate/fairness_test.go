package gate_test

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestUnknownTokensFromOneAddressCostAnotherNoCall(t *testing.T) {
	const connections, firstCalls = 600, 40
	s := startSite(t, "trusted_proxies: [127.0.0.1]\nlimits: {address: 100/s}\ntimeout: 30s\n", func(http.ResponseWriter, *http.Request) bool {
		time.Sleep(200 * time.Millisecond)
		return true
	})
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections + firstCalls}}
	defer client.CloseIdleConnections()
	from := func(address, token string) int {
		status, _ := s.call(client, "X-Forwarded-For", address, "Authorization", "Bearer "+token)
		return status
	}

	ctx, stop := context.WithCancel(t.Context())
	var busy sync.WaitGroup
	defer busy.Wait()
	defer stop()
	var shed atomic.Int64
	for i := range connections {
		busy.Go(func() {
			for n := 0; ctx.Err() == nil; n++ {
				if from("192.0.2.1", fmt.Sprintf("unknown-%d-%d", i, n)) == http.StatusServiceUnavailable {
					shed.Add(1)
				}
			}
		})
	}
	harness.Eventually(t, "the busy address to use up its share", func() error {
		if shed.Load() == 0 {
			return fmt.Errorf("none of its calls has got 503")
		}
		return nil
	})

	before := shed.Load()
	var good sync.WaitGroup
	for range firstCalls {
		token := s.token(t, keymanagertest.Grant{})
		good.Go(func() { assert.Equal(t, http.StatusOK, from("198.51.100.1", token)) })
		time.Sleep(30 * time.Millisecond)
	}
	good.Wait()
	assert.Greater(t, shed.Load(), before, "the gateway stayed overloaded")
	t.Logf("%d calls of the busy address got 503 meanwhile", shed.Load()-before)
}

func TestOneHolderOfABoundTokenLeavesRoomForOthersProofs(t *testing.T) {
	for name, settings := range map[string]string{
		"in memory": "max_proofs: 50\n",
		"in Redis":  "max_proofs_per_holder: 5\nredis_url: " + harness.StartRedis(t).URL + "\n",
	} {
		t.Run(name, func(t *testing.T) {
			s := startSite(t, settings, nil)
			prove := func(grant keymanagertest.Grant) (int, http.Header) { // with a new key and a new token
				key := keymanagertest.NewProofKey()
				grant.KeyThumbprint = key.Thumbprint()
				token := s.token(t, grant)
				return s.call(http.DefaultClient, "Authorization", "DPoP "+token, "DPoP", key.Proof(http.MethodGet, s.URL+albums, token))
			}
			statuses := map[int]int{}
			for range 60 {
				status, header := prove(keymanagertest.Grant{User: "ana"})
				statuses[status]++
				require.Equal(t, status == http.StatusTooManyRequests, header.Get("Retry-After") != "")
			}
			assert.Equal(t, map[int]int{http.StatusOK: 5, http.StatusTooManyRequests: 55}, statuses)
			for _, grant := range []keymanagertest.Grant{{User: "ben"}, {}, {ClientID: "other"}} {
				status, _ := prove(grant)
				assert.Equal(t, http.StatusOK, status)
			}
		})
	}
}
