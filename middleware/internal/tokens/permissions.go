package tokens

import (
	"slices"

	"github.com/keygate/keygate/keymanager"
)

// permissionsPerUnit is how many of an entry's permissions count as one token.
const permissionsPerUnit = 4

// Permissions are the part of an [Entry] that only a token with permissions has.
type Permissions struct {
	// ResourceID is the resource set that the entry is about, if it is one of these.
	ResourceID string
	byResource map[string]*Entry
}

// At returns the entry for a call to a resource set, whose scopes include those
// granted on it. It returns e if there are none.
func (e *Entry) At(resourceID string) *Entry {
	if e != nil && e.Permissions != nil && e.Permissions.byResource[resourceID] != nil {
		return e.Permissions.byResource[resourceID]
	}
	return e
}

// permissions makes an entry for each resource set, so that the scope check, the
// caller and the backend JWT can't disagree on what was granted.
func permissions(facts *keymanager.Token, entry func(resourceID string, facts keymanager.Token) *Entry) *Permissions {
	scopes := map[string][]string{}
	for _, p := range facts.Permissions {
		if p.ResourceID != "" {
			scopes[p.ResourceID] = append(scopes[p.ResourceID], p.Scopes...)
		}
	}
	all := &Permissions{byResource: make(map[string]*Entry, len(scopes))}
	for id, granted := range scopes {
		there := *facts
		there.Scopes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(facts.Scopes, granted))))
		all.byResource[id] = entry(id, there)
		all.byResource[id].Permissions = &Permissions{ResourceID: id}
	}
	return all
}
