package catalog

import (
	"context"

	"github.com/keygate/keygate/catalog/internal/lease"
)

// These bind package lease to the catalog's store and Config.Timeout.

func (c *Catalog) newLease(t *txn) lease.Lease { return lease.New(t, c.config.Timeout) }

func (c *Catalog) acquire(ctx context.Context, take func(*txn) error) error {
	return lease.Acquire(ctx, c.config.Timeout, func(ctx context.Context) error { return c.update(ctx, take) })
}

func (c *Catalog) settle(ctx context.Context, write func(*txn) error) error {
	return lease.Settle(ctx, c.config.Timeout, func(ctx context.Context) error { return c.update(ctx, write) })
}

// detach returns the context for a call that changes a server. A caller who
// leaves must not cut it off, since the answer would be lost.
func (c *Catalog) detach(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), c.config.Timeout)
}
