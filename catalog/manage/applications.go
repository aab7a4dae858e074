package manage

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/throttle"
)

// A standing is what a call asks of the person, in an application.
type standing bool

const (
	asMember standing = false
	asOwner  standing = true
)

func applicationOf(t *txn, id string) catalog.Application {
	app, revision := records.Get[catalog.Application](t, keys.Application(id))
	app.Revision = revision
	return app
}

func decodeApplication(t *txn, r storage.Record) (app catalog.Application) {
	if r.Data != nil {
		app = records.Decode[catalog.Application](t, r)
		app.Revision = r.Revision
	}
	return app
}

func putApplication(t *txn, app catalog.Application) catalog.Application {
	app.Revision = 0
	app.Revision = t.Put(keys.Application(app.ID), app)
	return app
}

func teammate(app catalog.Application, who catalog.Identity) int {
	return slices.IndexFunc(app.Teammates, func(mate catalog.Teammate) bool { return mate.Identity == who })
}

// application returns one in which the person has the standing. An operator has any.
func (s *Session) application(t *txn, id string, need standing) (catalog.Application, error) {
	if err := s.needDeveloper(); err != nil {
		return catalog.Application{}, err
	}
	app := applicationOf(t, id)
	switch owns := s.person.Operator || app.Identity == s.person.Identity; {
	case app.Revision == 0 || !owns && teammate(app, s.person.Identity) < 0:
		return catalog.Application{}, noApplication(id)
	case need == asOwner && !owns:
		return catalog.Application{}, refuse(ErrForbidden, "", "only the application's owner may do this")
	}
	return app, nil
}

// Application returns one that the person owns or shares.
func (s *Session) Application(ctx context.Context, id string) (app catalog.Application, err error) {
	err = s.view(ctx, func(t *txn) (err error) { app, err = s.application(t, id, asMember); return err })
	return app, err
}

// within runs a call of the catalog on an application. The person's standing is checked
// again in the change's own transaction, and then check, which may be nil.
func (s *Session) within(ctx context.Context, id string, need standing, check func(*txn, catalog.Application) error, call func(context.Context, *catalog.Portal) error) error {
	var owner string
	if err := s.view(ctx, func(t *txn) error { app, err := s.application(t, id, need); owner = app.Owner; return err }); err != nil {
		return err
	}
	ctx = s.guarded(ctx, id, func(t *txn) error {
		app, err := s.application(t, id, need)
		if err != nil || check == nil {
			return err
		}
		return check(t, app)
	})
	return s.settled(call(ctx, s.m.catalog.Portal(owner)), id)
}

// Applications lists those that the person owns or shares. Each page is sorted by name.
func (s *Session) Applications(ctx context.Context, q catalog.Query) (page []catalog.Application, next string, err error) {
	page, next, err = s.listApplications(ctx, q, s.needDeveloper(), keys.Member(digest(s.person.Identity), q.After))
	slices.SortStableFunc(page, func(a, b catalog.Application) int {
		return cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name))
	})
	return page, next, err
}

// AllApplications lists everybody's by ID, for operators.
func (s *Session) AllApplications(ctx context.Context, q catalog.Query) (page []catalog.Application, next string, err error) {
	return s.listApplications(ctx, q, s.needOperator(), keys.Application(q.After))
}

func (s *Session) listApplications(ctx context.Context, q catalog.Query, refusal error, first storage.Key) ([]catalog.Application, string, error) {
	pager, err := newPager[catalog.Application](q, refusal)
	if err != nil {
		return nil, "", err
	}
	return pager.Result(s.view(ctx, func(t *txn) error {
		for batch := range t.Batches(first) {
			if first.Kind != storage.Application {
				batch = t.Many(records.KeysOf(batch, keys.Application))
			}
			for _, r := range batch {
				app := decodeApplication(t, r)
				texts := []string{app.ID, app.Name, app.Description, app.Owner, app.OwnerName}
				for _, client := range app.Clients {
					texts = append(texts, client.ID)
				}
				if !pager.Offer(r.Name, app, app.Revision != 0 && pager.Finds(texts...)) {
					return nil
				}
			}
		}
		return nil
	}))
}

// ApplicationOf finds, among the person's applications, the one that has a client.
func (s *Session) ApplicationOf(ctx context.Context, issuer, clientID string) (app catalog.Application, err error) {
	err = s.view(ctx, func(t *txn) (err error) {
		id, _ := records.Get[string](t, keys.Client(issuer, clientID))
		if app, err = s.application(t, id, asMember); err != nil {
			return cmp.Or(s.needDeveloper(), refuse(catalog.ErrNotFound, "", "none of your applications has that client"))
		}
		return nil
	})
	return app, err
}

// ownerText is the Owner that backends are told. It is nobody else's, even where two
// servers have the same subject, or a user is called "client pipeline".
func ownerText(id catalog.Identity) string {
	if len(id.String()) > text.MaxName || strings.Contains(id.Subject+id.Client, " ") {
		return digest(id)
	}
	return id.String()
}

// CreateApplication makes one that the person owns.
func (s *Session) CreateApplication(ctx context.Context, name, description string) (catalog.Application, error) {
	if err := s.needDeveloper(); err != nil {
		return catalog.Application{}, err
	}
	return s.create(ctx, catalog.Application{Identity: s.person.Identity, OwnerName: s.person.Name, Name: name, Description: description}, false)
}

