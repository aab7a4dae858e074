package cluster_test

import (
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// slowly admits every request of a call, each of one quota, with 7 of it left.
func slowly(delay time.Duration) func([]any) (any, error) {
	return func(args []any) (any, error) {
		time.Sleep(delay)
		var reply []any
		for values := args[3+args[2].(int):]; len(values) > 0; values = values[4:] {
			reply = append(reply, int64(1), int64(0), int64(values[2].(int)-7), int64(999))
		}
		return reply, nil
	}
}

func TestConcurrentRequestsShareCalls(t *testing.T) {
	for _, delay := range []time.Duration{time.Millisecond, 249 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			store, client, log := newStore(t)
			client.answerWith(slowly(delay))
			start := time.Now()
			take(t, store, userQuota("", "alone", 10))
			assert.Equal(t, delay, time.Since(start), "a lone request waits for nobody")

			var wg sync.WaitGroup
			start = time.Now()
			for i := range 301 {
				wg.Go(func() {
					q := userQuota("", strconv.Itoa(i%5), 10+i)
					result := take(t, store, q)
					assert.Equal(t, q.Limit, result.Limit)
					assert.Equal(t, 7, result.Remaining)
				})
				synctest.Wait()
			}
			wg.Wait()
			assert.Len(t, client.seen(), 1+1+3, "the first goes at once, and the rest in three batches")
			assert.LessOrEqual(t, time.Since(start), delay+2*time.Millisecond)
			assert.Empty(t, log.String(), "waiting for another call is no outage")
		})
	}
}

func TestAFailedCallLeavesEachOfItsRequestsToTheFallback(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		defer time.Sleep(time.Hour) // for the calls left behind
		store, client, _ := newStore(t)
		client.answerWith(slowly(time.Minute))
		assert.False(t, store.InOutage())
		start, allowed := time.Now(), make(chan bool, 50)
		for range cap(allowed) {
			go func() { allowed <- take(t, store, userQuota("", "ana", 20)).Allowed }()
		}
		counts := map[bool]int{}
		for range cap(allowed) {
			counts[<-allowed]++
		}
		assert.Equal(t, map[bool]int{true: 20, false: 30}, counts)
		assert.LessOrEqual(t, time.Since(start), 252*time.Millisecond)
		assert.True(t, store.InOutage())
	})
}
