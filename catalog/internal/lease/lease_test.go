package lease_test

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/internal/lease"
)

type clock struct{}

func (clock) Now() time.Time { return time.Now() }

func TestAcquireWaitsForOneTimeoutAndALeaseLastsThree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held := lease.New(clock{}, time.Second)
		take := func(context.Context) error {
			if held.Held(clock{}) {
				return lease.ErrBusy
			}
			return nil
		}
		require.ErrorIs(t, lease.Acquire(t.Context(), time.Second, take), lease.ErrBusy)
		require.ErrorIs(t, lease.Acquire(t.Context(), time.Second, take), lease.ErrBusy)
		require.NoError(t, lease.Acquire(t.Context(), time.Second, take))
	})
}

func TestSettleOutlastsItsCallerAndAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		back := time.Now().Add(time.Second / 2)
		require.NoError(t, lease.Settle(ctx, time.Second, func(ctx context.Context) error {
			if time.Now().Before(back) {
				return io.EOF
			}
			return ctx.Err()
		}))
		require.ErrorIs(t, lease.Settle(ctx, time.Second, func(context.Context) error { return io.EOF }), io.EOF)
	})
}