// CreateApplicationFor lets an operator make one for someone else. It takes the Name and
// the Description of app, and its Owner, its Identity with OwnerName, or both.
func (s *Session) CreateApplicationFor(ctx context.Context, app catalog.Application) (catalog.Application, error) {
	err := cmp.Or(s.needOperator(), invalid("owner_name", text.Check("the owner's name", app.OwnerName, text.MaxName, "")))
	if !app.Identity.IsZero() || app.Owner == "" {
		err = cmp.Or(err, invalid("identity", app.Identity.Validate()))
	}
	if err != nil {
		return catalog.Application{}, err
	}
	return s.create(ctx, catalog.Application{Owner: app.Owner, Identity: app.Identity, OwnerName: app.OwnerName, Name: app.Name, Description: app.Description}, false)
}

func (s *Session) create(ctx context.Context, app catalog.Application, anyName bool) (catalog.Application, error) {
	app.ID, app.Owner = strings.ToLower(rand.Text()), cmp.Or(app.Owner, ownerText(app.Identity))
	err := cmp.Or(
		invalid("owner", text.CheckName("the owner", app.Owner)),
		invalid("name", text.CheckName("the name", app.Name)),
		invalid("description", text.CheckProse("the description", app.Description)),
	)
	if err != nil {
		return catalog.Application{}, err
	}
	if err := s.update(ctx, func(t *txn) error {
		if most := s.m.config.MaxApplications; !s.person.Operator && len(ownedBy(t, app.Identity)) >= most {
			return refuse(catalog.ErrConflict, "", "you have %d applications, which is the most for one owner; delete one, or use one that you have", most)
		}
		for stem, n := app.Name, 2; t.Claim(keys.Name(app.Owner, app.Name), app.ID) != app.ID; n++ {
			if !anyName {
				return refuse(catalog.ErrConflict, "name", "the owner already has an application %q", app.Name)
			}
			app.Name = numbered(stem, n)
		}
		if !app.Identity.IsZero() {
			t.Put(keys.Member(digest(app.Identity), app.ID), true)
		}
		app = putApplication(t, app)
		return nil
	}); err != nil {
		return catalog.Application{}, err
	}
	return app, nil
}

// ownedBy returns the IDs of a verified owner's applications.
func ownedBy(t *txn, owner catalog.Identity) (ids []string) {
	for r := range t.Records(keys.Member(digest(owner), "")) {
		if records.Decode[bool](t, r) {
			ids = append(ids, r.Name)
		}
	}
	return ids
}

// UpdateApplication sets the Name and the Description. A Revision may be zero.
func (s *Session) UpdateApplication(ctx context.Context, app catalog.Application) (catalog.Application, error) {
	old, err := s.Application(ctx, app.ID)
	if err = cmp.Or(err, s.fresh(old.Revision, app.Revision)); err != nil {
		return catalog.Application{}, err
	}
	old.Name, old.Description = app.Name, app.Description
	check := func(_ *txn, stored catalog.Application) error { return s.fresh(stored.Revision, old.Revision) }
	err = s.within(ctx, app.ID, asMember, check, func(ctx context.Context, p *catalog.Portal) (err error) {
		app, err = p.UpdateApplication(ctx, old)
		return err
	})
	return app, err
}

// DeleteApplication lets the owner delete one, with its clients. One that is blocked from
// an API stays, since its owner would otherwise be rid of the block.
func (s *Session) DeleteApplication(ctx context.Context, id string) error {
	return s.within(ctx, id, asOwner, func(t *txn, app catalog.Application) error {
		for r := range t.Records(keys.Subscription(id, "")) {
			if !s.person.Operator && isBlock(records.Decode[keys.Terms](t, r).State) {
				return refuse(catalog.ErrConflict, "", "the application is blocked from API %q, so only an operator may delete it", r.Name)
			}
		}
		return s.fresh(app.Revision, 0)
	}, func(ctx context.Context, p *catalog.Portal) error { return p.DeleteApplication(ctx, id) })
}

// AssignApplication lets an operator run [catalog.Publisher.AssignApplication].
func (s *Session) AssignApplication(ctx context.Context, id string, to catalog.Identity, name string) (catalog.Application, error) {
	if err := cmp.Or(s.needOperator(), invalid("identity", to.Validate())); err != nil {
		return catalog.Application{}, err
	}
	return s.m.catalog.Publisher().AssignApplication(s.ifFresh(ctx, id), id, to, name)
}

// SetApplicationLimit lets an operator cap an application's calls to all APIs together.
func (s *Session) SetApplicationLimit(ctx context.Context, id string, limit throttle.Limit) (catalog.Application, error) {
	if err := s.needOperator(); err != nil {
		return catalog.Application{}, err
	}
	return s.m.catalog.Publisher().SetApplicationLimit(s.ifFresh(ctx, id), id, limit)
}

func (s *Session) ifFresh(ctx context.Context, id string) context.Context {
	return s.guarded(ctx, "", func(t *txn) error {
		app, err := s.application(t, id, asOwner)
		return cmp.Or(err, s.fresh(app.Revision, 0))
	})
}
