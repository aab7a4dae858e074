package catalog

import (
	"context"
	"errors"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
)

// Unfinished lists what the store knows to be out of step, with the work that is
// under way. It writes nothing, and needs no key manager and no encryption key, so
// it suits a metric. Only [Publisher.Reconcile] finds what has changed at a server.
//
// Its cost follows what is unfinished. After an upgrade from schema 1 or a change of
// [Config].Scopes it examines every client, until Reconcile has run.
func (p *Publisher) Unfinished(ctx context.Context) ([]*SyncError, error) {
	return read(ctx, p.c, func(t *txn) ([]*SyncError, error) {
		return p.c.unfinished(t, t.Names(keys.UnsettledSets("")), p.c.unsettledApplications(t)), nil
	})
}

func (c *Catalog) unfinished(t *txn, apis, applications []string) (left []*SyncError) {
	t.apis = map[string]API{}
	for _, id := range apis {
		left = append(left, unfinishedSets(t, id)...)
	}
	for _, id := range applications {
		for _, task := range c.clientTasks(t, id) {
			left = append(left, task.standing()...)
		}
	}
	return left
}

func unfinishedSets(t *txn, id string) (left []*SyncError) {
	for record := range t.Records(keys.Resource(id, "")) {
		api, _ := t.api(id)
		switch r, want := records.Decode[resource](t, record), api.resourceSet(record.Name); {
		case r.waives(want):
		case len(r.Lacking()) > 0:
			left = append(left, resourceFailure(record.Key, lacksScopes(r.Lacking())))
		case !r.holds(want):
			left = append(left, resourceFailure(record.Key, errors.New("its resource set has yet to be changed there")))
		}
	}
	return left
}
