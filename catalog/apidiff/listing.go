package apidiff

import (
	"slices"

	"github.com/keygate/keygate/catalog"
)

// compareListings is about who manages the API, and who can find it and subscribe.
func (l *list) compareListings(old, next catalog.API) {
	l.either(next.Owner != old.Owner && !next.Owner.IsZero(), false, "belongs to %s, and belonged to %s", next.Owner, old.Owner)
	reach := func(a catalog.API) int {
		return slices.Index([]catalog.Visibility{catalog.VisibleByRole, catalog.VisibleSignedIn, catalog.VisiblePublic}, a.Visibility)
	}
	wider := reach(next) > reach(old) || reach(next) == reach(old) && !subset(next.VisibleTo, old.VisibleTo)
	l.either(wider, false, "is shown to %s, and was shown to %s", developers(next), developers(old))
}

func developers(a catalog.API) string {
	switch a.Visibility {
	case catalog.VisiblePublic:
		return "everyone"
	case catalog.VisibleSignedIn:
		return "all who sign in"
	case catalog.VisibleByRole:
		return anyOf("role", a.VisibleTo)
	}
	return "no developer"
}
