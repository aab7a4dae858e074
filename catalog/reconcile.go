package catalog

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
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

// reseal moves an application's tokens to the first key.
func (s *syncer) reseal(ctx context.Context, application string) error {
	stale, err := read(ctx, s.c, func(t *txn) (keys []storage.Key, err error) {
		for record := range t.Records(registrationKey(application, "")) {
			if _, stale, _ := s.c.keys.Open(record.Key, records.Decode[registration](t, record).Sealed); stale {
				keys = append(keys, record.Key)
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

// Dismiss ends the reports under a [SyncError].RepairID, once the operator has
// dealt with them or can live with them.
//
// A client that differs from what was asked is accepted as it is. One that can't
// be managed from here is forgotten, and stays in use as a mapped one if it was.
// One that needs only another try is [ErrConflict].
func (p *Publisher) Dismiss(ctx context.Context, repairID string) error {
	return p.c.update(ctx, func(t *txn) error {
		trail.Note(t.Txn, trail.Entry{Action: "repair.dismiss", Detail: repairID})
		if application, name, ok := strings.Cut(repairID, "."); ok {
			return p.c.dismissClient(t, p.c.clientTask(t, registrationKey(application, name)))
		}
		return dismissResource(t, repairID)
	})
}

func noRepair(id string) error { return fail(ErrNotFound, "there is no repair %.200q", id) }

func (c *Catalog) dismissClient(t *txn, task clientTask) error {
	_, _, unreadable := c.keys.Open(task.key, task.Sealed)
	managed := task.keep && unreadable == nil && task.done() && (task.Stuck.Code == "" || task.Stuck.Code == codeNotRead)
	switch {
	case !task.exists, managed && len(task.standing()) == 0:
		return noRepair(repairID(task.key))
	case task.Lease.Held(t) && task.ClientID != "": // a registration that is alive stores itself again
		return fail(ErrConflict, "%v", busy(task.Lease))
	case managed, task.keep && unreadable == nil && task.Stuck.Code == "" && len(task.faults()) > 0:
		r := task.registration
		r.Granted.Accept()
		r.Granted.Unread = r.Granted.Unread || r.Stuck.Code == codeNotRead
		r.Stuck, r.Handing = stuck{}, false
		t.Put(task.key, r)
		return nil
	case task.ClientID != "" && unreadable == nil && task.Stuck.Code == "" && c.servers[task.Issuer] != nil:
		// Giving the client up would leave it at the server, with scopes that it should lose.
		return fail(ErrConflict, "client %q has nothing to dismiss, and needs only another try; reconcile once its server answers", task.ClientID)
	}
	t.Delete(task.key)
	app, _ := t.application(task.key.Parent)
	if i := slices.Index(app.Clients, task.client()); i >= 0 {
		app.Clients[i].Mapped = true
		t.putApplication(app)
	} else {
		t.Delete(clientKey(task.Issuer, task.ClientID))
		forgetOutgoing(t, app.ID, task.client())
	}
	return nil
}

// DeletedApplications returns the ID, Owner and Name of each application that is
// deleted while a client of it may live on. [Portal.DeleteApplication] still takes
// such an ID, and finishes the work or says what is left.
func (p *Publisher) DeletedApplications(ctx context.Context) ([]Application, error) {
	return read(ctx, p.c, func(t *txn) (deleted []Application, err error) {
		living := t.Names(applicationKey(""))
		for _, id := range granted.Without(t.Parents(kindRegistration), living) {
			app := Application{ID: id}
			for record := range t.Records(registrationKey(id, "")) {
				r := records.Decode[registration](t, record)
				app.Owner, app.Name = r.Owner, cmp.Or(r.DeletedName, app.Name)
			}
			deleted = append(deleted, app)
		}
		return deleted, nil
	})
}

// orphan lets the clients of an application that is being deleted be found by its name.
func orphan(t *txn, app Application) {
	for record := range t.Records(registrationKey(app.ID, "")) {
		r := records.Decode[registration](t, record)
		r.DeletedName = app.Name
		t.Put(record.Key, r)
	}
}
