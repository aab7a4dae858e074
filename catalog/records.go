package catalog

import (
	"context"
	"slices"

	"github.com/keygate/keygate/catalog/internal/around"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// A txn is a transaction that knows the catalog's kinds of record.
type txn struct {
	*records.Txn
	// apis, if set, keeps each API that is read, for a view that asks for them again and again.
	apis map[string]API
}

func (c *Catalog) view(ctx context.Context, read func(*txn) error) error {
	return c.store.View(ctx, inTxn(read))
}

func (c *Catalog) update(ctx context.Context, write func(*txn) error) error {
	run := around.Take(ctx)
	return c.store.Update(ctx, inTxn(func(t *txn) error {
		return run(t.Txn, func() error { return write(t) })
	}))
}

func inTxn(f func(*txn) error) func(storage.Tx) error {
	return records.In(func(t *records.Txn) error { return f(&txn{Txn: t}) })
}

// read is view for a result.
func read[T any](ctx context.Context, c *Catalog, f func(*txn) (T, error)) (result T, err error) {
	if err := c.view(ctx, func(t *txn) (err error) { result, err = f(t); return err }); err != nil {
		return *new(T), err
	}
	return result, nil
}

// write is update for a result.
func write[T any](ctx context.Context, c *Catalog, f func(*txn) (T, error)) (result T, err error) {
	if err := c.update(ctx, func(t *txn) (err error) { result, err = f(t); return err }); err != nil {
		return *new(T), err
	}
	return result, nil
}

func (t *txn) api(id string) (API, error) {
	if api, kept := t.apis[id]; kept {
		return api, nil
	}
	stored, revision := records.Get[storedAPI](t, keys.API(id))
	api := API(stored)
	if api.Revision = revision; revision == 0 {
		return API{}, noAPI(id)
	}
	if t.apis != nil {
		t.apis[id] = api
	}
	return api, nil
}

func (t *txn) decodeAPI(r storage.Record) API {
	api := API(records.Decode[storedAPI](t, r))
	api.Revision = r.Revision
	return api
}

// keepAPIs reads several in one query, if the transaction keeps APIs.
func (t *txn) keepAPIs(wanted []storage.Key) {
	if t.apis == nil {
		return
	}
	for _, r := range t.Many(slices.DeleteFunc(wanted, func(k storage.Key) bool { _, kept := t.apis[k.Name]; return kept })) {
		if r.Data != nil {
			t.apis[r.Name] = t.decodeAPI(r)
		}
	}
}

func noAPI(id string) error { return fail(ErrNotFound, "there is no API %.200q", id) }

func (t *txn) putAPI(api API) API {
	api.Revision = 0
	api.Revision = t.Put(keys.API(api.ID), storedAPI(api))
	return api
}

func (t *txn) application(id string) (Application, error) {
	app, revision := records.Get[Application](t, keys.Application(id))
	if app.Revision = revision; revision == 0 {
		return Application{}, noApplication(id)
	}
	return app, nil
}

func noApplication(id string) error { return fail(ErrNotFound, "there is no application %.200q", id) }

func (t *txn) putApplication(app Application) Application {
	app.Revision = 0
	app.Revision = t.Put(keys.Application(app.ID), app)
	return app
}

func (t *txn) subscription(app, api string) (Subscription, error) {
	terms, revision := records.Get[keys.Terms](t, keys.Subscription(app, api))
	if revision == 0 {
		return Subscription{}, fail(ErrNotFound, "application %.200q isn't subscribed to %.200q", app, api)
	}
	var said keys.Said
	if terms.Remarked {
		said, _ = records.Get[keys.Said](t, keys.Remarks(app, api))
	}
	return Subscription{
		Application: app, API: api, Plan: terms.Plan, State: SubscriptionState(terms.State),
		Reason: said.Reason, Answer: said.Answer, BlockedWith: said.BlockedWith, Revision: revision,
	}, nil
}

func (t *txn) putSubscription(s Subscription) Subscription {
	old, existed := records.Get[keys.Terms](t, keys.Subscription(s.Application, s.API))
	if existed == 0 {
		t.Put(keys.Subscriber(s.API, s.Application), true)
	}
	said := keys.Said{Reason: s.Reason, Answer: s.Answer, BlockedWith: s.BlockedWith}
	terms := keys.Terms{Plan: s.Plan, State: string(s.State), Remarked: said != keys.Said{}}
	s.Revision = t.Put(keys.Subscription(s.Application, s.API), terms)
	t.deleteBesideSubscription(s.Application, s.API, old)
	if terms.Remarked {
		t.Put(keys.Remarks(s.Application, s.API), said)
	}
	if s.State != SubscriptionActive {
		t.Put(keys.Held(terms.State, s.API, s.Application), true)
	}
	return s
}

func (t *txn) deleteSubscription(app, api string) {
	old, _ := records.Get[keys.Terms](t, keys.Subscription(app, api))
	t.Delete(keys.Subscription(app, api))
	t.Delete(keys.Subscriber(api, app))
	t.deleteBesideSubscription(app, api, old)
}

func (t *txn) deleteBesideSubscription(app, api string, old keys.Terms) {
	if old.Remarked {
		t.Delete(keys.Remarks(app, api))
	}
	if old.State != "" && old.State != string(SubscriptionActive) {
		t.Delete(keys.Held(old.State, api, app))
	}
}
