package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/sets"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// A resource is an API's resource set as one server last confirmed it.
type resource struct {
	sets.State
	// Waived is the set that the operator has stopped expecting at the server.
	Waived *sets.Set   `json:"waived,omitempty"`
	Lease  lease.Lease `json:"lease,omitzero"`
}

// holds reports whether the server last took want, and kept its scopes.
func (r resource) holds(want sets.Set) bool {
	return len(r.Tried) == 0 && r.Set.DescribesSame(want) && len(r.Lacking()) == 0
}

func (r resource) waives(want sets.Set) bool { return r.Waived != nil && r.Waived.DescribesSame(want) }

// resourceSet is zero where the server should have none. No two APIs get the
// same name.
func (a API) resourceSet(issuer string) sets.Set {
	if a.ID == "" || a.State == APIRetired || !trusts(a.Issuers, issuer) {
		return sets.Set{}
	}
	name := strings.TrimSpace(a.Name + " " + a.Version)
	if a.ID != (API{Name: a.Name, Version: a.Version}).WithDefaults().ID {
		name += " (" + a.ID + ")"
	}
	return sets.Set{ID: a.ID, Name: name, Type: a.Type, IconURI: a.IconURI, Scopes: a.scopes()}
}

// resource brings one resource set in step.
func (s *syncer) resource(ctx context.Context, k storage.Key) error {
	var old resource
	var want sets.Set
	var held lease.Lease
	var delegated bool
	err := s.acquire(ctx, func() *SyncError { return resourceFailure(k, nil) }, func(t *txn) error {
		api, _ := t.api(k.Parent)
		var revision int64
		old, revision = records.Get[resource](t, k)
		want, held, delegated = api.resourceSet(k.Name), lease.Lease{}, !api.Owner.IsZero()
		switch {
		case want.ID == "" && old.Set.ID == "" && len(old.Tried) == 0:
			if revision != 0 {
				t.Delete(k)
			}
			return nil
		case want.ID != "" && (old.holds(want) || old.waives(want)) && (!s.audit || s.c.servers[k.Name] == nil):
			return nil
		case old.Lease.Held(t):
			return busy(old.Lease)
		}
		if err := s.reachable(k.Name); err != nil {
			return err
		}
		held = s.c.newLease(t)
		t.Put(k, resource{old.Trying(want), old.Waived, held})
		return nil
	})
	if err != nil || held.Holder == "" {
		return err
	}

	job := sets.Job{Server: s.c.servers[k.Name], Want: want, Delegated: delegated, State: old.State}
	failure := s.run(ctx, k, &job)
	_, isManual := errors.AsType[manual](failure)
	err = s.c.settle(ctx, func(t *txn) error {
		switch r, _ := records.Get[resource](t, k); {
		case r.Lease.Holder != held.Holder:
		case failure == nil && job.State.Set.ID == "":
			t.Delete(k)
		case failure != nil && old.waives(want):
			t.Put(k, resource{State: job.State, Waived: old.Waived})
		default:
			t.Put(k, resource{State: job.State})
		}
		return nil
	})
	if isManual && old.waives(want) {
		failure = nil
	}
	return cmp.Or(failure, err)
}

// run does a job, and tells what came of it.
func (s *syncer) run(ctx context.Context, k storage.Key, job *sets.Job) error {
	call, cancel := s.c.detach(ctx)
	defer cancel()
	job.Claimed = func() (map[string]bool, error) {
		return read(ctx, s.c, func(t *txn) (map[string]bool, error) {
			claimed := map[string]bool{}
			for record := range t.All(storage.Resource) {
				if record.Name == k.Name && record.Parent != k.Parent {
					claimed[records.Decode[resource](t, record).Set.ID] = true
				}
			}
			return claimed, nil
		})
	}
	failure := job.Run(call)
	if failure != nil && job.Wrote && !hadNoEffect(failure) {
		job.State = job.State.Trying(job.Want)
	}

	subject := resourceFailure(k, nil)
	switch {
	case job.Adopted != "" && job.Want.ID != "":
		s.c.tell(ctx, subject.remark(codeAdopted, "the server already has a resource set with the API's name, %.200q, which counts as its own: "+
			"it will be changed with the API, and deleted when that is retired; if it is someone else's, rename the API", job.Adopted))
	case job.Adopted != "":
		s.c.tell(ctx, subject.remark(codeAdopted, "the resource set %.200q has the API's name, so it counts as its own and is deleted with it", job.Adopted))
	}
	for _, remark := range job.Remarks {
		s.c.tell(ctx, subject.remark(codeChanged, "%s", remark))
	}
	if job.NoEndpoint != nil && !s.audit {
		s.c.tell(ctx, subject.remark(codeNoEndpoint, "nothing was registered, since the server offers no resource sets, so make the API's scopes there by hand: %v", job.NoEndpoint))
	}
	if job.Changed || failure != nil {
		s.note(k.Name, failure)
	}
	switch lacking := job.State.Lacking(); {
	case s.lasting(failure) && job.Want.ID == "":
		return manual{codeResourceSet, fmt.Errorf("its resource set can't be deleted from here, so delete %q at the server: %w",
			cmp.Or(job.State.Set.Name, strings.Join(job.State.Tried, " ")), failure)}
	case s.lasting(failure):
		return manual{codeResourceSet, fmt.Errorf("the server refuses its resource set %q, so check the key manager's resource_auth (ResourceAuth) "+
			"and its rights there, or keep the set by hand: %w", job.Want.Name, failure)}
	case failure == nil && len(lacking) > 0:
		return lacksScopes(lacking)
	}
	return failure
}

func lacksScopes(scopes []string) error {
	return manual{codeResourceSet, fmt.Errorf("the server left the scopes %s out of its resource set, so allow those there", granted.List(scopes))}
}

func resourceFailure(k storage.Key, err error) *SyncError {
	return SyncError{Issuer: k.Name, API: k.Parent}.with(err, resourceRepairID(k))
}
