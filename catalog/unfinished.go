package catalog

import (
	"context"
	"errors"
	"slices"

	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// Unfinished lists what the store knows to be out of step, with the work that is
// under way. It writes nothing, and needs no key manager and no encryption key, so
// it suits a metric. Only [Publisher.Reconcile] finds what has changed at a server.
func (p *Publisher) Unfinished(ctx context.Context) ([]*SyncError, error) {
	return read(ctx, p.c, func(t *txn) (left []*SyncError, err error) {
		for batch := range slices.Chunk(slices.Collect(t.All(kindResource)), 100) {
			apis := make([]storage.Key, len(batch))
			for i, record := range batch {
				apis[i] = apiKey(record.Parent)
			}
			for i, stored := range t.Many(apis) {
				record, api := batch[i], API{}
				if stored.Data != nil {
					api = API(records.Decode[storedAPI](t, stored))
				}
				switch r, want := records.Decode[resource](t, record), api.resourceSet(record.Name); {
				case r.waives(want):
				case len(r.Lacking()) > 0:
					left = append(left, resourceFailure(record.Key, lacksScopes(r.Lacking())))
				case !r.holds(want):
					left = append(left, resourceFailure(record.Key, errors.New("its resource set has yet to be changed there")))
				}
			}
		}
		t.apis = map[string]API{}
		for record := range t.All(kindRegistration) {
			left = append(left, p.c.clientTask(t, record.Key).standing()...)
		}
		return left, nil
	})
}
