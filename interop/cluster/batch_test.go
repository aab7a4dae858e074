package cluster_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cluster"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/throttle"
)

// startRestrictedRedis has the user of docs/storage.md.
func startRestrictedRedis(t *testing.T) *harness.Redis {
	return harness.StartRedis(t, strings.Fields("--user keygate on >secret ~keygate:* +eval +evalsha +get +set +incr +pexpire +pttl")...)
}

// A distantConn makes sure that requests arrive while a call is under way.
type distantConn struct {
	net.Conn
	writes *atomic.Int64
}

func (c distantConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	time.Sleep(time.Millisecond)
	return c.Conn.Write(p)
}

// busyNodes are three stores on one Redis, under the documented ACL rule.
type busyNodes struct {
	stores []*cluster.Store
	calls  atomic.Int64
}

func startBusyNodes(t *testing.T) *busyNodes {
	server, n := startRestrictedRedis(t), new(busyNodes)
	for range 3 {
		n.stores = append(n.stores, newStore(t, newClient(t, redis.Options{
			Addr: server.Addr, Username: "keygate", Password: "secret",
			Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
				conn, err := new(net.Dialer).DialContext(ctx, network, addr)
				return distantConn{conn, &n.calls}, err
			},
		}), ""))
	}
	return n
}

// takeAll spreads the requests over 50 workers of each node.
func (n *busyNodes) takeAll(t *testing.T, requests [][]throttle.Quota) []throttle.Result {
	const workers = 150
	results := make([]throttle.Result, len(requests))
	var wg sync.WaitGroup
	for worker := range workers {
		wg.Go(func() {
			for i := worker; i < len(requests); i += workers {
				results[i] = take(t, n.stores[worker%len(n.stores)], requests[i]...)
			}
		})
	}
	wg.Wait()
	return results
}

func TestJoinedRequestsAdmitExactlyTheLimit(t *testing.T) {
	n := startBusyNodes(t)
	for _, limit := range []int{1, 2, 10, 129, 5000} {
		requests := slices.Repeat([][]throttle.Quota{{hourly(throttle.API, strconv.Itoa(limit), limit)}}, limit+300)
		n.calls.Store(0)
		var remaining []int
		for _, result := range n.takeAll(t, requests) {
			if result.Allowed {
				remaining = append(remaining, result.Remaining)
			}
		}
		require.Len(t, remaining, limit)
		slices.Sort(remaining)
		for i, left := range remaining {
			require.Equal(t, i, left, "each request is told of its own place")
		}
		t.Logf("%d requests took %d round trips", len(requests), n.calls.Load())
	}
	assert.Less(t, n.calls.Load(), int64(5300/4))
}

func TestJoinedRequestsTakeFromAllOfTheirQuotasOrNone(t *testing.T) {
	n, random := startBusyNodes(t), rand.New(rand.NewPCG(21, 21))
	var all []throttle.Quota
	for i := range 40 {
		all = append(all, hourly(throttle.Level(1+i%7), strconv.Itoa(i), 1+i*i))
	}
	requests := make([][]throttle.Quota, 3000)
	for i := range requests {
		for _, j := range random.Perm(len(all))[:1+random.IntN(4)] {
			requests[i] = append(requests[i], all[j])
		}
	}
	results, used := n.takeAll(t, requests), map[throttle.Quota]int{}
	for i, quotas := range requests {
		for _, q := range quotas {
			if results[i].Allowed {
				used[q]++
			}
		}
	}
	refused := 0
	for i, quotas := range requests {
		about := slices.IndexFunc(quotas, func(q throttle.Quota) bool { return q.Limit == results[i].Limit && q.Key.Level == results[i].Level })
		require.GreaterOrEqual(t, about, 0, "the result is about one of the request's own quotas")
		if !results[i].Allowed {
			refused++
			require.Equal(t, quotas[about].Limit.Requests, used[quotas[about]], "a refusal names a quota that is used up")
		}
	}
	assert.Greater(t, min(refused, len(requests)-refused), 300)
	for _, q := range all {
		require.LessOrEqual(t, used[q], q.Limit.Requests)
		raised := q
		raised.Limit.Requests = 1_000_000
		assert.Equal(t, used[q], 1_000_000-1-take(t, n.stores[0], raised).Remaining, "Redis has counted the admitted requests alone")
	}
}

