package catalog

import (
	"cmp"
	"context"
	"slices"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// Reconcile finishes what failures have left undone, restores resource sets that
// differ at their servers, reads clients back, and moves registration access
// tokens to the first of [Config].EncryptionKeys. It is safe beside other calls,
// from any process.
//
// It returns how many things it repaired, and those that are still out of step.
// The error is the store's or the context's.
func (p *Publisher) Reconcile(ctx context.Context) (repaired int, left []*SyncError, err error) {
	var apis, applications []string
	marks := map[string]int64{}
	if err := p.c.view(ctx, func(t *txn) error {
		apis, applications = append(t.Names(keys.API("")), t.Parents(storage.Resource)...), t.Parents(storage.Registration)
		for r := range t.Records(keys.Rescope("")) {
			marks[r.Name] = r.Revision
		}
		return nil
	}); err != nil {
		return 0, nil, err
	}
	s := p.c.newSyncer()
	s.audit = true
	slices.Sort(apis)
	for _, id := range slices.Compact(apis) {
		if s.resources(ctx, id); ctx.Err() != nil {
			return s.repaired, s.failures, ctx.Err()
		}
	}
	for _, id := range applications {
		if err := s.application(ctx, id).reseal(ctx, id); err != nil {
			return s.repaired, s.failures, err
		}
	}
	if !slices.ContainsFunc(s.failures, (*SyncError).curable) {
		for api, mark := range marks {
			err = cmp.Or(err, p.c.unmark(ctx, api, mark))
		}
	}
	return s.repaired, s.failures, err
}

// reseal moves an application's tokens to the first key.
func (s *syncer) reseal(ctx context.Context, application string) error {
	stale, err := read(ctx, s.c, func(t *txn) (found []storage.Key, err error) {
		for record := range t.Records(keys.Registration(application, "")) {
			if _, stale, _ := s.c.keys.Open(record.Key, records.Decode[registration](t, record).Sealed); stale {
				found = append(found, record.Key)
			}
		}
		return found, nil
	})
	if err != nil || len(stale) == 0 {
		return err
	}
	err = s.c.update(ctx, func(t *txn) error {
		for _, k := range stale {
			r, _ := records.Get[registration](t, k)
			if credentials, stale, _ := s.c.keys.Open(k, r.Sealed); stale {
				r.Sealed = s.c.keys.Seal(k, credentials)
				t.Put(k, r)
			}
		}
		return nil
	})
	if err == nil {
		s.repaired += len(stale)
	}
	return err
}
