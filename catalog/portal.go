package catalog

import (
	"cmp"
	"context"
	"crypto/rand"
	"strings"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
)

// A Portal is one developer's side of a catalog. Another owner's application is
// [ErrNotFound] to it.
type Portal struct {
	c     *Catalog
	owner string
}

// API returns an API that is published, deprecated or blocked, without its
// backends.
func (p *Portal) API(ctx context.Context, id string) (API, error) {
	return read(ctx, p.c, func(t *txn) (API, error) { return visibleAPI(t, id) })
}

// APIs lists what [Portal.API] would return, by ID.
func (p *Portal) APIs(ctx context.Context, q Query) (page []API, next string, err error) {
	return list(ctx, p.c, q, keys.API(""), nil, func(t *txn, r storage.Record) (API, []string) {
		api, texts := listedAPI(t, r)
		if !api.State.visible() {
			return API{}, nil
		}
		return api.withoutBackends(), texts
	})
}

func visibleAPI(t *txn, id string) (API, error) {
	api, _ := t.api(id)
	if !api.State.visible() {
		return API{}, noAPI(id)
	}
	return api.withoutBackends(), nil
}

// CreateApplication makes an application with the Name and Description of app.
// If the owner has that very application already, it is returned.
func (p *Portal) CreateApplication(ctx context.Context, app Application) (Application, error) {
	if err := p.check(app); err != nil {
		return Application{}, err
	}
	if app.ID != "" || len(app.Clients)+len(app.Outgoing) > 0 || !app.Limit.IsZero() || app.Owner != "" && app.Owner != p.owner {
		return Application{}, fail(ErrInvalid, "Application.ID, Owner, Clients and Limit aren't the developer's to set")
	}
	if !app.Identity.IsZero() || app.OwnerName != "" || len(app.Teammates) > 0 {
		return Application{}, fail(ErrInvalid, "Application.Identity, OwnerName and Teammates are set by package manage")
	}
	app.ID, app.Owner = newID(), p.owner
	return write(ctx, p.c, func(t *txn) (Application, error) {
		holder := t.Claim(keys.Name(p.owner, app.Name), app.ID)
		if holder == app.ID {
			return t.putApplication(app), nil
		}
		existing, err := t.application(holder)
		if existing.Description != app.Description {
			err = nameTaken(app.Name)
		}
		return existing, err
	})
}

// UpdateApplication sets an application's Name and Description, and nothing
// else. A Revision other than the stored one is [ErrConflict].
func (p *Portal) UpdateApplication(ctx context.Context, app Application) (Application, error) {
	if err := p.check(app); err != nil {
		return Application{}, err
	}
	return write(ctx, p.c, func(t *txn) (Application, error) {
		stored, err := p.application(t, app.ID)
		switch {
		case err != nil || stored.Name == app.Name && stored.Description == app.Description:
			return stored, err
		case stored.Revision != app.Revision:
			return stored, fail(ErrConflict, "application %q is at revision %d, not %d", app.ID, stored.Revision, app.Revision)
		}
		t.Delete(keys.Name(p.owner, stored.Name))
		if t.Claim(keys.Name(p.owner, app.Name), app.ID) != app.ID {
			return stored, nameTaken(app.Name)
		}
		stored.Name, stored.Description = app.Name, app.Description
		return t.putApplication(stored), nil
	})
}

// DeleteApplication forgets an application and its subscriptions, and deletes
// its registered clients at their servers.
func (p *Portal) DeleteApplication(ctx context.Context, id string) error {
	var mine bool
	err := p.c.update(ctx, func(t *txn) error {
		app, err := p.application(t, id)
		if mine = err == nil; !mine {
			// A repeated call finds only the clients that are still to be deleted.
			for r := range t.Records(keys.Registration(id, "")) {
				mine = records.Decode[registration](t, r).Owner == p.owner
			}
			return err
		}
		for r := range t.Records(keys.Subscription(id, "")) {
			t.deleteSubscription(id, r.Name)
		}
		for _, client := range app.Clients {
			releaseClient(t, client)
		}
		t.Delete(keys.Name(p.owner, app.Name))
		t.Delete(keys.Application(id))
		forgetPeople(t, app)
		orphan(t, app)
		return nil
	})
	if !mine {
		return err
	}
	return p.c.afterRemoval(err, func(s *syncer) { s.removal(ctx, id) })
}

// Application returns one of the owner's applications.
func (p *Portal) Application(ctx context.Context, id string) (Application, error) {
	return read(ctx, p.c, func(t *txn) (Application, error) { return p.application(t, id) })
}

// Applications lists the owner's applications, by name.
func (p *Portal) Applications(ctx context.Context, q Query) (page []Application, next string, err error) {
	return list(ctx, p.c, q, keys.Name(p.owner, ""), nil, func(t *txn, r storage.Record) (Application, []string) {
		return listedApplication(t, records.Decode[string](t, r))
	})
}

func (p *Portal) application(t *txn, id string) (Application, error) {
	app, err := t.application(id)
	if err != nil || app.Owner != p.owner {
		return Application{}, noApplication(id)
	}
	return app, nil
}

func (p *Portal) check(app Application) error {
	return invalid(cmp.Or(
		text.CheckName("the owner", p.owner),
		text.CheckName("Application.Name", app.Name),
		text.CheckProse("Application.Description", app.Description),
	))
}

func nameTaken(name string) error {
	return fail(ErrConflict, "the owner already has an application %q", name)
}

func newID() string { return strings.ToLower(rand.Text()) }
