package gitcmd

import (
	"context"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
)

func isStopped(state catalog.APIState) bool {
	return state == catalog.APIBlocked || state == catalog.APIRetired
}

// assess says what one of the steps does to callers.
func (p *planner) assess(ctx context.Context, s *step) (err error) {
	old := s.old
	if s.Action == create {
		old = s.next
		old.Operations = nil
	}
	s.Changes = apidiff.Compare(old, s.next)
	if s.Unblocks = isStopped(old.State) && !isStopped(s.next.State); s.Unblocks {
		old.State = s.next.State // that has a switch of its own
	}
	if apidiff.Has(apidiff.Compare(old, s.next), apidiff.Loosens) {
		s.loosen(s.API)
	}
	if s.Losses, err = p.losses(ctx, s.API, s.Changes); err != nil {
		return err
	}
	for _, place := range placesOf(s.next) {
		if !slices.Contains(placesOf(s.old), place) {
			if err := p.assessPlace(ctx, s, place); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *planner) losses(ctx context.Context, id string, changes []apidiff.Change) ([]apidiff.Loss, error) {
	if !apidiff.Has(changes, apidiff.Breaks) {
		return nil, nil
	}
	subscribers, err := p.subscribers(ctx, id)
	return apidiff.Losses(changes, subscribers), err
}

func (s *step) loosen(id string) {
	if s.Loosens = true; !slices.Contains(s.loosened, id) {
		s.loosened = append(s.loosened, id)
	}
}

// assessPlace is about the calls that a new place takes from the nearest API above it.
func (p *planner) assessPlace(ctx context.Context, s *step, place string) error {
	id, rest := p.above(place)
	if id == "" || id == s.API {
		return nil
	}
	above, err := p.api(ctx, id)
	if err != nil {
		return err
	}
	// The place keeps every request below it from that API, as these paths would.
	const noMethod = "NO_METHOD"
	left := above
	left.Operations = []catalog.Operation{{Method: noMethod, Path: rest}, {Method: noMethod, Path: rest + "/*"}}
	for _, op := range above.Operations {
		if !strings.HasPrefix(strings.ToLower(op.Path)+"/", rest+"/") {
			left.Operations = append(left.Operations, op)
		}
	}
	var taken []apidiff.Change
	for _, c := range apidiff.Compare(above, left) {
		if c.Effect == apidiff.Breaks && c.Operation != "" {
			c.Operation, c.Text = c.Operation+" of "+id, "loses its calls under "+place+" to "+s.API
			taken = append(taken, c)
		}
	}
	losses, err := p.losses(ctx, id, taken)
	s.Changes, s.Losses = append(s.Changes, taken...), append(s.Losses, losses...)
	return err
}

// above returns the stored API that gets a place's calls, and the path that it sees.
func (p *planner) above(place string) (id, rest string) {
	if p.holders[place].ID != "" {
		return "", "" // it is handed over, and the step that leaves it says so
	}
	m := reached(p.holders, place)
	return m.ID, strings.TrimPrefix(place, strings.TrimSuffix(m.place, "/"))
}
