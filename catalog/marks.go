package catalog

import (
	"context"
	"encoding/json"
	"reflect"
	"slices"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// Marks tell [Publisher.Unfinished] where to look. One too many only costs time, and
// none is ever missing:
//
//   - A transaction stores the marks of what it changes, so no crash comes between.
//   - A change of an API's scopes leaves its subscribers to [keys.Rescope], which stays
//     until [syncer.application] has judged each of them.
//   - A client's overlap ends with no write, so it is marked from its start.
//   - A verdict counts only in a process with the same [Config].Scopes.
//   - The upgrade from schema 1 marks everything, until Reconcile has looked.

// maxJudged is how many applications a transaction examines, while other writers wait.
// It marks any further ones unseen.
const maxJudged = 100

// A markingBackend keeps the marks, whichever code changes the records.
type markingBackend struct {
	storage.Backend
	c *Catalog
}

func (b markingBackend) Update(ctx context.Context, write func(storage.Tx) error) error {
	return b.Backend.Update(ctx, func(tx storage.Tx) error {
		changes := &markingTx{Tx: tx, apis: map[string]bool{}, applications: map[string]bool{}, subscribers: map[string][]string{}}
		if err := write(changes); err != nil {
			return err
		}
		return inTxn(func(t *txn) error { changes.mark(t, b.c); return nil })(tx)
	})
}

// A markingTx notes what a transaction changes.
type markingTx struct {
	storage.Tx
	apis, applications map[string]bool
	subscribers        map[string][]string // by API
}

func (m *markingTx) Put(k storage.Key, data []byte) error {
	switch k.Kind {
	case storage.API:
		m.apis[k.Name] = true
	case storage.Resource:
		m.apis[k.Parent] = true
	case storage.Application:
		m.applications[k.Name] = true
	case storage.Subscription:
		m.subscribers[k.Name] = append(m.subscribers[k.Name], k.Parent)
	case storage.Registration:
		old, err := m.Get(k)
		if err != nil {
			return err
		}
		if !sameButForLease(old.Data, data) {
			m.applications[k.Parent] = true
		}
	}
	return m.Tx.Put(k, data)
}

// sameButForLease spares Reconcile two verdicts for each client that it reads back.
func sameButForLease(before, after []byte) bool {
	var x, y registration
	if json.Unmarshal(before, &x) != nil || json.Unmarshal(after, &y) != nil {
		return false
	}
	x.Lease, y.Lease = lease.Lease{}, lease.Lease{}
	return reflect.DeepEqual(x, y)
}

// passes examines records apart from the transaction's own errors, so that a damaged
// one gets a mark and doesn't stand in the way of a change to another.
func (m *markingTx) passes(check func(*txn) bool) (passed bool) {
	return inTxn(func(t *txn) error { t.apis = map[string]API{}; passed = check(t); return nil })(m.Tx) == nil && passed
}

func (m *markingTx) mark(t *txn, c *Catalog) {
	for id := range m.apis {
		settled := m.passes(func(t *txn) bool { return len(unfinishedSets(t, id)) == 0 })
		if _, mark := records.Get[bool](t, keys.UnsettledSets(id)); settled && mark != 0 {
			t.Delete(keys.UnsettledSets(id))
		} else if !settled && mark == 0 {
			t.Put(keys.UnsettledSets(id), true)
		}
	}
	for id, subscribers := range m.subscribers {
		if !m.passes(func(t *txn) bool { return bringsNothing(t, id) }) {
			for _, application := range subscribers {
				m.applications[application] = true
			}
		}
	}
	judged := 0
	for id := range m.applications {
		var verdict string
		if len(t.List(keys.Registration(id, ""), 1)) > 0 {
			verdict = keys.Unsettled
			if judged++; judged <= maxJudged && m.passes(func(t *txn) bool { return inStep(t, id, c.clientTasks(t, id)) }) {
				verdict = c.settled()
			}
		}
		putVerdict(t, id, verdict)
	}
}

// bringsNothing reports whether no client's scopes depend on a subscription to the API.
func bringsNothing(t *txn, id string) bool {
	api, _ := t.api(id)
	_, rescoping := records.Get[bool](t, keys.Rescope(id))
	return rescoping == 0 && len(api.grantedScopes()) == 0
}

// settled is this process's verdict on an application whose clients are in step.
func (c *Catalog) settled() string { return keys.Digest(granted.Union(c.config.Scopes)...) }

func (c *Catalog) clientTasks(t *txn, application string) (tasks []clientTask) {
	for r := range t.Records(keys.Registration(application, "")) {
		tasks = append(tasks, c.clientTask(t, r.Key))
	}
	return tasks
}

// inStep reports whether an application's clients have no fault, and will have none
// until a record changes.
func inStep(t *txn, application string, tasks []clientTask) bool {
	app, _ := t.application(application)
	return len(app.Outgoing) == 0 && !slices.ContainsFunc(tasks, func(task clientTask) bool { return len(task.standing()) > 0 })
}

// verdict is empty for an application with no registrations.
func (c *Catalog) verdict(t *txn, application string, tasks []clientTask) string {
	switch {
	case len(tasks) == 0:
		return ""
	case inStep(t, application, tasks):
		return c.settled()
	}
	return keys.Unsettled
}

func storedVerdict(t *txn, application string) string {
	verdict, _ := records.Get[string](t, keys.Verdict(application))
	return verdict
}

func putVerdict(t *txn, application, verdict string) {
	old := storedVerdict(t, application)
	if old == verdict {
		return
	}
	if old != "" {
		t.Delete(keys.Judged(old, application))
	}
	if verdict == "" {
		t.Delete(keys.Verdict(application))
		return
	}
	t.Put(keys.Verdict(application), verdict)
	t.Put(keys.Judged(verdict, application), true)
}

// rejudge is for a verdict that was found stale. It writes only if that is still so.
func (c *Catalog) rejudge(ctx context.Context, application string) error {
	present := func(t *txn) string { return c.verdict(t, application, c.clientTasks(t, application)) }
	stale, err := read(ctx, c, func(t *txn) (bool, error) { return present(t) != storedVerdict(t, application), nil })
	if !stale {
		return err
	}
	return c.update(ctx, func(t *txn) error { putVerdict(t, application, present(t)); return nil })
}

// unsettledApplications returns, sorted, those whose clients may have a fault.
func (c *Catalog) unsettledApplications(t *txn) []string {
	var ids []string
	settled := c.settled()
	for r := range t.After(keys.Judged("", "")) {
		if r.Parent >= settled {
			break
		}
		ids = append(ids, r.Name)
	}
	// No verdict lies between these two, so this leaps over all that are settled.
	for r := range t.After(keys.Judged(settled+" ", "")) {
		ids = append(ids, r.Name)
	}
	for _, api := range t.Names(keys.Rescope("")) {
		ids = append(ids, t.Names(keys.Subscriber(api, ""))...)
	}
	return granted.Union(ids)
}
