package catalog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/catalog/internal/lease"
)

// These bind package lease to the catalog's store and Config.Timeout.

func (c *Catalog) newLease(t *txn) lease.Lease { return lease.New(t, c.config.Timeout) }

func busy(l lease.Lease) error {
	return fmt.Errorf("%w; it is free again by %s", lease.ErrBusy, l.Until.Add(time.Second).Format(time.RFC3339))
}

// quietWait is how long a wait goes unannounced. A call that is alive ends soon.
const quietWait = 250 * time.Millisecond

// acquire repeats take while it is busy. A round waits in vain only once, since a
// process that died may have held several leases.
func (s *syncer) acquire(ctx context.Context, subject func() *SyncError, take func(*txn) error) error {
	timeout, start, announced := s.c.config.Timeout, time.Now(), false
	if s.waited {
		timeout = 0
	}
	err := lease.Acquire(ctx, timeout, func(ctx context.Context) error {
		err := s.c.update(ctx, take)
		if waited := time.Since(start); errors.Is(err, lease.ErrBusy) && !announced && waited >= quietWait && !s.waited {
			announced = true
			s.c.tell(ctx, subject().remark(codeWaiting, "waiting for up to %s: %v", timeout, err))
		}
		return err
	})
	s.waited = s.waited || errors.Is(err, lease.ErrBusy)
	return err
}

func (c *Catalog) settle(ctx context.Context, write func(*txn) error) error {
	return lease.Settle(ctx, c.config.Timeout, func(ctx context.Context) error { return c.update(ctx, write) })
}

// detach returns the context for a call that changes a server. A caller who
// leaves must not cut it off, since the answer would be lost.
func (c *Catalog) detach(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), c.config.Timeout)
}
