package middleware_test

import (
	"context"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/throttle"
)

func TestSettingsThatATokenEscapesAreReported(t *testing.T) {
	var last []string
	config := middleware.Config{OnEvent: func(_ context.Context, event middleware.Event) { last = event.Ineffective }}
	escaped := func(t *testing.T, r *rig, token string, changes ...func(*keymanager.Token)) []string {
		require.Equal(t, 200, r.status(r.server.issue(token, changes...)))
		return last
	}
	onFakeClock(t, config, func(t *testing.T, r *rig) {
		assert.Equal(t, []string{"revoke.subject"}, escaped(t, r, "nobody", ofSubject("")))
		assert.Equal(t, []string{"revoke.client_id"}, escaped(t, r, "no-client", ofClient("")))
	})

	config.Signer, config.Limits.User = newSigner(t, "email"), throttle.Limit{Requests: 100, Per: time.Second}
	onFakeClock(t, config, func(t *testing.T, r *rig) {
		assert.Empty(t, escaped(t, r, "user"))
		assert.Empty(t, escaped(t, r, "application", ofSubject(""), ofKind(keymanager.Application)))
		assert.Empty(t, r.log.String())
		for i := range 90 {
			assert.Equal(t, []string{"limits.user", "attributes", "revoke.subject"}, escaped(t, r, strconv.Itoa(i), ofSubject(""), ofKind("")))
			step(time.Second)
		}
		assert.Equal(t, 2, strings.Count(r.log.String(), "setting=limits.user"), "once a minute")
		assert.Regexp(t, `level=WARN .*setting=revoke.subject .*client_id=c1 .*Claims.Subject`, r.log.String())
	})
}
