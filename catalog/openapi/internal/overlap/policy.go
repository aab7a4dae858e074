package overlap

import (
	"cmp"
	"errors"
	"slices"

	"github.com/keygate/keygate/catalog"
)

// Implies reports whether b admits every caller whom a does. It looks at the
// fields that a document can set.
func Implies(a, b catalog.Policy) bool {
	if a.Mode != "" || b.Mode != "" {
		return b.Mode != ""
	}
	return scopesImply(a.Scopes, b.Scopes) &&
		(b.CallerKind == "" || a.CallerKind == b.CallerKind) &&
		(len(b.Roles) == 0 || len(a.Roles) > 0 && subset(a.Roles, b.Roles)) &&
		subset(b.Claims, a.Claims) &&
		(a.RequireCertificate || !b.RequireCertificate) && (a.RequireDPoP || !b.RequireDPoP)
}

func scopesImply(a, b [][]string) bool {
	return len(b) == 0 || len(a) > 0 && !slices.ContainsFunc(a, func(held []string) bool {
		return !slices.ContainsFunc(b, func(needed []string) bool { return subset(needed, held) })
	})
}

func subset[T comparable](part, whole []T) bool {
	return !slices.ContainsFunc(part, func(item T) bool { return !slices.Contains(whole, item) })
}

func union[T comparable](a, b []T) []T {
	all := slices.Clone(a)
	for _, item := range b {
		if !slices.Contains(all, item) {
			all = append(all, item)
		}
	}
	return all
}

// Both returns a policy that admits only callers whom a and b admit. It fails if
// that leaves nobody.
func Both(a, b catalog.Policy) (catalog.Policy, error) {
	switch {
	case Implies(a, b):
		return a, nil
	case Implies(b, a):
		return b, nil
	case a.CallerKind != "" && b.CallerKind != "" && a.CallerKind != b.CallerKind:
		return a, errors.New("one is for users and the other for applications")
	}
	both := catalog.Policy{
		Scopes: bothScopes(a.Scopes, b.Scopes), CallerKind: cmp.Or(a.CallerKind, b.CallerKind), Claims: union(a.Claims, b.Claims),
		RequireCertificate: a.RequireCertificate || b.RequireCertificate, RequireDPoP: a.RequireDPoP || b.RequireDPoP,
	}
	if both.Roles = slices.Concat(a.Roles, b.Roles); len(a.Roles) > 0 && len(b.Roles) > 0 {
		both.Roles = slices.DeleteFunc(slices.Clone(a.Roles), func(role string) bool { return !slices.Contains(b.Roles, role) })
		if len(both.Roles) == 0 {
			return a, errors.New("they have no role in common")
		}
	}
	return both, nil
}

// maxAlternatives bounds a product of them. Leaving some out admits fewer.
const maxAlternatives = 64

func bothScopes(a, b [][]string) (sets [][]string) {
	if len(a) == 0 || len(b) == 0 {
		return slices.Concat(a, b)
	}
	for _, x := range a {
		for _, y := range b {
			set := union(x, y)
			if slices.ContainsFunc(sets, func(other []string) bool { return subset(other, set) }) {
				continue
			}
			if sets = slices.DeleteFunc(sets, func(other []string) bool { return subset(set, other) }); len(sets) < maxAlternatives {
				sets = append(sets, set)
			}
		}
	}
	return sets
}

// Size counts a policy's parts. Comparing two takes about the product of theirs.
func Size(p catalog.Policy) int {
	n := 1 + len(p.Roles) + len(p.Claims)
	for _, set := range p.Scopes {
		n += 1 + len(set)
	}
	return n
}
