// Package sets makes a server hold an API's resource set, and touches no set that
// isn't shown to be the API's own. Start with [Job.Run].
package sets

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/keymanager"
)

// A Set is a resource set. Its JSON is a stored format.
type Set struct {
	ID        string   `json:"id,omitempty"`
	Revision  string   `json:"-"` // the catalog is the truth, so it overwrites
	Name      string   `json:"name,omitempty"`
	Type      string   `json:"type,omitempty"`
	IconURI   string   `json:"icon_uri,omitempty"`
	Scopes    []string `json:"scopes,omitempty"`
	PolicyURI string   `json:"policy_uri,omitempty"`
}

// DescribesSame compares all that the catalog sets.
func (s Set) DescribesSame(other Set) bool {
	return s.Name == other.Name && s.Type == other.Type && s.IconURI == other.IconURI &&
		slices.Equal(slices.Sorted(slices.Values(s.Scopes)), slices.Sorted(slices.Values(other.Scopes)))
}

// State is what is known of one API's set at one server.
type State struct {
	// Set is what the server last took.
	Set Set `json:"set,omitzero"`
	// Kept is what it made of that, if that is something else.
	Kept Set `json:"kept,omitzero"`
	// Tried holds the names that were sent with no answer stored, and "" for a
	// deletion. A server that chooses IDs may have a set that only its name can find.
	Tried []string `json:"tried,omitempty"`
}

// Trying returns the state while a write for want is under way.
func (s State) Trying(want Set) State {
	if !slices.Contains(s.Tried, want.Name) {
		s.Tried = append(slices.Clone(s.Tried), want.Name)
	}
	return s
}

// A Job is the work on one set. Run changes State and the fields after it.
type Job struct {
	Server keymanager.ResourceRegistrar
	// Want is zero where the server should have none.
	Want Set
	// Delegated means that a publisher, and not only an operator, may have written Want.
	Delegated bool
	// Claimed returns the IDs of other APIs' sets.
	Claimed func() (map[string]bool, error)

	State State
	// Wrote means that a write was sent, and Changed that something was out of step.
	Wrote, Changed bool
	// Adopted is the ID of a set that only its name showed to be the API's.
	Adopted string
	// NoEndpoint says why the server can't have a set at all.
	NoEndpoint error
	// Remarks say what else the operator should know.
	Remarks []string
}

// Run makes the server hold Want, whatever became of earlier tries.
func (j *Job) Run(ctx context.Context) error {
	have, err := j.findOwn(ctx)
	switch {
	case err != nil:
		return err
	case j.Want.ID == "":
		return j.delete(ctx, have)
	case have.ID == "":
		return j.create(ctx)
	}
	return j.update(ctx, have)
}

func (j *Job) delete(ctx context.Context, have Set) error {
	if j.Changed = true; have.ID != "" {
		j.Wrote = true
		err := j.Server.DeleteResource(ctx, have.ID)
		if errors.Is(err, keymanager.ErrNotFound) {
			// A proxy that passes no DELETE answers 404 too.
			if _, unread := j.Server.ReadResource(ctx, have.ID); errors.Is(unread, keymanager.ErrNotFound) {
				err = nil
			}
		}
		if err != nil {
			j.State.Set = have
			return err
		}
	}
	j.State = State{}
	return nil
}

// mostSearched bounds the sets that are read before one is made.
const mostSearched = 500

func (j *Job) create(ctx context.Context) error {
	// The API may have a set from before a restore, or from a catalog in memory. A
	// server that can't be searched still gets its set.
	search, cancel := context.WithTimeout(ctx, halfOf(ctx))
	defer cancel()
	have, unsearched := j.findByName(search, j.mayAdopt, mostSearched)
	if have.ID != "" {
		return j.update(ctx, have)
	}
	if search.Err() == nil && clientreply.IsOutage(unsearched) || errors.Is(unsearched, errStore) {
		return unsearched
	}

	j.Wrote, j.Changed = true, true
	created, err := j.Server.RegisterResource(ctx, keymanager.Resource(j.Want))
	if errors.Is(err, keymanager.ErrConflict) {
		if have, _ = j.findByName(ctx, j.mayAdopt, -1); have.ID != "" {
			return j.update(ctx, have)
		}
		// The ID that we proposed may be someone else's.
		unproposed := j.Want
		unproposed.ID = ""
		created, err = j.Server.RegisterResource(ctx, keymanager.Resource(unproposed))
	}
	if errors.Is(err, errors.ErrUnsupported) {
		j.State, j.Changed, j.NoEndpoint = State{}, false, err
		return nil
	} else if err != nil {
		return err
	}
	if unsearched != nil && !errors.Is(unsearched, errors.ErrUnsupported) {
		j.remark("the server's resource sets couldn't be searched for an earlier one named %q, so delete that one there if it exists: %v", j.Want.Name, unsearched)
	}
	j.confirm(ctx, created.ID, created.PolicyURI)
	return nil
}

func halfOf(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return time.Until(deadline) / 2
	}
	return time.Minute
}

func (j *Job) update(ctx context.Context, have Set) error {
	old, want := j.State, j.Want
	if want.ID, want.PolicyURI = have.ID, have.PolicyURI; want.PolicyURI == "" && have.ID == old.Set.ID {
		want.PolicyURI = old.Set.PolicyURI
	}
	inStep := len(old.Tried) == 0 && old.Set.ID == have.ID && old.Set.DescribesSame(want)
	if have.DescribesSame(want) {
		j.State, j.Changed = State{Set: want}, !inStep
		return nil
	}
	if inStep && old.Kept.ID != "" && have.DescribesSame(old.Kept) && len(old.Lacking()) == 0 {
		return nil
	}
	j.Wrote = true
	switch _, err := j.Server.UpdateResource(ctx, keymanager.Resource(want)); {
	case inStep && have.Name == "" && errors.Is(err, errors.ErrUnsupported):
		return nil // it can't be read either, so nothing shows a difference
	case err != nil:
		if have.Name != "" {
			j.State.Set, j.State.Kept = have, Set{}
		}
		return err
	}
	j.confirm(ctx, want.ID, want.PolicyURI)
	j.Changed = !inStep || j.State.Kept.ID == "" || !have.DescribesSame(j.State.Kept)
	return nil
}

// confirm reads back what was written, since the reply to a write doesn't show it.
func (j *Job) confirm(ctx context.Context, id, policyURI string) {
	earlier := j.State.Kept
	j.State = State{Set: j.Want}
	j.State.Set.ID, j.State.Set.PolicyURI = id, policyURI
	read, err := j.Server.ReadResource(ctx, id)
	if kept := Set(read); err == nil && !kept.DescribesSame(j.Want) {
		kept.ID = id
		if j.State.Kept = kept; len(j.State.Lacking()) == 0 && !kept.DescribesSame(earlier) {
			j.remark("the server keeps the resource set otherwise than it was sent: name %.200q, type %.200q, icon %.200q and %d scopes",
				kept.Name, kept.Type, kept.IconURI, len(kept.Scopes))
		}
	}
}

// Lacking returns the scopes that the server took, and didn't keep.
func (s State) Lacking() []string {
	return slices.DeleteFunc(slices.Clone(s.Set.Scopes), func(scope string) bool {
		return s.Kept.ID == "" || slices.Contains(s.Kept.Scopes, scope)
	})
}

func (j *Job) remark(format string, args ...any) {
	j.Remarks = append(j.Remarks, fmt.Sprintf(format, args...))
}
