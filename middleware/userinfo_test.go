package middleware_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/userinfo"
)

func (s *fakeServer) limitUserInfo(retryAfter time.Duration) {
	s.change(func() {
		s.userInfoErr = fmt.Errorf("%w: %w", keymanager.ErrUnavailable, &userinfo.Error{StatusCode: http.StatusTooManyRequests, RetryAfter: retryAfter})
	})
}

func (s *fakeServer) answerUserInfo() { s.change(func() { s.userInfoErr = nil }) }

func (s *fakeServer) userInfos() (n int) {
	s.change(func() { n = s.userInfoCalls })
	return n
}

func TestUserInfoIsLeftAloneForAsLongAsItAsks(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{30 * time.Second: 30 * time.Second, 24 * time.Hour: 15 * time.Minute} {
		onFakeClock(t, middleware.Config{Signer: newSigner(t, "email")}, func(t *testing.T, r *rig) {
			r.server.limitUserInfo(asked)
			require.Equal(t, 503, r.status(r.server.issue("t1")))
			r.server.answerUserInfo()
			step(want - 10*time.Second)
			refused := send(r.Require(), get("/", r.server.issue("same-user")))
			assert.Equal(t, 503, refused.Code)
			assert.Equal(t, "10", refused.Header().Get("Retry-After"))
			assert.Equal(t, 1, r.server.userInfos())
			assert.Contains(t, r.log.String(), "Config.Cache.AttributesTTL")
			assert.Equal(t, 200, r.status(r.server.issue("t2", ofSubject("u2"))), "the limit may be that user's own")
			step(10 * time.Second)
			assert.Equal(t, 200, r.status("t1"))
		})
	}
}

func TestPausesDoubleWithoutRetryAfter(t *testing.T) {
	onFakeClock(t, middleware.Config{Signer: newSigner(t, "email")}, func(t *testing.T, r *rig) {
		r.server.limitUserInfo(0)
		r.server.issue("t1")
		var askedAt []int
		for second := range 200 {
			if require.Equal(t, 503, r.status("t1")); r.server.userInfos() > len(askedAt) {
				askedAt = append(askedAt, second)
			}
			step(time.Second)
		}
		assert.Equal(t, []int{0, 1, 3, 7, 15, 31, 63, 123, 183}, askedAt)
	})
}

func TestTwoUsersRefusedInARowPauseEveryone(t *testing.T) {
	onFakeClock(t, middleware.Config{Signer: newSigner(t, "email")}, func(t *testing.T, r *rig) {
		status := func(user string) int { return r.status(r.server.issue(user, ofSubject(user))) }
		for _, user := range []string{"a", "b"} {
			r.server.limitUserInfo(time.Minute)
			require.Equal(t, 503, status(user))
			r.server.answerUserInfo()
			require.Equal(t, 200, status("after-"+user), "a success in between shows a limit for each user")
		}
		r.server.limitUserInfo(time.Minute)
		for _, user := range []string{"c", "d", "e", "f"} {
			assert.Equal(t, 503, status(user))
		}
		assert.Equal(t, 6, r.server.userInfos())
		assert.Equal(t, 200, r.status("after-a"), "its attributes are cached")
	})
}

func TestAttributesHaveALifetimeOfTheirOwn(t *testing.T) {
	onFakeClock(t, middleware.Config{Signer: newSigner(t, "email"), Cache: middleware.Cache{AttributesTTL: 20 * time.Minute}}, func(t *testing.T, r *rig) {
		r.server.issue("t1")
		for range 3 {
			require.Equal(t, 200, r.status("t1"))
			step(7 * time.Minute)
		}
		assert.Equal(t, []int{3, 1}, []int{r.server.calls(), r.server.userInfos()})
		require.Equal(t, 200, r.status("t1"))
		assert.Equal(t, 2, r.server.userInfos())

		r.server.revoke("t1")
		step(time.Minute)
		assert.Equal(t, 401, r.status("t1"), "they don't keep the token alive")
	})
}
