package gitcmd

import (
	"cmp"
	"context"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
)

// assessHandovers is about the calls that go to another API after the steps than before:
// to a new default version, to an API that is put below theirs, or to the one above an
// API that moves away. If that one is laxer, theirs becomes less protected.
func (p *planner) assessHandovers(ctx context.Context, steps []*step) error {
	stepOf, final := map[string]*step{}, []catalog.API{}
	for _, s := range steps {
		stepOf[s.API], final = s, append(final, s.next)
	}
	for _, head := range p.stored {
		if stepOf[head.ID] == nil {
			final = append(final, head)
		}
	}
	after := holdersOf(final)
	places := slices.AppendSeq(slices.Collect(maps.Keys(after)), maps.Keys(p.holders))
	slices.Sort(places)
	for _, place := range slices.Compact(places) {
		from, to := reached(p.holders, place), reached(after, place)
		if p.holders[place].ID == after[place].ID || !handsOver(from, to) {
			continue
		}
		var err error
		if s := stepOf[from.ID]; s != nil {
			from.API = s.old
		} else if from.API, err = p.api(ctx, from.ID); err != nil {
			return err
		}
		if stepOf[to.ID] == nil {
			if to.API, err = p.api(ctx, to.ID); err != nil {
				return err
			}
		}
		cause := stepOf[cmp.Or(p.holders[place].ID, to.ID)]
		if changes := loosenings(from, to); len(changes) > 0 {
			for i := range changes {
				if changes[i].Text += ", once " + to.ID + " answers at " + place; cause.API != from.ID && changes[i].Operation != "" {
					changes[i].Operation += " of " + from.ID
				}
			}
			cause.Changes = append(changes, cause.Changes...)
			cause.loosen(from.ID)
		}
	}
	return nil
}

// A mount is an API at one of its places.
type mount struct {
	catalog.API
	place string
}

// reached returns the mount that gets a place's calls, or zero.
func reached(holders map[string]catalog.API, place string) mount {
	for holders[place].ID == "" && place != "/" {
		place = path.Dir(place)
	}
	return mount{holders[place], place}
}

// handsOver counts an API that isn't served yet, since publishing it takes no switch.
func handsOver(from, to mount) bool {
	// Such a version takes no call that its default version has an operation for.
	yields := to.Version != "" && to.ImpliedVersion == to.Version && to.Name == from.Name &&
		strings.EqualFold(from.place, to.Context) && to.place != from.place
	return from.ID != "" && to.ID != "" && from.ID != to.ID && from.State != catalog.APIRetired && to.State != catalog.APIRetired && !yields
}

func loosenings(from, to mount) []apidiff.Change {
	blocked := from.State == catalog.APIBlocked && to.State != catalog.APIBlocked
	old, next := from.rooted(), to.rooted()
	if blocked { // any call that is served is one too many
		for i := range old.Operations {
			old.Operations[i].Policy = catalog.Policy{}
		}
		for i := range next.Operations {
			next.Operations[i].Policy = catalog.Policy{Mode: catalog.Public}
		}
	}
	changes := slices.DeleteFunc(apidiff.Compare(old, next), func(c apidiff.Change) bool { return c.Effect != apidiff.Loosens })
	for i := 0; i < len(changes) && blocked; i++ {
		changes[i].Text = "is blocked, and is served"
	}
	return slices.CompactFunc(changes, func(a, b apidiff.Change) bool { return a.String() == b.String() })
}

// rooted returns the operations as the gateway sees them, with whole paths and policies.
func (m mount) rooted() catalog.API {
	prefix := path.Join(m.Context, m.Version)
	if !strings.EqualFold(prefix, m.place) {
		prefix = m.Context
	}
	prefix = strings.TrimSuffix(prefix, "/")
	api, bare := catalog.API{SubscriptionOptional: true}, map[string]catalog.Operation{}
	for _, op := range m.Operations {
		whole := catalog.Operation{Method: op.Method, Path: prefix + op.Path, Policy: m.PolicyOf(op)}
		api.Operations = append(api.Operations, whole)
		// A call to the prefix alone counts as one to "/".
		if _, taken := bare[op.Method]; prefix != "" && (op.Path == "/" || op.Path == "/*" && !taken) {
			whole.Path = prefix
			bare[op.Method] = whole
		}
	}
	for _, method := range slices.Sorted(maps.Keys(bare)) {
		api.Operations = append(api.Operations, bare[method])
	}
	return api
}
