package apidiff

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/throttle"
)

// A list gathers changes.
type list []Change

// add returns the change, to be completed before the next is added.
func (l *list) add(effect Effect, format string, args ...any) *Change {
	*l = append(*l, Change{Effect: effect, Text: fmt.Sprintf(format, args...)})
	return &(*l)[len(*l)-1]
}

// either adds one sentence under each effect that it has.
func (l *list) either(loosens, breaks bool, format string, args ...any) {
	if loosens {
		l.add(Loosens, format, args...)
	}
	if breaks {
		l.add(Breaks, format, args...)
	}
}

// demand is for something that is either asked of a caller or not.
func (l *list) demand(old, next bool, what string) {
	l.either(old && !next, false, "no longer needs %s", what)
	l.either(false, next && !old, "needs %s", what)
}

// comparePolicies takes complete ones.
func comparePolicies(old, next catalog.Policy) (l list) {
	switch {
	case old.Mode == "" && next.Mode == "":
		l.compareTokenChecks(old, next)
	case next.Mode == "":
		l.add(Breaks, "needs %s, and was %s", needs(next), old.Mode)
	case old.Mode == "":
		l.add(Loosens, "is %s, and needed %s", next.Mode, needs(old))
	case old.Mode != next.Mode:
		l.add(Loosens, "is %s, and was %s", next.Mode, old.Mode)
	}
	l.either(next.AllowEncodedSlashes && !old.AllowEncodedSlashes, false, "takes %%2F in its path")
	l.either(false, old.AllowEncodedSlashes && !next.AllowEncodedSlashes, "no longer takes %%2F in its path")
	l.compareLimits(old.Limit, next.Limit)
	return l
}

func (l *list) compareTokenChecks(old, next catalog.Policy) {
	l.either(!scopesImply(next.Scopes, old.Scopes), !scopesImply(old.Scopes, next.Scopes), "needs %s, and needed %s", needs(next), needs(old))
	l.either(widens(old.Roles, next.Roles), widens(next.Roles, old.Roles), "is for %s, and was for %s", anyOf("role", next.Roles), anyOf("role", old.Roles))
	for _, claim := range missing(old.Claims, next.Claims) {
		l.add(Loosens, "no longer needs the claim %s", claim)
	}
	for _, claim := range missing(next.Claims, old.Claims) {
		l.add(Breaks, "needs the claim %s", claim)
	}
	if old.CallerKind != next.CallerKind {
		l.either(old.CallerKind != "", next.CallerKind != "", "is for %s, and was for %s", callers(next), callers(old))
	}
	l.demand(old.RequireDPoP, next.RequireDPoP, "a token bound to a DPoP key")
	l.demand(old.RequireCertificate, next.RequireCertificate, "a token bound to a certificate")
	if old.API != "" && next.API == "" {
		l.add(Loosens, "no longer needs a subscription")
	} else if old.API == "" && next.API != "" {
		l.add(Breaks, "needs a subscription").sparesSubscribers = true
	}
	// An audience takes the place of the gate's, so no value is stricter than another.
	moved := old.Audience != next.Audience
	l.either(moved, moved, "takes tokens for %s, and took them for %s", audience(next), audience(old))
	const issuers = "trusts %s, and trusted %s"
	l.either(widens(old.Issuers, next.Issuers), false, issuers, anyOf("issuer", next.Issuers), anyOf("issuer", old.Issuers))
	if widens(next.Issuers, old.Issuers) {
		l.add(Breaks, issuers, anyOf("issuer", next.Issuers), anyOf("issuer", old.Issuers)).keptIssuers = next.Issuers
	}
}

// compareLimits counts a limit as higher if its rate or its burst is.
func (l *list) compareLimits(old, next throttle.Limit) {
	exceeds := func(a, b throttle.Limit) bool {
		return !b.IsZero() && (a.IsZero() || a.Requests > b.Requests || float64(a.Requests)*float64(b.Per) > float64(b.Requests)*float64(a.Per))
	}
	const text = "has %s, and had %s"
	l.either(exceeds(next, old), false, text, limit(next), limit(old))
	if exceeds(old, next) {
		l.add(Breaks, text, limit(next), limit(old)).sparesSubscribers = true // they are slowed, not shut out
	}
}

// widens compares lists of what is allowed, in which empty allows everything.
func widens(old, next []string) bool { return len(old) > 0 && (len(next) == 0 || !subset(next, old)) }

// scopesImply reports whether every token that satisfies a satisfies b.
func scopesImply(a, b [][]string) bool {
	if len(a) == 0 {
		a = [][]string{nil}
	}
	return len(b) == 0 || !slices.ContainsFunc(a, func(held []string) bool {
		return !slices.ContainsFunc(b, func(needed []string) bool { return subset(needed, held) })
	})
}

func needs(p catalog.Policy) string {
	if scopesImply(nil, p.Scopes) {
		return "a token with no scope"
	}
	sets := make([]string, len(p.Scopes))
	for i, set := range p.Scopes {
		sets[i] = strings.Join(set, " and ")
	}
	return "a token with " + strings.Join(sets, ", or with ")
}

func anyOf(noun string, names []string) string {
	if len(names) == 0 {
		return "any " + noun
	}
	return "the " + noun + " " + strings.Join(names, " or ")
}

func callers(p catalog.Policy) string {
	if p.CallerKind == "" {
		return "any caller"
	}
	return string(p.CallerKind) + "s"
}

func audience(p catalog.Policy) string {
	if p.Audience == "" {
		return "the gateway's audience"
	}
	return p.Audience
}

func limit(l throttle.Limit) string {
	if l.IsZero() {
		return "no limit"
	}
	return fmt.Sprintf("a limit of %d in %s", l.Requests, l.Per)
}
