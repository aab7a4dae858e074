package cluster_test

import (
	"log/slog"
	"math/rand/v2"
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
	"github.com/keygate/keygate/throttle"
)

// patient keeps a busy machine from passing for an outage.
const patient = time.Minute

func newClient(t *testing.T, options redis.Options) *redis.Client {
	options.ReadTimeout = patient
	client := redis.NewClient(&options)
	t.Cleanup(func() { client.Close() })
	return client
}

// newStore returns a store that fails the test if it logs an outage, since its
// fallback would otherwise hide a broken script.
func newStore(t *testing.T, client redis.UniversalClient, prefix string) *cluster.Store {
	var log strings.Builder
	store, err := cluster.New(cluster.Config{Client: client, Prefix: prefix, Timeout: patient, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	require.NoError(t, err)
	t.Cleanup(func() { assert.Empty(t, log.String()) })
	return store
}

func hourly(level throttle.Level, id string, requests int) throttle.Quota {
	return throttle.Quota{Key: throttle.Key{Level: level, ID: id}, Limit: throttle.Limit{Requests: requests, Per: time.Hour}}
}

func take(t *testing.T, limiter throttle.Limiter, quotas ...throttle.Quota) throttle.Result {
	result, err := limiter.Take(t.Context(), quotas)
	assert.NoError(t, err)
	return result
}

func remember(t *testing.T, store *cluster.Store, id byte, ttl time.Duration) bool {
	fresh, err := store.Remember(t.Context(), [32]byte{id}, ttl)
	assert.NoError(t, err)
	return fresh
}

// startRedisCluster starts a Redis Cluster of one node, which still refuses a
// script whose keys are in different slots.
func startRedisCluster(t *testing.T) *redis.ClusterClient {
	server := harness.StartRedis(t, "--cluster-enabled", "yes", "--cluster-announce-ip", "127.0.0.1",
		"--cluster-port", harness.Port(harness.FreeAddr(t)))
	admin := newClient(t, redis.Options{Addr: server.Addr})
	require.NoError(t, admin.Do(t.Context(), "CLUSTER", "ADDSLOTSRANGE", 0, 16383).Err())
	harness.Eventually(t, "the cluster to be up", func() error { return admin.Exists(t.Context(), "key").Err() })
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{server.Addr}, ReadTimeout: patient})
	t.Cleanup(func() { client.Close() })
	return client
}

func TestRedisCountsAsTheLocalLimiterDoes(t *testing.T) {
	for name, client := range map[string]redis.UniversalClient{
		"one server":    newClient(t, redis.Options{Addr: harness.StartRedis(t).Addr}),
		"Redis Cluster": startRedisCluster(t),
	} {
		t.Run(name, func(t *testing.T) {
			store, random := newStore(t, client, ""), rand.New(rand.NewPCG(5, 5))
			local, err := throttle.New(throttle.Config{})
			require.NoError(t, err)
			outcomes := map[bool]int{}
			for range 1000 {
				quotas := make([]throttle.Quota, 1+random.IntN(5))
				for i := range quotas {
					id := random.IntN(30)
					quotas[i] = hourly(throttle.Level(1+random.IntN(7)), strconv.Itoa(id), 1+random.IntN(20))
					// Windows an hour apart leave no doubt about which ends last.
					quotas[i].Limit.Per *= time.Duration(1 + id + 30*int(quotas[i].Key.Level))
				}
				want, got := take(t, local, quotas...), take(t, store, quotas...)
				require.InDelta(t, want.Reset, got.Reset, float64(patient))
				got.Reset = want.Reset
				require.Equal(t, want, got)
				outcomes[got.Allowed]++
			}
			assert.Greater(t, min(outcomes[true], outcomes[false]), 100)
			assert.True(t, remember(t, store, 1, time.Hour))
			assert.False(t, remember(t, store, 1, time.Hour))
		})
	}
}

func TestStoresShareExactly(t *testing.T) {
	server := harness.StartRedis(t)
	photos, flooder := hourly(throttle.API, "photos", 100), hourly(throttle.User, "flooder", 30)
	var allowed, fresh atomic.Int64
	var wg sync.WaitGroup
	for range 8 {
		store := newStore(t, newClient(t, redis.Options{Addr: server.Addr}), "")
		wg.Go(func() {
			for id := range byte(50) {
				if take(t, store, photos, flooder).Allowed {
					allowed.Add(1)
				}
				if remember(t, store, id, time.Hour) {
					fresh.Add(1)
				}
			}
		})
	}
	wg.Wait()
	assert.EqualValues(t, 30, allowed.Load())
	assert.EqualValues(t, 50, fresh.Load())

	client := newClient(t, redis.Options{Addr: server.Addr})
	assert.Equal(t, 69, take(t, newStore(t, client, ""), photos).Remaining, "refusals used none of the API's quota")
	staging := newStore(t, client, "staging:")
	assert.Equal(t, 99, take(t, staging, photos).Remaining)
	assert.True(t, remember(t, staging, 0, time.Hour))
}

func TestEveryKeyExpires(t *testing.T) {
	client := newClient(t, redis.Options{Addr: harness.StartRedis(t).Addr})
	store, q := newStore(t, client, ""), hourly(throttle.User, "ana", 1)
	q.Limit.Per = 50 * time.Millisecond
	for range 2 {
		assert.True(t, take(t, store, q).Allowed)
		assert.True(t, remember(t, store, 1, 50*time.Millisecond))
		harness.Eventually(t, "Redis to be empty", func() error {
			keys, err := client.Keys(t.Context(), "*").Result()
			require.NoError(t, err)
			return expect(len(keys), 0)
		})
		require.NoError(t, client.ScriptFlush(t.Context()).Err())
	}
}

// The documented ACL rule is enough.
func TestRestrictedUser(t *testing.T) {
	server := startRestrictedRedis(t)
	store := newStore(t, newClient(t, redis.Options{Addr: server.Addr, Username: "keygate", Password: "secret"}), "")
	for _, first := range []bool{true, false} {
		assert.Equal(t, first, take(t, store, hourly(throttle.User, "ana", 1)).Allowed)
		assert.Equal(t, first, remember(t, store, 1, time.Hour))
	}
}
