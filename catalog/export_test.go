package catalog

import (
	"context"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// UnfinishedByScan is [Publisher.Unfinished] without the help of marks.
func (p *Publisher) UnfinishedByScan(ctx context.Context) ([]*SyncError, error) {
	return read(ctx, p.c, func(t *txn) ([]*SyncError, error) {
		return p.c.unfinished(t, t.Parents(storage.Resource), t.Parents(storage.Registration)), nil
	})
}

// Examined returns the applications that [Publisher.Unfinished] looks at.
func (p *Publisher) Examined(ctx context.Context) ([]string, error) {
	return read(ctx, p.c, func(t *txn) ([]string, error) { return p.c.unsettledApplications(t), nil })
}
