package gitcmd

import (
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/apifile"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// placesOf returns the paths that an API holds in any state, its own first.
func placesOf(api catalog.API) []string {
	places := []string{strings.ToLower(path.Join(api.Context, api.Version))}
	if api.Default && api.Version != "" {
		places = append(places, strings.ToLower(api.Context))
	}
	return places
}

func holdersOf(apis []catalog.API) map[string]catalog.API {
	holders := map[string]catalog.API{}
	for _, api := range apis {
		for _, place := range placesOf(api) {
			holders[place] = api
		}
	}
	return holders
}

// order puts each step after those that leave the paths which it takes. It fails if two
// APIs would share one.
func order(holders map[string]catalog.API, steps []*step, entries []apifile.Entry) ([]*step, error) {
	if err := checkPlaces(holders, steps, entries); err != nil {
		return nil, err
	}
	stepOf := map[string]*step{}
	for _, s := range steps {
		stepOf[s.API] = s
	}
	// The catalog moves a default version's place in one change, so that no call finds
	// it empty. The step that takes it therefore goes first, if it can.
	yielder := func(s *step) *step {
		holder := holders[strings.ToLower(s.next.Context)]
		if len(placesOf(s.next)) == 2 && holder.ID != s.API && holder.Context == s.next.Context && holder.Version != "" {
			return stepOf[holder.ID]
		}
		return nil
	}
	isFree := func(s *step) bool {
		for i, place := range placesOf(s.next) {
			if holder, held := holders[place]; held && holder.ID != s.API && (i == 0 || yielder(s) == nil) {
				return false
			}
		}
		return true
	}
	ordered := make([]*step, 0, len(steps))
	for len(steps) > 0 {
		i := slices.IndexFunc(steps, func(s *step) bool { return yielder(s) != nil && isFree(s) })
		if i < 0 {
			i = slices.IndexFunc(steps, isFree)
		}
		if i < 0 {
			return nil, steps[0].blame(exit.Errorf(exit.Conflict, "APIs wait for each other's paths; move one of them to a free path first"))
		}
		s := steps[i]
		if other := yielder(s); other != nil {
			other.yields = true
		}
		for _, place := range placesOf(s.old) {
			if holders[place].ID == s.API {
				delete(holders, place)
			}
		}
		for _, place := range placesOf(s.next) {
			holders[place] = s.next
		}
		ordered, steps = append(ordered, s), slices.Delete(steps, i, i+1)
	}
	return ordered, nil
}

// checkPlaces looks at the catalog as the steps would leave it.
func checkPlaces(stored map[string]catalog.API, steps []*step, entries []apifile.Entry) error {
	changes, fileOf := map[string]bool{}, map[string]string{}
	for _, s := range steps {
		changes[s.API] = true
	}
	for _, e := range entries {
		fileOf[e.API.ID] = e.Path
	}
	holders := map[string]string{}
	for place, api := range stored {
		if !changes[api.ID] {
			holders[place] = api.ID
		}
	}
	var mistakes []error
	for _, s := range steps {
		for _, place := range placesOf(s.next) {
			holder, held := holders[place]
			switch {
			case !held:
				holders[place] = s.API
			case fileOf[holder] != "":
				mistakes = append(mistakes, s.blame(exit.Errorf(exit.Conflict, "the path %s belongs to API %q, of %s", place, holder, fileOf[holder])))
			default:
				mistakes = append(mistakes, s.blame(exit.Errorf(exit.Conflict, "the path %s belongs to API %q, which keeps it even when retired; move or delete that", place, holder)))
			}
		}
	}
	return errors.Join(mistakes...)
}