func TestJoinedRequestsAreToldHonestlyWhenToRetry(t *testing.T) {
	n := startBusyNodes(t)
	short, long := hourly(throttle.Burst, "a", 20), hourly(throttle.Subscription, "a", 40)
	short.Limit.Per = 3 * time.Second
	requests := slices.Repeat([][]throttle.Quota{{short, long}}, 150)

	opened := time.Now()
	results := slices.DeleteFunc(n.takeAll(t, requests), func(r throttle.Result) bool { return r.Allowed })
	require.Len(t, results, 130)
	soonest := short.Limit.Per
	for _, result := range results {
		require.Equal(t, throttle.Burst, result.Level)
		require.LessOrEqual(t, result.Reset, short.Limit.Per)
		soonest = min(soonest, result.Reset)
	}
	assert.GreaterOrEqual(t, soonest, short.Limit.Per-time.Since(opened)-time.Millisecond)

	time.Sleep(soonest) // on Redis's clock, which can't be faked
	results = slices.DeleteFunc(n.takeAll(t, requests), func(r throttle.Result) bool { return r.Allowed })
	require.Len(t, results, 130, "those who waited as told got in")
	for _, result := range results {
		require.Equal(t, throttle.Subscription, result.Level, "of two that are used up, the one that stays so longer")
		require.InDelta(t, time.Hour-time.Since(opened), result.Reset, float64(time.Since(opened)))
	}
}

func TestNodesOfTheLastReleaseShareARedisWithNewOnes(t *testing.T) {
	const limit = 600
	server := startRestrictedRedis(t)
	as, err := keymanagertest.NewServer(keymanagertest.Config{})
	require.NoError(t, err)
	t.Cleanup(as.Close)
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(backend.Close)
	config := as.KeyManagerConfig()
	settings := fmt.Sprintf("redis_url: redis://keygate:secret@%s\npublic_url: https://api.example.test\naudience: api\nlimits: {user: 100/1h}\n%s",
		server.Addr, harness.KeyManagerSettings(as.URL, harness.Credentials{ID: config.ClientID, Secret: config.ClientSecret}))

	nodes := []*harness.Keygate{harness.NewKeygate(t, settings), harness.NewKeygate(t, settings)}
	nodes[0].Program = harness.BuildRelease(t, "7cf4cdc")
	var processes []*harness.Process
	for _, k := range nodes {
		document := k.Write("photos.yaml", "{openapi: 3.1.0, info: {title: Photos, version: v1}, servers: [{url: /photos/v1}], "+
			"paths: {/albums: {get: {security: [{oauth: []}]}}}, components: {securitySchemes: {oauth: {type: oauth2}}}}")
		k.Run("api", "publish", document, "--backend", backend.URL, "--subscription-optional", "--audience", "api", "--limit", fmt.Sprint(limit, "/1h"))
		processes = append(processes, k.Serve())
	}
	const path = "/photos/v1/albums"
	issue := func(grant keymanagertest.Grant) string {
		grant.Audience = []string{"api"}
		tokens, err := as.Issue(grant)
		require.NoError(t, err)
		return tokens.AccessToken
	}
	// admitted sends each node as many requests as the limit, so either could use it up alone.
	admitted := func(token string, each int) (byNode [2]int) {
		var mu sync.Mutex
		var wg sync.WaitGroup
		for worker := range 20 {
			wg.Go(func() {
				for range each / 10 {
					status, body := nodes[worker%2].Get(path, token)
					mu.Lock()
					if status == http.StatusOK {
						byNode[worker%2]++
					} else {
						assert.Equal(t, http.StatusTooManyRequests, status, body)
					}
					mu.Unlock()
				}
			})
		}
		wg.Wait()
		return byNode
	}

	key := keymanagertest.NewProofKey()
	bound := issue(keymanagertest.Grant{KeyThumbprint: key.Thumbprint()})
	for first := range nodes {
		header := http.Header{"Authorization": {"DPoP " + bound}, "Dpop": {key.Proof(http.MethodGet, "https://api.example.test"+path, bound)}}
		for i, want := range []int{http.StatusOK, http.StatusUnauthorized} {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, nodes[(first+i)%2].URL+path, nil)
			require.NoError(t, err)
			request.Header = header
			response, err := http.DefaultClient.Do(request)
			require.NoError(t, err)
			response.Body.Close()
			assert.Equal(t, want, response.StatusCode, "a proof is good at one of them")
		}
	}
	ofUser, ofApplication := admitted(issue(keymanagertest.Grant{User: "ana"}), 100), admitted(issue(keymanagertest.Grant{}), limit)
	t.Logf("the old and the new node admitted %v of the user's requests, and %v of the application's", ofUser, ofApplication)
	assert.Equal(t, 100, ofUser[0]+ofUser[1])
	assert.Equal(t, limit-100-2, ofApplication[0]+ofApplication[1], "the user's refusals took nothing from the API's quota")
	assert.Positive(t, min(ofApplication[0], ofApplication[1]))
	for _, process := range processes {
		assert.NotContains(t, process.Output(), "Redis is unavailable")
	}

	assert.Contains(t, nodes[1].Metrics(), "\nkeygate_redis_outage 0\n")
	server.Kill()
	nodes[1].Await(http.StatusOK, path, issue(keymanagertest.Grant{}))
	assert.Contains(t, nodes[1].Metrics(), "\nkeygate_redis_outage 1\n")
}
