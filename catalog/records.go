package catalog

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// These keys, and the JSON under them, are a stored format.

const (
	kindRegistration = "registration"
	kindResource     = "resource"
	kindRescope      = "rescope"
)

func key(kind, parent, name string) storage.Key {
	return storage.Key{Kind: kind, Parent: parent, Name: name}
}

func apiKey(id string) storage.Key                { return key(storage.API, "", id) }
func applicationKey(id string) storage.Key        { return key(storage.Application, "", id) }
func subscriptionKey(app, api string) storage.Key { return key(storage.Subscription, app, api) }
func registrationKey(app, id string) storage.Key  { return key(kindRegistration, app, id) }
func resourceKey(api, issuer string) storage.Key  { return key(kindResource, api, issuer) }

// subscriberKey finds subscriptions by their API.
func subscriberKey(api, app string) storage.Key { return key("subscriber", api, app) }

// rescopeKey marks an API whose subscribers' clients have yet to get its scopes.
func rescopeKey(api string) storage.Key { return key(kindRescope, "", api) }

// These hold the ID of the one API or application that has the name.
func prefixKey(lowerCase string) storage.Key  { return key("prefix", "", lowerCase+"/") }
func nameKey(owner, name string) storage.Key  { return key("name", owner, name) }
func clientKey(issuer, id string) storage.Key { return key("client", issuer, id) }

// A txn remembers its first failure, which then outranks whatever the code that
// took it for "no such record" concluded.
type txn struct {
	tx  storage.Tx
	err error
}

func (c *Catalog) view(ctx context.Context, read func(*txn) error) error {
	return c.store.View(ctx, inTxn(read))
}

func (c *Catalog) update(ctx context.Context, write func(*txn) error) error {
	return c.store.Update(ctx, inTxn(write))
}

func inTxn(f func(*txn) error) func(storage.Tx) error {
	return func(tx storage.Tx) error {
		t := &txn{tx: tx}
		err := f(t)
		return firstError(t.err, err)
	}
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

// storable keeps what no record is called from a database that would choke on it.
func storable(k storage.Key) bool {
	return checkText("", k.Parent, maxID, "") == nil && checkText("", k.Name, maxID, "") == nil
}

// get returns a record's value and revision, which is 0 if there is none.
func get[T any](t *txn, k storage.Key) (value T, revision int64) {
	if t.err != nil || !storable(k) {
		return value, 0
	}
	var r storage.Record
	if r, t.err = t.tx.Get(k); t.err != nil || r.Data == nil {
		return value, 0
	}
	return decode[T](t, r), r.Revision
}

func decode[T any](t *txn, r storage.Record) (value T) {
	if err := json.Unmarshal(r.Data, &value); err != nil && t.err == nil {
		t.err = fmt.Errorf("catalog: the stored %s %q is damaged: %w", r.Kind, r.Name, err)
	}
	return value
}

func (t *txn) put(k storage.Key, value any) (revision int64) {
	var data []byte
	if t.err == nil {
		data, t.err = json.Marshal(value)
	}
	if t.err == nil {
		t.err = t.tx.Put(k, data)
	}
	revision, _ = t.tx.Stamp()
	return revision
}

func (t *txn) delete(k storage.Key) {
	if t.err == nil {
		t.err = t.tx.Put(k, nil)
	}
}

// claim gives a name to id unless it is another's, and returns who has it.
func (t *txn) claim(k storage.Key, id string) (holder string) {
	if holder, _ = get[string](t, k); holder != "" {
		return holder
	}
	t.put(k, id)
	return id
}

func (t *txn) now() time.Time {
	_, now := t.tx.Stamp()
	return now
}

// records yields those of one kind and parent whose names follow after.Name.
func (t *txn) records(after storage.Key) iter.Seq[storage.Record] {
	const batch = defaultPageSize + 1
	return func(yield func(storage.Record) bool) {
		for t.err == nil && storable(after) {
			var records []storage.Record
			records, t.err = t.tx.List(after, batch)
			for _, r := range records {
				if after = r.Key; !yield(r) {
					return
				}
			}
			if len(records) < batch {
				return
			}
		}
	}
}

func (t *txn) names(after storage.Key) (names []string) {
	for r := range t.records(after) {
		names = append(names, r.Name)
	}
	return names
}

func (t *txn) parents(kind string) (parents []string) {
	if t.err == nil {
		parents, t.err = t.tx.Parents(kind)
	}
	return parents
}

func (t *txn) api(id string) (API, error) {
	api, revision := get[API](t, apiKey(id))
	if api.Revision = revision; revision == 0 {
		return API{}, noAPI(id)
	}
	return api, nil
}

func noAPI(id string) error { return fail(ErrNotFound, "there is no API %.200q", id) }

func (t *txn) putAPI(api API) API {
	api.Revision = 0
	api.Revision = t.put(apiKey(api.ID), api)
	return api
}

func (t *txn) application(id string) (Application, error) {
	app, revision := get[Application](t, applicationKey(id))
	if app.Revision = revision; revision == 0 {
		return Application{}, noApplication(id)
	}
	return app, nil
}

func noApplication(id string) error { return fail(ErrNotFound, "there is no application %.200q", id) }

func (t *txn) putApplication(app Application) Application {
	app.Revision = 0
	app.Revision = t.put(applicationKey(app.ID), app)
	return app
}

type storedSubscription struct {
	Plan  string            `json:"plan,omitempty"`
	State SubscriptionState `json:"state"`
}

func (t *txn) subscription(app, api string) (Subscription, error) {
	s, revision := get[storedSubscription](t, subscriptionKey(app, api))
	if revision == 0 {
		return Subscription{}, fail(ErrNotFound, "application %.200q isn't subscribed to %.200q", app, api)
	}
	return Subscription{Application: app, API: api, Plan: s.Plan, State: s.State, Revision: revision}, nil
}

func (t *txn) putSubscription(s Subscription) Subscription {
	if s.Revision == 0 {
		t.put(subscriberKey(s.API, s.Application), true)
	}
	s.Revision = t.put(subscriptionKey(s.Application, s.API), storedSubscription{s.Plan, s.State})
	return s
}

func (t *txn) deleteSubscription(app, api string) {
	t.delete(subscriptionKey(app, api))
	t.delete(subscriberKey(api, app))
}
