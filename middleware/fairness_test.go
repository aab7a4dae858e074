package middleware_test

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

func (r *rig) statusFrom(address, token string) int {
	request := get("/", token)
	request.RemoteAddr = address
	return send(r.Require(), request).Code
}

func TestBusyAddressesLeaveOthersTheirShareOfCalls(t *testing.T) {
	for name, addressOf := range map[string]func(int) string{
		"one address":  func(int) string { return "192.0.2.1:1" },
		"one IPv6 /64": func(i int) string { return fmt.Sprintf("[2001:db8::%x]:1", i) },
		"four":         func(i int) string { return fmt.Sprintf("192.0.2.%d:1", i%4) },
	} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, middleware.Config{MaxCalls: 32}, func(t *testing.T, r *rig) {
				r.server.slow(200 * time.Millisecond)
				ctx, stop := context.WithCancel(t.Context())
				var busy sync.WaitGroup
				for i := range 80 {
					busy.Go(func() {
						for n := 0; ctx.Err() == nil; n++ {
							r.statusFrom(addressOf(i), fmt.Sprintf("unknown-%d-%d", i, n))
						}
					})
				}
				step(10 * time.Millisecond)
				for round := range 4 {
					concurrently(6, func(i int) { // more than the reserve
						assert.Equal(t, 200, r.statusFrom("198.51.100.1:1", r.server.issue(fmt.Sprintf("good-%d-%d", round, i))))
					})
					step(30 * time.Millisecond)
				}
				stop()
				busy.Wait()
				assert.Contains(t, r.log.String(), "for this request's address")

				before := time.Now()
				concurrently(28, func(i int) { assert.Equal(t, 200, r.status(r.server.issue("later"+strconv.Itoa(i)))) })
				assert.Equal(t, 200*time.Millisecond, time.Since(before), "every slot came back")
			})
		})
	}
}

func TestANewcomerFindsACallFreeWhileAnotherAddressWaitsOnASlowServer(t *testing.T) {
	onFakeClock(t, middleware.Config{MaxCalls: 8}, func(t *testing.T, r *rig) {
		r.server.slow(4 * time.Second)
		go concurrently(20, func(i int) { r.status("unknown" + strconv.Itoa(i)) })
		step(time.Second)
		before := time.Now()
		assert.Equal(t, 200, r.statusFrom("198.51.100.1:1", r.server.issue("t1")))
		assert.Equal(t, 4*time.Second, time.Since(before))
	})
}

func TestOneHolderCannotFillTheProofStore(t *testing.T) {
	onFakeClock(t, middleware.Config{MaxProofs: 50}, func(t *testing.T, r *rig) {
		tokens := 0
		fresh := func(changes ...func(*keymanager.Token)) *http.Request { // with a new token and a new key
			tokens++
			client := newProver()
			token := r.server.issue("t"+strconv.Itoa(tokens), append(changes, client.binds)...)
			return proven("/photos", token, client.proof(token, nil))
		}
		replayed := fresh()
		require.Empty(t, send(r.Require(), replayed).code())
		for range 10 {
			require.Equal(t, problem.InvalidProof, send(r.Require(), replayed).code(), "a replay uses up nothing")
		}
		for i := range 60 {
			assert.Equal(t, i < 4, send(r.Require(), fresh(ofClient(strconv.Itoa(i)))).passed != nil, "the user's proof %d", i)
			assert.Equal(t, i < 5, send(r.Require(), fresh(ofKind(keymanager.Application), ofSubject(strconv.Itoa(i)))).passed != nil, "the client's proof %d", i)
		}
		assert.Empty(t, send(r.Require(), fresh(ofSubject("u2"))).code())
		assert.Empty(t, send(r.Require(), fresh(ofKind(keymanager.Application), ofClient("c2"))).code())

		refused := send(r.Require(), fresh())
		require.Equal(t, problem.Throttled, refused.code())
		assert.Contains(t, r.log.String(), "Config.MaxProofsPerHolder")
		wait, err := time.ParseDuration(refused.Header().Get("Retry-After") + "s")
		require.NoError(t, err)
		assert.InDelta(t, 73, wait.Seconds(), 3)
		step(wait)
		assert.Empty(t, send(r.Require(), fresh()).code())
	})
}
