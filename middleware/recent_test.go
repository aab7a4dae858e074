package middleware_test

import (
	"crypto/sha256"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/middleware"
)

// The table in front of the cache places a token by the first bytes of its hash.
func TestATokenWhoseHashBeginsLikeAGoodOnesIsRefused(t *testing.T) {
	start := func(token string) [2]byte {
		sum := sha256.Sum256([]byte(token))
		return [2]byte(sum[:])
	}
	n := 0
	for want := start("good"); start(strconv.Itoa(n)) != want; {
		n++
	}
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		require.Equal(t, 200, r.status(r.server.issue("good")))
		assert.Equal(t, 401, r.status(strconv.Itoa(n)))
		assert.Equal(t, 200, r.status("good"))
	})
}
