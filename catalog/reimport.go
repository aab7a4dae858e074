package catalog

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"reflect"
	"slices"
	"strings"
)

// A LostRestriction is something that was asked of callers before an API got new
// operations, and no longer is.
type LostRestriction struct {
	// Cause is the start of a sentence that ends with the restriction.
	Cause string
	// Policy has the lost fields and no others.
	Policy Policy
}

// String returns the sentence.
func (l LostRestriction) String() string {
	policy, _ := json.Marshal(l.Policy)
	return l.Cause + " " + string(policy)
}

// Find returns the operations of a method and a path, which is a template, whatever
// its parameters are called, or is as the document spells it. Those that stand for
// one documented path are found together. They point into a.Operations.
func (a API) Find(method, path string) (found []*Operation) {
	want, documented := method+" "+shape(path), map[string]bool{}
	for _, op := range a.Operations {
		if op.key() == want || op.documentedKey() == want {
			documented[op.documentedKey()] = true
		}
	}
	for i, op := range a.Operations {
		if documented[op.documentedKey()] {
			found = append(found, &a.Operations[i])
		}
	}
	return found
}

func (op Operation) key() string { return op.Method + " " + shape(op.Path) }

func (op Operation) documentedKey() string {
	return op.Method + " " + shape(cmp.Or(op.Written, op.Path))
}

// Reimport returns the API with the name, description, operations and Document of a
// newer import. It stays where it answers. Each operation has the mode and the scopes
// of its document, and keeps all else that was asked of it, unless the document has a
// value of its own. Tell the operator of whatever is lost.
func (a API) Reimport(imported API) (API, []LostRestriction) {
	imported, lost := imported.keepRestrictions(a)
	a.Name, a.Description, a.Operations, a.Document = imported.Name, imported.Description, imported.Operations, imported.Document
	if a.Version == imported.ImpliedVersion {
		a.ImpliedVersion = a.Version
	}
	return a, lost
}

// keepRestrictions is for an API whose operations were just imported in place of
// those of old.
func (a API) keepRestrictions(old API) (API, []LostRestriction) {
	var lost []LostRestriction
	lose := func(p Policy, format string, args ...any) {
		if p = p.restrictions(); !reflect.DeepEqual(p, Policy{}) {
			lost = append(lost, LostRestriction{fmt.Sprintf(format, args...), p})
		}
	}
	a.Operations = slices.Clone(a.Operations)
	heirs := make(map[string][]*Operation, len(a.Operations))
	added := make(map[*Operation]bool, len(a.Operations))
	for i := range a.Operations {
		op := &a.Operations[i]
		if added[op], heirs[op.key()] = true, append(heirs[op.key()], op); op.documentedKey() != op.key() {
			heirs[op.documentedKey()] = append(heirs[op.documentedKey()], op)
		}
	}
	before := make(map[string]Policy, len(old.Operations))
	for _, was := range old.Operations {
		before[was.Method+" "+was.Path] = was.Policy
		found := heirs[was.key()]
		if len(found) == 0 {
			found = heirs[was.documentedKey()]
		}
		if len(found) == 0 {
			lose(was.Policy, "%s %s is gone, and with it", was.Method, was.Path)
		}
		for _, op := range found {
			delete(added, op)
			lose(op.Policy.inherit(was.Policy), "the document's own restriction of %s %s replaces", op.Method, op.Path)
		}
	}

	// A new /albums/all takes calls away from a restricted /albums/{id}.
	routes, err := old.routes()
	for i, op := range a.Operations {
		if err != nil || !added[&a.Operations[i]] {
			continue
		}
		sample := url.URL{Path: withParameters(op.Path, func(string) string { return "0" })}
		if match := routes.Match(op.Method, sample.EscapedPath()); match.Found {
			lose(before[match.Value.Operation].without(op.Policy), "%s %s is new, and takes calls from %s without its", op.Method, op.Path, match.Value.Operation)
		}
	}
	return a, lost
}

// restrictions returns the fields of p that an operator adds to a document's.
func (p Policy) restrictions() Policy {
	p.Mode, p.API, p.Scopes, p.AllowEncodedSlashes = "", "", nil, false
	p.Issuers, p.Roles, p.Claims = append([]string(nil), p.Issuers...), append([]string(nil), p.Roles...), append([]Claim(nil), p.Claims...)
	return p
}

// inherit fills what p leaves open from old, and returns what p overrides.
func (p *Policy) inherit(old Policy) (replaced Policy) {
	p.Audience, p.CallerKind, p.Limit = cmp.Or(p.Audience, old.Audience), cmp.Or(p.CallerKind, old.CallerKind), cmp.Or(p.Limit, old.Limit)
	p.RequireDPoP = p.RequireDPoP || old.RequireDPoP
	p.RequireCertificate = p.RequireCertificate || old.RequireCertificate
	p.AllowEncodedSlashes = p.AllowEncodedSlashes || old.AllowEncodedSlashes
	if len(p.Issuers) == 0 {
		p.Issuers = old.Issuers
	}
	if len(p.Roles) == 0 {
		p.Roles = old.Roles
	}
	own := p.Claims
	for _, claim := range old.Claims {
		if !slices.ContainsFunc(own, func(c Claim) bool { return c.Name == claim.Name }) {
			p.Claims = append(slices.Clip(p.Claims), claim)
		}
	}
	return old.without(*p)
}

// without returns p less the restrictions that other has too.
func (p Policy) without(other Policy) Policy {
	zeroIfEqual(&p.Audience, other.Audience)
	zeroIfEqual(&p.CallerKind, other.CallerKind)
	zeroIfEqual(&p.Limit, other.Limit)
	zeroIfEqual(&p.RequireDPoP, other.RequireDPoP)
	zeroIfEqual(&p.RequireCertificate, other.RequireCertificate)
	if sameSet(p.Issuers, other.Issuers) {
		p.Issuers = nil
	}
	if sameSet(p.Roles, other.Roles) {
		p.Roles = nil
	}
	p.Claims = slices.DeleteFunc(slices.Clone(p.Claims), func(c Claim) bool { return slices.Contains(other.Claims, c) })
	return p
}

func zeroIfEqual[T comparable](value *T, other T) {
	if *value == other {
		*value = *new(T)
	}
}

func sameSet(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// shape is the same for templates that match the same requests.
func shape(template string) string {
	return withParameters(template, func(name string) string {
		if strings.HasSuffix(name, "+") {
			return "{+}"
		} else if strings.ContainsAny(name, "*:=") || strings.HasSuffix(name, "...") {
			return "{" + name + "}" // a document's pattern
		}
		return "{}"
	})
}

// withParameters returns a template with each parameter, braces included, replaced.
func withParameters(template string, replace func(name string) string) string {
	var result strings.Builder
	for {
		literal, rest, _ := strings.Cut(template, "{")
		name, rest, found := strings.Cut(rest, "}")
		if !found {
			return result.String() + template
		}
		result.WriteString(literal + replace(name))
		template = rest
	}
}
