package tokens

import (
	"fmt"
	"maps"
	"slices"

	"github.com/keygate/keygate/catalog"
)

// Implications are, for each scope, all the others that come with it.
type Implications map[string][]string

// NewImplications follows each chain of implied scopes to its end.
func NewImplications(direct map[string][]string) (Implications, error) {
	closed := make(Implications, len(direct))
	for _, scope := range slices.Sorted(maps.Keys(direct)) {
		all := []string{scope}
		for i := 0; i < len(all); i++ {
			all = union(all, direct[all[i]])
		}
		if err := (catalog.Policy{Scopes: [][]string{all}}).Validate(); err != nil {
			return nil, fmt.Errorf("Config.ImpliedScopes[%q]: %w", scope, err)
		}
		closed[scope] = all[1:]
	}
	return closed, nil
}

// with leaves granted as it is: the key manager may still hold it.
func (implied Implications) with(granted []string) []string {
	all := slices.Clip(granted)
	for _, scope := range granted {
		all = union(all, implied[scope])
	}
	return all
}

func union(set, more []string) []string {
	for _, scope := range more {
		if !slices.Contains(set, scope) {
			set = append(set, scope)
		}
	}
	return set
}
