package catalog

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

// A resource is an API's resource set as one server last confirmed it.
type resource struct {
	Set resourceSet `json:"set,omitzero"`
	// Tried holds the names that were sent with no answer stored. A server that
	// chooses IDs may have a set that only its name can find.
	Tried []string    `json:"tried,omitempty"`
	Lease lease.Lease `json:"lease,omitzero"`
}

type resourceSet struct {
	ID        string   `json:"id,omitempty"`
	Revision  string   `json:"-"` // the catalog is the truth, so it overwrites
	Name      string   `json:"name,omitempty"`
	Type      string   `json:"type,omitempty"`
	IconURI   string   `json:"icon_uri,omitempty"`
	Scopes    []string `json:"scopes,omitempty"`
	PolicyURI string   `json:"policy_uri,omitempty"`
}

func (r resourceSet) describesSame(other resourceSet) bool {
	return r.Name == other.Name && r.Type == other.Type && r.IconURI == other.IconURI &&
		slices.Equal(slices.Sorted(slices.Values(r.Scopes)), slices.Sorted(slices.Values(other.Scopes)))
}

// resourceSet is zero where the server should have none. No two APIs get the
// same name.
func (a API) resourceSet(issuer string) resourceSet {
	if a.ID == "" || a.State == APIRetired || !trusts(a.Issuers, issuer) {
		return resourceSet{}
	}
	name := strings.TrimSpace(a.Name + " " + a.Version)
	if a.ID != (API{Name: a.Name, Version: a.Version}).withDefaults().ID {
		name += " (" + a.ID + ")"
	}
	return resourceSet{ID: a.ID, Name: name, Type: a.Type, IconURI: a.IconURI, Scopes: a.scopes()}
}

// resource brings one resource set in step.
func (s *syncer) resource(ctx context.Context, k storage.Key) error {
	var old, taken resource
	var want resourceSet
	err := s.c.acquire(ctx, func(t *txn) error {
		api, _ := t.api(k.Parent)
		old, _ = records.Get[resource](t, k)
		want = api.resourceSet(k.Name)
		if len(old.Tried) == 0 && old.Set.describesSame(want) && (!s.audit || want.ID == "" || s.c.servers[k.Name] == nil) {
			return nil
		}
		if old.Lease.Held(t) {
			return lease.ErrBusy
		}
		if err := s.reachable(k.Name); err != nil {
			return err
		}
		taken = resource{Set: old.Set, Tried: old.Tried, Lease: s.c.newLease(t)}
		if !slices.Contains(old.Tried, want.Name) {
			taken.Tried = append(slices.Clone(old.Tried), want.Name)
		}
		t.Put(k, taken)
		return nil
	})
	if err != nil || taken.Lease.Holder == "" {
		return err
	}

	call, cancel := s.c.detach(ctx)
	defer cancel()
	result, changed, failure := putResource(call, s.c.servers[k.Name], old, want)
	if errors.Is(failure, errors.ErrUnsupported) {
		result, changed, failure = old.Set, false, nil
	}
	if changed || failure != nil {
		s.note(k.Name, failure)
	}
	return firstError(failure, s.c.settle(ctx, func(t *txn) error {
		switch r, _ := records.Get[resource](t, k); {
		case r.Lease.Holder != taken.Lease.Holder:
		case failure != nil:
			t.Put(k, resource{Set: r.Set, Tried: r.Tried})
		case result.ID == "":
			t.Delete(k)
		default:
			t.Put(k, resource{Set: result})
		}
		return nil
	}))
}

// putResource makes the server hold want, whatever became of earlier tries.
func putResource(ctx context.Context, km keymanager.ResourceRegistrar, old resource, want resourceSet) (result resourceSet, changed bool, err error) {
	have, err := findResource(ctx, km, old.Set.ID, old.Tried)
	if err != nil {
		return result, false, err
	}
	if want.ID == "" {
		if have.ID != "" {
			err = km.DeleteResource(ctx, have.ID)
		}
		if errors.Is(err, keymanager.ErrNotFound) {
			err = nil
		}
		return result, true, err
	}
	if have.ID == "" {
		created, failure := km.RegisterResource(ctx, keymanager.Resource(want))
		if !errors.Is(failure, keymanager.ErrConflict) {
			want.ID, want.PolicyURI = created.ID, created.PolicyURI
			return want, true, failure
		}
		// It is ours from before, as after the restart of a catalog in memory.
		if have, err = findResource(ctx, km, "", []string{want.Name}); err != nil || have.ID == "" {
			return result, false, failure
		}
	}
	if want.ID, want.PolicyURI = have.ID, old.Set.PolicyURI; have.PolicyURI != "" {
		want.PolicyURI = have.PolicyURI
	}
	if resourceSet(have).describesSame(want) {
		return want, len(old.Tried) > 0 || old.Set.ID != have.ID, nil
	}
	_, err = km.UpdateResource(ctx, keymanager.Resource(want))
	return want, true, err
}

// findResource returns the set with the ID or else one of the names, or zero.
func findResource(ctx context.Context, km keymanager.ResourceRegistrar, id string, names []string) (keymanager.Resource, error) {
	if id != "" {
		found, err := km.ReadResource(ctx, id)
		if errors.Is(err, errors.ErrUnsupported) {
			found, err = keymanager.Resource{}, nil // it may still update and delete
		}
		if found.ID = id; !errors.Is(err, keymanager.ErrNotFound) {
			return found, err
		}
	}
	if len(names) == 0 {
		return keymanager.Resource{}, nil
	}
	ids, err := km.ListResources(ctx)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return keymanager.Resource{}, err
	}
	// Servers tend to list the newest last.
	for _, id := range slices.Backward(ids) {
		found, err := km.ReadResource(ctx, id)
		if found.ID = id; !errors.Is(err, keymanager.ErrNotFound) && (err != nil || slices.Contains(names, found.Name)) {
			return found, err
		}
	}
	return keymanager.Resource{}, nil
}
