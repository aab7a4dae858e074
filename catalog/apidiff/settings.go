package apidiff

import (
	"cmp"
	"path"
	"strings"

	"github.com/keygate/keygate/catalog"
)

// isServed counts a blocked API, whose subscribers expect it back.
func isServed(s catalog.APIState) bool { return s != catalog.APICreated && s != catalog.APIRetired }

// compareSettings leaves out those that are part of each operation's policy.
func compareSettings(old, next catalog.API) (l list) {
	l.compareStates(cmp.Or(old.State, catalog.APIPublished), cmp.Or(next.State, old.State, catalog.APIPublished))
	for _, prefix := range missing(prefixes(old), prefixes(next)) {
		l.add(Breaks, "no longer answers at %s", prefix)
	}
	for _, prefix := range missing(prefixes(next), prefixes(old)) {
		l.add(Adds, "answers at %s", prefix)
	}
	l.compareLimits(old.Limit, next.Limit)
	l.either(old.RequireApproval && !next.RequireApproval, false, "takes subscriptions without approval")
	l.either(widens(old.Plans, next.Plans), false, "offers %s, and offered %s", anyOf("plan", next.Plans), anyOf("plan", old.Plans))
	if origins := missing(next.CORSOrigins, old.CORSOrigins); len(origins) > 0 {
		l.add(Loosens, "can be called by pages at %s", strings.Join(origins, ", "))
	}
	if origins := missing(old.CORSOrigins, next.CORSOrigins); len(origins) > 0 {
		l.add(Breaks, "can no longer be called by pages at %s", strings.Join(origins, ", "))
	}
	l.compareListings(old, next)
	return l
}

func (l *list) compareStates(old, next catalog.APIState) {
	const text = "is %s, and was %s"
	switch {
	case old == next || next == catalog.APIRetired && old == catalog.APICreated:
	case next == catalog.APIRetired || next == catalog.APIBlocked:
		l.either(false, true, text, next, old)
	case old == catalog.APIBlocked || old == catalog.APIRetired:
		// Even to created, from where it could be published unnoticed.
		l.add(Loosens, text, next, old)
	case next == catalog.APICreated:
		l.add(Breaks, text, next, old)
	case old == catalog.APICreated:
		l.add(Adds, text, next, old)
	}
}

func prefixes(a catalog.API) []string {
	own := path.Join(a.Context, a.Version)
	if a.Default && a.Version != "" {
		return []string{own, path.Clean(a.Context)}
	}
	return []string{own}
}
