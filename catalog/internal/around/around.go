// Package around lets package manage check and add to a change of the catalog in
// that change's own transaction.
package around

import (
	"context"

	"github.com/keygate/keygate/catalog/internal/records"
)

// A Func runs in place of write. An error undoes the whole transaction.
type Func func(t *records.Txn, write func() error) error

type key struct{}

// With returns a context whose first update runs under f. That is the change itself:
// later ones only note what servers answered. It is for one call on one goroutine.
func With(ctx context.Context, f Func) context.Context { return context.WithValue(ctx, key{}, &f) }

// Take returns the context's Func if that is still unused, or else one that only writes.
func Take(ctx context.Context) Func {
	pending, _ := ctx.Value(key{}).(*Func)
	if pending == nil || *pending == nil {
		return func(_ *records.Txn, write func() error) error { return write() }
	}
	f := *pending
	*pending = nil
	return f
}
