package catalog

import (
	"cmp"
	"context"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// DeletedApplications returns the ID, Owner and Name of each application that is
// deleted while a client of it may live on. [Portal.DeleteApplication] still takes
// such an ID, and finishes the work or says what is left.
func (p *Publisher) DeletedApplications(ctx context.Context) ([]Application, error) {
	return read(ctx, p.c, func(t *txn) (deleted []Application, err error) {
		living := t.Names(keys.Application(""))
		for _, id := range granted.Without(t.Parents(storage.Registration), living) {
			app := Application{ID: id}
			for record := range t.Records(keys.Registration(id, "")) {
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
	for record := range t.Records(keys.Registration(app.ID, "")) {
		r := records.Decode[registration](t, record)
		r.DeletedName = app.Name
		t.Put(record.Key, r)
	}
}
