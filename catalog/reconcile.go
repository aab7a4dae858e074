package catalog

import (
	"context"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// Reconcile finishes what failures have left undone, restores resource sets that
// differ at their servers, and moves registration access tokens to the first of
// [Config].EncryptionKeys. It is safe beside other calls, from any process.
//
// It returns how many things it repaired, and those that are still out of step.
// The error is the store's or the context's.
func (p *Publisher) Reconcile(ctx context.Context) (repaired int, left []*SyncError, err error) {
	var apis, applications []string
	marks := map[string]int64{}
	if err := p.c.view(ctx, func(t *txn) error {
		apis, applications = append(t.Names(apiKey("")), t.Parents(kindResource)...), t.Parents(kindRegistration)
		for r := range t.Records(rescopeKey("")) {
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
			err = firstError(err, p.c.unmark(ctx, api, mark))
		}
	}
	return s.repaired, s.failures, err
}

// reseal moves an application's tokens to the first key, and reports those that
// no key opens.
func (s *syncer) reseal(ctx context.Context, application string) error {
	stale, err := read(ctx, s.c, func(t *txn) (keys []storage.Key, err error) {
		for record := range t.Records(registrationKey(application, "")) {
			r := records.Decode[registration](t, record)
			if r.Sealed == nil {
				continue
			}
			if _, stale, err := s.c.keys.Open(record.Key, r.Sealed); stale {
				keys = append(keys, record.Key)
			} else if err != nil && s.c.clientTask(t, record.Key).done() { // or it is reported already
				s.failures = append(s.failures, &SyncError{
					Issuer: r.Issuer, Application: application, ClientID: r.ClientID, RepairID: repairID(record.Key), Err: err,
				})
			}
		}
		return keys, nil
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

func repairID(k storage.Key) string { return k.Parent + "." + k.Name }

// Dismiss forgets the registration behind a [SyncError].RepairID, once the
// operator has dealt with it. A client that is still in use stays so, as a mapped
// one.
func (p *Publisher) Dismiss(ctx context.Context, repairID string) error {
	application, name, _ := strings.Cut(repairID, ".")
	k := registrationKey(application, name)
	return p.c.update(ctx, func(t *txn) error {
		r, revision := records.Get[registration](t, k)
		if revision == 0 {
			return fail(ErrNotFound, "there is no repair %.200q", repairID)
		}
		if r.Lease.Held(t) {
			return fail(ErrConflict, "%v", lease.ErrBusy)
		}
		t.Delete(k)
		app, _ := t.application(application)
		if i := slices.Index(app.Clients, r.client()); i >= 0 {
			app.Clients[i].Mapped = true
			t.putApplication(app)
		} else {
			t.Delete(clientKey(r.Issuer, r.ClientID))
		}
		return nil
	})
}
