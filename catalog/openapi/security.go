package openapi

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/overlap"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// A requirement has the scopes that it lists under each scheme, by the schemes' names.
type requirement []listed

type listed struct {
	scheme string
	scopes []string
}

// requirements returns nil for a blank list, and only an empty one makes an
// operation public.
func (d *document) requirements(at *source.Place) ([]requirement, error) {
	items, err := d.Items(at)
	if items == nil {
		return nil, err
	}
	all := make([]requirement, len(items))
	for i, item := range items {
		if item.IsNull() {
			return nil, item.Errorf("is blank")
		}
		members, err := d.Members(item)
		if err != nil {
			return nil, err
		}
		for _, e := range members {
			list, err := e.Place()
			if err != nil {
				return nil, err
			}
			scopes, err := d.Texts(list)
			if err != nil {
				return nil, err
			}
			all[i] = append(all[i], listed{e.Key, scopes})
		}
		slices.SortFunc(all[i], func(a, b listed) int { return cmp.Compare(a.scheme, b.scheme) })
	}
	return all, nil
}

// policy joins the standard's security and that of extensions.
func (d *document) policy(op *operation) (catalog.Policy, error) {
	vendor, err := d.wso2Security(op)
	if err != nil {
		return catalog.Policy{}, err
	}
	policy, err := d.standardPolicy(op, vendor)
	if err != nil {
		return policy, err
	}
	own, err := d.ownRestrictions(op, policy)
	if err != nil {
		return policy, err
	}
	for _, r := range slices.Concat(vendor.restrictions, own, d.otherRestrictions(op)) {
		if policy.Mode == catalog.Public {
			d.warnOf("not-public", op, "it would be public, but has %s; it needs a token", r.by)
		}
		if err := d.require(op, &policy, r.policy); err != nil {
			return policy, err
		}
	}
	if d.export != nil && policy.Mode == "" {
		if err := d.require(op, &policy, catalog.Policy{Roles: d.exportedRoles(policy.Scopes)}); err != nil {
			return policy, err
		}
	}
	if err := policy.Validate(); err != nil {
		return policy, op.at.Errorf("its security is unusable: %w", err)
	}
	return policy, nil
}

// A restriction is what an extension asks, beside a token.
type restriction struct {
	by     string
	policy catalog.Policy
}

// require adds to what a policy asks.
func (d *document) require(op *operation, policy *catalog.Policy, more catalog.Policy) (err error) {
	if err := d.Charge(op.at, overlap.Size(*policy)*overlap.Size(more)/8, ""); err != nil {
		return err
	}
	if *policy, err = overlap.Both(*policy, more); err != nil {
		return op.at.Errorf("no caller could meet two of its restrictions: %w", err)
	}
	return nil
}

func (d *document) standardPolicy(op *operation, vendor wso2Security) (catalog.Policy, error) {
	at, hasOwn := op.values["security"]
	blank := hasOwn && at.IsNull()
	if at.IsNull() {
		at = d.root.values["security"]
	}
	requirements, err := d.requirements(at)
	if err != nil {
		return catalog.Policy{}, err
	}
	open := requirements != nil && (len(requirements) == 0 || slices.ContainsFunc(requirements, func(r requirement) bool { return len(r) == 0 }))
	if vendor.openedBy != "" && !open {
		// WSO2 ignores the scopes of an open operation. Their author may not know.
		if !hasOwn || blank || !slices.ContainsFunc(slices.Concat(requirements...), func(l listed) bool { return len(l.scopes) > 0 }) {
			d.warnOf("public", op, "it is public, as %s says", vendor.openedBy)
			return catalog.Policy{Mode: catalog.Public}, nil
		}
		d.warnOf("not-public", op, "%s would make it public, but it lists scopes; it needs them", vendor.openedBy)
	}
	switch {
	case requirements == nil && len(vendor.restrictions) > 0:
		return catalog.Policy{}, nil
	case requirements == nil:
		d.warnOf("no-security", op, "no security is declared; it needs a token, with any scope")
		return catalog.Policy{}, nil
	case open && blank:
		d.warnOf("blank-security", op, "its security is blank, which doesn't make it public; it needs a token, with any scope")
		return catalog.Policy{}, nil
	case open:
		if len(requirements) > 1 {
			d.warnOf("optional-security", op, "security is optional; it is public, and the backend gets no identity")
		}
		return catalog.Policy{Mode: catalog.Public}, nil
	}
	return d.enforceable(op, requirements)
}

