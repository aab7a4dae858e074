package catalog

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/keygate/keygate/catalog/internal/keyring"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
	"github.com/keygate/keygate/keymanager"
)

// A Catalog answers the gate from memory, and is changed through its
// [Publisher] and [Portal]. It is safe for concurrent use.
type Catalog struct {
	handle // lets package manage reach the store

	index atomic.Pointer[index]

	config  Config
	store   storage.Backend
	servers map[string]keymanager.KeyManager // by issuer
	plans   map[string]Plan
	keys    keyring.Ring

	loading sync.Mutex // guards the rest
	stop    func()     // nil until it is loaded
	closed  bool
}

type handle = storage.Handle

// New loads a catalog from its store, and follows the store until Close. The
// context bounds only the load.
//
// Clients and resource sets are registered with the key managers. A process
// that only serves requests needs none.
func New(ctx context.Context, config Config, keyManagers ...keymanager.KeyManager) (*Catalog, error) {
	c := &Catalog{config: config.withDefaults()}
	if err := c.configure(keyManagers); err != nil {
		return nil, invalid(err)
	}
	if !config.LoadOnDemand {
		if err := c.load(ctx); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *Catalog) configure(keyManagers []keymanager.KeyManager) (err error) {
	if err := c.config.validate(); err != nil {
		return err
	}
	if c.plans, err = c.config.plans(); err != nil {
		return err
	}
	if c.servers, err = byIssuer(keyManagers); err != nil {
		return err
	}
	keys := c.config.EncryptionKeys
	if c.config.Store != nil {
		c.store = storage.Unseal(c.config.Store)
	} else if c.store = new(storage.Memory); len(keys) == 0 {
		keys = [][]byte{keyring.RandomKey()}
	}
	c.store = trail.Watch(markingBackend{c.store, c})
	c.handle = storage.Seal(c.store)
	c.keys, err = keyring.New(keys)
	return err
}

// Close stops following the store. Close the gate first: it would go on with
// what the catalog knew.
func (c *Catalog) Close() error {
	c.loading.Lock()
	defer c.loading.Unlock()
	if c.closed = true; c.stop != nil {
		c.stop()
	}
	return nil
}

// Route finds the operation of a method and a path, still escaped. The API with
// the longest context and version that begin the path is the only one asked.
func (c *Catalog) Route(method, path string) Match {
	return c.loaded().route(method, path)
}

// Access describes a client and its subscription to the API with the given ID.
// None counts for an API that is created or retired, or doesn't trust the issuer.
// It fails only for a subscription whose plan this process doesn't have, or if a
// load on demand does.
func (c *Catalog) Access(ctx context.Context, api, issuer, clientID string) (access Access, err error) {
	x := c.index.Load()
	if x == nil {
		if err := c.load(ctx); err != nil {
			return access, err
		}
		x = c.index.Load()
	}
	err = x.access(&access, api, issuer, clientID)
	return access, err
}

// Plans returns every plan, by name.
func (c *Catalog) Plans() []Plan {
	var plans []Plan
	for _, name := range slices.Sorted(maps.Keys(c.plans)) {
		plans = append(plans, c.plans[name])
	}
	return plans
}

// Issuers returns those of the catalog's key managers, sorted.
func (c *Catalog) Issuers() []string { return slices.Sorted(maps.Keys(c.servers)) }

// GrantTypes returns those that a developer may ask for. The first is the default.
func (c *Catalog) GrantTypes() []string { return slices.Clone(c.config.GrantTypes) }

// Publisher returns the operator's side of the catalog.
func (c *Catalog) Publisher() *Publisher { return &Publisher{c} }

// Portal returns the side of the catalog that one developer sees. The caller
// has authenticated the owner, which is any text that names them for good.
func (c *Catalog) Portal(owner string) *Portal { return &Portal{c: c, owner: owner} }

// server returns the key manager of an issuer or, for none, the only one.
func (c *Catalog) server(issuer string) (keymanager.KeyManager, error) {
	for _, km := range c.servers {
		if km.Issuer() == issuer || issuer == "" && len(c.servers) == 1 {
			return km, nil
		}
	}
	return nil, fail(ErrInvalid, "Client.Issuer is %.200q, but the key managers are %q", issuer, slices.Sorted(maps.Keys(c.servers)))
}
