package sets

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager"
)

// findOwn returns the set with the stored ID, or else one that a write with no
// answer has made, or zero.
func (j *Job) findOwn(ctx context.Context) (Set, error) {
	// Having no name shows nothing: anybody's set may have none.
	names := slices.DeleteFunc(slices.Clone(j.State.Tried), func(name string) bool { return name == "" })
	if id := j.State.Set.ID; id != "" {
		found, err := j.Server.ReadResource(ctx, id)
		if errors.Is(err, errors.ErrUnsupported) {
			found, err = keymanager.Resource{}, nil // it may still update and delete
		}
		switch found.ID = id; {
		case errors.Is(err, keymanager.ErrNotFound):
			if j.Want.ID == "" && j.hasNoCollection(ctx) {
				return Set{}, err
			}
		case err != nil || j.resembles(Set(found), names):
			return Set(found), err
		default:
			j.remark("the resource set %.200q is now %.200q with other scopes, so it counts as someone else's and is left alone", id, found.Name)
		}
		j.State.Set, j.State.Kept = Set{}, Set{}
	}
	if len(names) == 0 {
		return Set{}, nil
	}
	found, err := j.findByName(ctx, func(s Set) bool { return slices.Contains(names, s.Name) }, -1)
	if errors.Is(err, errors.ErrUnsupported) {
		j.remark("a write got no answer, and the server's resource sets can't be searched, so delete there any with the name %s that no API uses", granted.List(names))
		return Set{}, nil
	}
	return found, err
}

// hasNoCollection reports whether the whole endpoint answers 404, so that a 404 says
// nothing of one set.
func (j *Job) hasNoCollection(ctx context.Context) bool {
	_, err := j.Server.ListResources(ctx)
	return httpcall.StatusOf(err) == http.StatusNotFound
}

// resembles tells the API's set, however it was edited, from another under the
// same ID: a server that was reset counts from the start again.
func (j *Job) resembles(found Set, tried []string) bool {
	names := append([]string{j.State.Set.Name, j.State.Kept.Name, j.Want.Name}, tried...)
	scopes := slices.Concat(j.State.Set.Scopes, j.Want.Scopes)
	return len(found.Scopes) == 0 || found.Name != "" && slices.Contains(names, found.Name) ||
		slices.ContainsFunc(found.Scopes, func(scope string) bool { return slices.Contains(scopes, scope) })
}

// mayAdopt is for a set that no write of ours is known to have made. A publisher can give
// their API any name, but only the scopes of their grant.
func (j *Job) mayAdopt(found Set) bool {
	isForeign := func(scope string) bool { return !slices.Contains(j.Want.Scopes, scope) }
	return found.Name == j.Want.Name && (!j.Delegated || len(found.Scopes) > 0 && !slices.ContainsFunc(found.Scopes, isForeign))
}

// findByName reads the sets that are no other API's, and at most limit of them
// unless that is negative.
func (j *Job) findByName(ctx context.Context, isOwn func(Set) bool, limit int) (Set, error) {
	ids, err := j.Server.ListResources(ctx)
	if err != nil || len(ids) == 0 {
		return Set{}, err
	}
	claimed, err := j.Claimed()
	if err != nil {
		return Set{}, fmt.Errorf("%w: %w", errStore, err)
	}
	var unread error
	// Servers tend to list the newest last.
	for _, id := range slices.Backward(ids) {
		if claimed[id] {
			continue
		}
		if limit--; limit == -1 {
			return Set{}, fmt.Errorf("it has more than %d that aren't this catalog's", mostSearched)
		}
		switch found, err := j.Server.ReadResource(ctx, id); {
		case err == nil && isOwn(Set(found)):
			found.ID, j.Adopted = id, id
			return Set(found), nil
		case err == nil, errors.Is(err, keymanager.ErrNotFound), errors.Is(err, keymanager.ErrRejected):
			// One that we may not read isn't ours.
		case errors.Is(err, errors.ErrUnsupported) || ctx.Err() != nil || clientreply.IsOutage(err):
			return Set{}, err
		default:
			unread = err // someone else's set may be beyond our reading
		}
	}
	return Set{}, unread
}

var errStore = errors.New("reading the catalog's resource sets")
