package catalog

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// load reads all that the gate asks about, once, and follows the store from then on.
func (c *Catalog) load(ctx context.Context) (err error) {
	c.loading.Lock()
	defer c.loading.Unlock()
	switch {
	case c.stop != nil:
		return nil
	case c.closed:
		return errors.New("catalog: it was closed before it was loaded")
	}
	if c.stop, err = c.store.Follow(ctx, []string{storage.API, storage.Application, storage.Subscription, storage.Resource}, c.follow); err != nil {
		c.index.Store(nil) // nothing would keep it current
		return fmt.Errorf("catalog: loading Config.Store: %w", err)
	}
	return nil
}

// loaded returns the index or, while it can't be loaded, one that admits nobody.
func (c *Catalog) loaded() *index {
	if x := c.index.Load(); x != nil {
		return x
	}
	if err := c.load(context.Background()); err != nil {
		c.config.Logger.Error("catalog: it can't be loaded, and has no APIs until it can", "error", err)
		return newIndex(c.plans, c.config.Logger)
	}
	return c.index.Load()
}

// follow builds a whole new index out of sight, so that a load that fails
// leaves the old one serving.
func (c *Catalog) follow(all bool, records iter.Seq2[storage.Record, error]) error {
	x := c.index.Load()
	if all {
		x = newIndex(c.plans, c.config.Logger)
	}
	if err := x.apply(records); err != nil {
		return err
	}
	c.index.Store(x)
	return nil
}

// CheckCurrent fails while the catalog mustn't be served from, because a later
// release has upgraded its store or because it has been out of touch with that for
// longer than the store allows. A gate then answers 503. It does no I/O.
func (c *Catalog) CheckCurrent() error {
	if store, ok := c.config.Store.(interface{ CheckCurrent() error }); ok {
		return store.CheckCurrent()
	}
	return nil
}
