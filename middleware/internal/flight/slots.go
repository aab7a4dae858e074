package flight

import (
	"context"
	"fmt"
	"time"

	"github.com/keygate/keygate/keymanager"
)

// slotWait lets a burst on a healthy server queue, and keeps the 503 quick.
const slotWait = 100 * time.Millisecond

// Slots caps the calls under way.
type Slots chan struct{}

// Take waits briefly for a slot. Its error is an outage.
func (s Slots) Take(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	default:
	}
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
	case <-time.After(slotWait):
	}
	return fmt.Errorf("%w: %d calls are under way, which is Config.MaxCalls", keymanager.ErrUnavailable, cap(s))
}

// Release gives a slot back.
func (s Slots) Release() { <-s }
