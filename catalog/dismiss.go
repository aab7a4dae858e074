package catalog

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
)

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
			return p.c.dismissClient(t, p.c.clientTask(t, keys.Registration(application, name)))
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
		t.Delete(keys.Client(task.Issuer, task.ClientID))
		forgetOutgoing(t, app.ID, task.client())
	}
	return nil
}

// resourceRepairID is a digest, since an API's ID may have any character.
func resourceRepairID(k storage.Key) string {
	sum := sha256.Sum256([]byte(k.Parent + "\n" + k.Name))
	return "set-" + hex.EncodeToString(sum[:10])
}

// dismissResource forgets a set that should be gone, and stops expecting any other
// until its API changes.
func dismissResource(t *txn, repairID string) error {
	for _, id := range t.Parents(storage.Resource) {
		for record := range t.Records(keys.Resource(id, "")) {
			if resourceRepairID(record.Key) != repairID {
				continue
			}
			api, _ := t.api(id)
			r, want := records.Decode[resource](t, record), api.resourceSet(record.Name)
			if r.Lease.Held(t) {
				return fail(ErrConflict, "%v", busy(r.Lease))
			}
			if r.Waived = &want; want.ID == "" {
				t.Delete(record.Key)
			} else {
				t.Put(record.Key, r)
			}
			return nil
		}
	}
	return noRepair(repairID)
}
