package catalog

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/keymanager"
)

// A Publisher is the operator's side of a catalog. It may do anything, so keep
// it from developers.
type Publisher struct{ c *Catalog }

// Publish adds an API, and registers its resource set with each server that it
// trusts and that has the endpoint. An ID or a path in use is [ErrConflict],
// unless the very same API is there already.
func (p *Publisher) Publish(ctx context.Context, api API) (API, error) {
	api = api.WithDefaults()
	return p.change(ctx, api.ID, func(_ *txn, old API) (API, error) {
		if old.Revision != 0 && !same(old, api) {
			return API{}, fail(ErrConflict, "there is already an API %q", api.ID)
		}
		return api, nil
	})
}

// UpdateAPI replaces an API, and keeps its resource sets and the scopes of its
// subscribers' clients in step. A Revision other than the stored one is
// [ErrConflict]. An empty State keeps the present one.
func (p *Publisher) UpdateAPI(ctx context.Context, api API) (API, error) {
	id := api.WithDefaults().ID
	return p.change(ctx, id, func(_ *txn, old API) (API, error) {
		api.State = cmp.Or(api.State, old.State)
		switch api = api.WithDefaults(); {
		case old.Revision == 0:
			return API{}, noAPI(id)
		case api.Revision != old.Revision && !same(old, api):
			return API{}, fail(ErrConflict, "API %q is at revision %d, not %d", id, old.Revision, api.Revision)
		}
		return api, nil
	})
}

// SetAPIState publishes, blocks, deprecates, retires or hides an API.
func (p *Publisher) SetAPIState(ctx context.Context, id string, state APIState) (API, error) {
	return p.change(ctx, id, func(t *txn, api API) (API, error) {
		if api.State = state; api.Revision == 0 {
			return API{}, noAPI(id)
		}
		// Blocking what its owner has blocked takes the block out of the owner's hands.
		t.Delete(keys.OwnBlock(id))
		return api, nil
	})
}

// CheckAPI returns the [ErrInvalid] that storing an API would meet, and stores nothing.
func (p *Publisher) CheckAPI(ctx context.Context, api API) error {
	api = api.WithDefaults()
	return p.c.view(ctx, func(t *txn) error {
		old, _ := t.api(api.ID)
		return p.check(api, old)
	})
}

func (p *Publisher) check(api, old API) error {
	return cmp.Or(invalid(api.validate()), p.checkPlans(api, old), p.c.checkAudiences(api))
}

// change stores what edit makes of an API, which is zero if there is none.
func (p *Publisher) change(ctx context.Context, id string, edit func(t *txn, old API) (API, error)) (API, error) {
	api, err := write(ctx, p.c, func(t *txn) (API, error) {
		old, _ := t.api(id)
		api, err := edit(t, old)
		if err != nil || old.Revision != 0 && same(old, api) {
			return old, err
		}
		api = api.withDigest(old)
		if err := p.check(api, old); err != nil {
			return API{}, err
		}
		if old.Revision != 0 {
			releasePrefixes(t, old)
			if !slices.Equal(old.grantedScopes(), api.grantedScopes()) || !slices.Equal(old.Issuers, api.Issuers) {
				t.Put(keys.Rescope(id), true)
			}
		}
		if err := claimPrefixes(t, api); err != nil {
			return API{}, err
		}
		return t.putAPI(putBeside(t, old, api)), nil
	})
	if err != nil {
		return API{}, err
	}
	return api, p.c.newSyncer().api(ctx, id).err()
}

func (p *Publisher) checkPlans(api, old API) error {
	for _, name := range api.Plans {
		if _, known := p.c.plans[name]; !known && !slices.Contains(old.Plans, name) {
			return fail(ErrInvalid, "API.Plans has %q, which is neither a stock plan nor in Config.Plans", name)
		}
	}
	return nil
}

// same compares APIs as they are stored, where nil and empty are one.
func same(old, api API) bool {
	old.Revision = api.Revision
	x, _ := json.Marshal(old)
	y, _ := json.Marshal(api.withDigest(old))
	return bytes.Equal(x, y)
}

func releasePrefixes(t *txn, api API) {
	for _, prefix := range api.prefixes() {
		t.Delete(keys.Prefix(strings.ToLower(prefix)))
	}
}

func claimPrefixes(t *txn, api API) error {
	for i, prefix := range api.prefixes() {
		k := keys.Prefix(strings.ToLower(prefix))
		holder := t.Claim(k, api.ID)
		if holder == api.ID {
			continue
		}
		other, _ := t.api(holder)
		if i == 0 || other.Context != api.Context || other.Version == "" {
			return fail(ErrConflict, "the path %s belongs to API %q", cmp.Or(prefix, "/"), holder)
		}
		other.Default = false
		t.putAPI(other)
		t.Put(k, api.ID)
	}
	return nil
}

// DeleteAPI forgets an API and its subscriptions, and frees its path. One that is
// being served is [ErrConflict]: retire it first.
func (p *Publisher) DeleteAPI(ctx context.Context, id string) error {
	err := p.c.update(ctx, func(t *txn) error {
		api, err := t.api(id)
		if err != nil {
			return err
		}
		if api.State.visible() {
			return fail(ErrConflict, "API %q is %s; retire it first", id, api.State)
		}
		for r := range t.Records(keys.Subscriber(id, "")) {
			t.deleteSubscription(r.Name, id)
		}
		releasePrefixes(t, api)
		t.Delete(keys.API(id))
		deleteBeside(t, api)
		return nil
	})
	return p.c.afterRemoval(err, func(s *syncer) { s.api(ctx, id) })
}

// API returns an API in any state.
func (p *Publisher) API(ctx context.Context, id string) (API, error) {
	return read(ctx, p.c, func(t *txn) (API, error) { return t.api(id) })
}

// APIs lists APIs in any state, by ID.
func (p *Publisher) APIs(ctx context.Context, q Query) (page []API, next string, err error) {
	return list(ctx, p.c, q, keys.API(""), nil, listedAPI)
}

// APIResources returns an API's resource sets by issuer, as last registered.
func (p *Publisher) APIResources(ctx context.Context, id string) (map[string]keymanager.Resource, error) {
	return read(ctx, p.c, func(t *txn) (map[string]keymanager.Resource, error) {
		resources := map[string]keymanager.Resource{}
		for r := range t.Records(keys.Resource(id, "")) {
			if stored := records.Decode[resource](t, r); stored.Set.ID != "" {
				resources[r.Name] = keymanager.Resource(stored.Set)
			}
		}
		_, err := t.api(id)
		return resources, err
	})
}