// An alternative is one way to satisfy an operation's security.
type alternative struct {
	catalog.Policy
	token      bool      // it has a scheme that the gate enforces
	unenforced []*scheme // those that it doesn't
}

// rank is lower the more of the alternative the gate can enforce.
func (a alternative) rank() int {
	switch {
	case len(a.unenforced) == 0:
		return 0
	case a.token:
		return 1
	}
	return 2
}

// enforceable keeps only the alternatives of the best rank. Keeping the token's
// half of "token and API key" beside a stricter alternative would admit callers
// whom the document refuses.
func (d *document) enforceable(op *operation, requirements []requirement) (policy catalog.Policy, err error) {
	alternatives := make([]alternative, len(requirements))
	for i, requirement := range requirements {
		if alternatives[i], err = d.alternative(op, requirement); err != nil {
			return policy, err
		}
	}
	slices.SortStableFunc(alternatives, func(a, b alternative) int { return a.rank() - b.rank() })
	best, worst := alternatives[0], alternatives[len(alternatives)-1]
	switch {
	case best.rank() == 2:
		d.warnOf("scheme-replaced", op, "%s can't be enforced; it needs a token instead", best.unenforced[0])
	case best.rank() == 1:
		d.warnOf("scheme-unchecked", op, "%s can't be enforced; it needs the token alone, and the backend must check the rest", best.unenforced[0])
	case worst.rank() > 0:
		d.warnOf("scheme-left-out", op, "%s can't be enforced; alternatives with it are left out", worst.unenforced[0])
	}
	seen := map[string]bool{}
	for _, a := range alternatives {
		if a.rank() > best.rank() {
			break
		} else if len(a.Scopes) == 0 {
			return catalog.Policy{}, nil
		}
		for _, set := range a.Scopes {
			if key := strings.Join(set, " "); !seen[key] {
				seen[key], policy.Scopes = true, append(policy.Scopes, set)
			}
		}
	}
	return policy, nil
}

// alternative takes the names listed under any scheme for scopes. Swagger 2.0
// has no bearer scheme, so its documents list them under an API key.
func (d *document) alternative(op *operation, requirement requirement) (a alternative, err error) {
	for _, l := range requirement {
		s, err := d.scheme(l.scheme)
		if err != nil {
			return a, err
		}
		if s.token {
			a.token = true
		} else {
			a.unenforced = append(a.unenforced, s)
		}
		for _, scopes := range []catalog.Policy{d.scopes(op, l.scopes, cmp.Or(s.anyScopeAt, d.wso2Name(op))), allOf(s.scopes)} {
			if err := d.require(op, &a.Policy, scopes); err != nil {
				return a, err
			}
		}
	}
	return a, nil
}

// scopes reads a list of them. gateway names one that admits any of them, if the
// document was written for such a one.
func (d *document) scopes(op *operation, list []string, gateway string) catalog.Policy {
	policy := allOf(list)
	switch {
	case len(list) == 0 || len(policy.Scopes[0]) == 1:
	case d.config.InsecureAnyScope:
		policy.Scopes = slices.Collect(slices.Chunk(policy.Scopes[0], 1))
	case gateway != "" && !op.toldOfAnyScope:
		op.toldOfAnyScope = true
		d.warnOf("all-scopes", op, "it needs all of its scopes, though %s admits any one; to do so too, give --any-scope (in Go, InsecureAnyScope)", gateway)
	}
	return policy
}

func allOf(scopes []string) catalog.Policy {
	if len(scopes) == 0 {
		return catalog.Policy{}
	}
	return catalog.Policy{Scopes: [][]string{distinct(scopes)}}
}

func distinct(list []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(slices.Clone(list), func(item string) (repeated bool) {
		repeated, seen[item] = seen[item], true
		return repeated
	})
}
