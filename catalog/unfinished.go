package catalog

import (
	"context"
	"errors"

	"github.com/keygate/keygate/catalog/internal/records"
)

// Unfinished lists what the store knows to be out of step, with the work that is
// under way. It writes nothing, and needs no key manager and no encryption key, so
// it suits a metric. Only [Publisher.Reconcile] finds what has changed at a server.
func (p *Publisher) Unfinished(ctx context.Context) ([]*SyncError, error) {
	return read(ctx, p.c, func(t *txn) (left []*SyncError, err error) {
		for _, id := range t.Parents(kindResource) {
			api, _ := t.api(id)
			for record := range t.Records(resourceKey(id, "")) {
				switch r, want := records.Decode[resource](t, record), api.resourceSet(record.Name); {
				case r.waives(want):
				case len(r.Lacking()) > 0:
					left = append(left, resourceFailure(record.Key, lacksScopes(r.Lacking())))
				case !r.holds(want):
					left = append(left, resourceFailure(record.Key, errors.New("its resource set has yet to be changed there")))
				}
			}
		}
		for _, id := range t.Parents(kindRegistration) {
			for record := range t.Records(registrationKey(id, "")) {
				left = append(left, p.c.clientTask(t, record.Key).standing()...)
			}
		}
		return left, nil
	})
}
