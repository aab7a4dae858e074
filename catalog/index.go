package catalog

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"log/slog"
	"time"
	"unique"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/mount"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/table"
	"github.com/keygate/keygate/internal/route"
	"github.com/keygate/keygate/throttle"
)

// An index is what the gate reads. Only the store's feed writes to it.
type index struct {
	root    mount.Tree[*route.Table[*Route]]
	apis    table.Table[*indexedAPI]                  // the visible ones, by ID
	clients table.Table[*table.Table[*indexedClient]] // by issuer and client id

	resourceIDs table.Table[string] // by API and issuer

	summaries summaries

	// The rest is the writer's.
	mounts       map[string][]*mountedAPI // by API
	applications map[string]*indexedApplication
	terms        map[string]*terms // by their JSON: there are few
	replaced     []*mountedAPI
	plans        map[string]Plan
	logger       *slog.Logger
}

type indexedAPI struct {
	// id keeps the one copy that routes and subscriptions share. Comparing that with
	// itself reads no memory.
	id unique.Handle[string]

	blocked     bool
	issuers     []string
	corsOrigins []string
}

type indexedApplication struct {
	subscriptions table.Table[*terms] // by API
	clients       []*indexedClient    // the writer's
}

type indexedClient struct {
	application     *indexedApplication
	id, name, owner string // the application's
	limit           throttle.Limit
	sandbox         bool
	until           *time.Time // of an outgoing client

	peers    *table.Table[*indexedClient]
	clientID string
}

// terms are a subscription's state and plan.
type terms struct {
	state SubscriptionState
	plan  Plan
	err   error
}

func newIndex(plans map[string]Plan, logger *slog.Logger) *index {
	return &index{
		mounts: map[string][]*mountedAPI{}, applications: map[string]*indexedApplication{}, terms: map[string]*terms{},
		plans: plans, logger: logger,
	}
}

// access fills in its caller's result, which is too large to copy for nothing.
func (x *index) access(access *Access, api, issuer, clientID string) error {
	a := x.apis.Get(api)
	access.APIBlocked = a != nil && a.blocked
	peers := x.clients.Get(issuer)
	if peers == nil {
		return nil
	}
	c := peers.Get(clientID)
	if c == nil || c.until != nil && !time.Now().Before(*c.until) {
		return nil
	}
	if t := c.application.subscriptions.Get(api); t != nil && a != nil && trusts(a.issuers, issuer) {
		if t.err != nil {
			return t.err
		}
		access.State, access.Plan = t.state, t.plan
	}
	access.ApplicationID, access.ApplicationName, access.ApplicationOwner = c.id, c.name, c.owner
	access.ApplicationLimit, access.Sandbox = c.limit, c.sandbox
	return nil
}

// apply takes a record that it can't read for one that admits nobody, and goes
// on: stopping would hold back every later block.
func (x *index) apply(records iter.Seq2[storage.Record, error]) error {
	// Old mounts go last, so that a default version changes without a gap.
	defer func() {
		for _, m := range x.replaced {
			x.root.Remove(m)
		}
		x.replaced = nil
	}()
	for r, err := range records {
		if err != nil {
			return err
		}
		switch r.Kind {
		case storage.API:
			err = x.setAPI(r)
		case storage.Application:
			err = x.setApplication(r)
		case storage.Subscription:
			err = x.setSubscription(r)
		case storage.Resource:
			err = x.setResource(r)
		}
		if err != nil {
			x.logger.Error("catalog: a stored record can't be used, and admits nobody",
				"kind", r.Kind, "parent", r.Parent, "name", r.Name, "error", err)
		}
	}
	return nil
}

func (x *index) setAPI(r storage.Record) error {
	x.replaced = append(x.replaced, x.mounts[r.Name]...)
	delete(x.mounts, r.Name)
	if r.Data == nil {
		x.summaries.set(r.Name, nil, 0)
		x.apis.Delete(r.Name)
		return nil
	}
	// A damaged API keeps its place, hidden, if that much of it can be read.
	var api API
	damage := json.Unmarshal(r.Data, (*storedAPI)(&api))
	x.summaries.set(r.Name, &api, r.Revision)
	if err := api.checkPrefix(); err != nil {
		x.apis.Delete(r.Name)
		return cmp.Or(damage, err)
	}
	id := unique.Make(api.ID)
	if api.ID = id.Value(); r.Name == api.ID {
		r.Name = api.ID
	}
	routes, err := api.routes()
	err = cmp.Or(damage, err)
	if err == nil && api.State.visible() {
		x.apis.Set(r.Name, &indexedAPI{id, api.State == APIBlocked, api.Issuers, api.CORSOrigins})
	} else {
		x.apis.Delete(r.Name)
		routes = nil
	}
	for i, prefix := range api.prefixes() {
		m := &mountedAPI{Prefix: prefix, Owner: r.Name, Value: routes, Name: api.Name, Yields: i == 0 && api.versionIsImplied()}
		x.root.Add(m)
		x.mounts[r.Name] = append(x.mounts[r.Name], m)
	}
	return err
}

func (x *index) setApplication(r storage.Record) (err error) {
	var app Application
	if r.Data != nil {
		if err = json.Unmarshal(r.Data, &app); err != nil {
			app = Application{}
		}
	}
	a := x.application(r.Name)
	old := a.clients
	a.clients = nil
	for client, until := range app.allClients() {
		peers := x.clients.Get(client.Issuer)
		if peers == nil {
			peers = new(table.Table[*indexedClient])
			x.clients.Set(client.Issuer, peers)
		}
		c := &indexedClient{a, r.Name, app.Name, app.Owner, app.Limit, client.Sandbox, until, peers, client.ID}
		peers.Set(client.ID, c)
		a.clients = append(a.clients, c)
	}
	for _, c := range old {
		if c.peers.Get(c.clientID) == c {
			c.peers.Delete(c.clientID)
		}
	}
	x.dropIfEmpty(r.Name, a)
	return err
}

func (x *index) setSubscription(r storage.Record) error {
	a := x.application(r.Parent)
	if r.Data == nil {
		a.subscriptions.Delete(r.Name)
		x.dropIfEmpty(r.Parent, a)
		return nil
	}
	t, known := x.terms[string(r.Data)]
	if !known {
		t = x.readTerms(r.Data)
		x.terms[string(r.Data)] = t
	}
	a.subscriptions.Set(unique.Make(r.Name).Value(), t)
	if known {
		return nil
	}
	return t.err
}

func (x *index) readTerms(data []byte) *terms {
	var s keys.Terms
	if err := json.Unmarshal(data, &s); err != nil {
		return &terms{err: fmt.Errorf("catalog: reading a subscription: %w", err)}
	}
	plan, known := x.plans[s.Plan]
	if !known && s.Plan != "" {
		return &terms{err: fmt.Errorf("catalog: a subscription has the plan %q, which Config.Plans lacks", s.Plan)}
	}
	return &terms{state: SubscriptionState(s.State), plan: plan}
}

func (x *index) application(id string) *indexedApplication {
	a := x.applications[id]
	if a == nil {
		a = new(indexedApplication)
		x.applications[id] = a
	}
	return a
}

func (x *index) dropIfEmpty(id string, a *indexedApplication) {
	if len(a.clients) == 0 && a.subscriptions.Empty() {
		delete(x.applications, id)
	}
}
