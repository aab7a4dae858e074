package manage

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/catalog/internal/trail"
)

// A Grant has the prefixes of what a publisher's APIs may use. With none, a publisher
// can publish nothing. Whoever has a prefix may use every backend and scope under it,
// even one that another publisher's API has.
type Grant struct {
	// Contexts match whole segments: "/photos" covers "/photos/raw", not "/photoshop".
	Contexts []string `json:"contexts,omitempty"`
	// Backends are URLs. The scheme, the host and the port must be the same, and the
	// path matches whole segments.
	Backends []string `json:"backends,omitempty"`
	// Scopes match as text, so end each with its separator, as in "photos:".
	Scopes []string `json:"scopes,omitempty"`
}

func (g Grant) isEmpty() bool { return len(g.Contexts)+len(g.Backends)+len(g.Scopes) == 0 }

func (g Grant) with(other Grant) Grant {
	union := func(a, b []string) []string { return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b)))) }
	return Grant{union(g.Contexts, other.Contexts), union(g.Backends, other.Backends), union(g.Scopes, other.Scopes)}
}

func (g Grant) check() error {
	err := cmp.Or(text.CheckLines("contexts", g.Contexts...), text.CheckLines("backends", g.Backends...), text.CheckLines("scopes", g.Scopes...))
	for _, context := range g.Contexts {
		if (catalog.API{Name: "any", Context: context}).Validate() != nil {
			err = cmp.Or(err, fmt.Errorf("contexts has %.200q, which isn't a path such as /photos", context))
		}
	}
	if slices.ContainsFunc(g.Backends, func(backend string) bool { return plainURL(backend) == nil }) {
		err = cmp.Or(err, fmt.Errorf("backends must each be %s", aPlainURL))
	}
	for _, scope := range g.Scopes {
		if (catalog.Policy{Scopes: [][]string{{scope}}}).Validate() != nil {
			err = cmp.Or(err, fmt.Errorf("scopes has %.200q, which isn't the start of a scope", scope))
		}
	}
	return err
}

// covers refuses the first thing of an API that lies outside the grant.
func (g Grant) covers(api catalog.API) error {
	outside := func(field, what string, granted []string) error {
		if len(granted) == 0 {
			return refuse(ErrForbidden, field, "%s needs a grant, and you have none of that kind; ask an operator for one", what)
		}
		return refuse(ErrForbidden, field, "%s lies outside your grant, %q; ask an operator for more", what, granted)
	}
	if !slices.ContainsFunc(g.Contexts, func(prefix string) bool { return under(api.Context, prefix) }) {
		return outside("context", fmt.Sprintf("the context %.200q", api.Context), g.Contexts)
	}
	for i, backend := range slices.Concat([]string{api.Backend, api.SandboxBackend}, api.Backends) {
		field := []string{"backend", "sandbox_backend", "backends"}[min(i, 2)]
		switch u := plainURL(backend); {
		case backend == "":
		case u == nil:
			return refuse(catalog.ErrInvalid, field, "a backend must be %s", aPlainURL)
		case !slices.ContainsFunc(g.Backends, func(prefix string) bool { return underURL(u, plainURL(prefix)) }):
			return outside(field, fmt.Sprintf("the backend %.200q", backend), g.Backends)
		}
	}
	for _, op := range api.Operations {
		for _, scope := range slices.Concat(op.Policy.Scopes...) {
			if !slices.ContainsFunc(g.Scopes, func(prefix string) bool { return strings.HasPrefix(scope, prefix) }) {
				return outside("operations", fmt.Sprintf("the scope %.200q", scope), g.Scopes)
			}
		}
	}
	return nil
}

// under reports whether a path is the prefix, or lies below it.
func under(path, prefix string) bool {
	return strings.HasPrefix(path+"/", strings.TrimSuffix(prefix, "/")+"/")
}

func underURL(u, prefix *url.URL) bool {
	return prefix != nil && u.Scheme == prefix.Scheme && strings.EqualFold(u.Host, prefix.Host) && under(u.Path, prefix.Path)
}

func isWebURL(u *url.URL) bool {
	return (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != "" && u.User == nil && !strings.ContainsAny(u.String(), "?#")
}

const aPlainURL = "an http or https URL with no user, query or fragment, and no escape, semicolon or dot segment in its path"

// plainURL returns nil for a URL whose path a backend could read as leading elsewhere.
func plainURL(raw string) *url.URL {
	u, err := url.Parse(raw)
	if err != nil || !isWebURL(u) || strings.ContainsAny(u.EscapedPath(), `%;\`) || strings.Contains(u.Path+"/", "./") {
		return nil
	}
	return u
}

// Granted is one publisher's own grant, beside that of their [Group].
type Granted struct {
	Publisher catalog.Identity `json:"publisher"`
	Grant
	Revision int64 `json:"revision,omitempty"`
}

func (s *Session) grant(t *txn) Grant {
	own, _ := records.Get[Granted](t, keys.Grant(digest(s.person.Identity)))
	return s.shared.with(own.Grant)
}

// Grant returns all that the person has been granted. An operator needs none.
func (s *Session) Grant(ctx context.Context) (grant Grant, err error) {
	if err := s.needPublisher(); err != nil {
		return grant, err
	}
	err = s.view(ctx, func(t *txn) error { grant = s.grant(t); return nil })
	return grant, err
}

// Grants lists those of single publishers, for operators.
func (s *Session) Grants(ctx context.Context, q catalog.Query) (page []Granted, next string, err error) {
	pager, err := newPager[Granted](q, s.needOperator())
	if err != nil {
		return nil, "", err
	}
	first := keys.Grant(q.After)
	return pager.Result(s.view(ctx, func(t *txn) error {
		for r := range t.Records(first) {
			g := records.Decode[Granted](t, r)
			g.Revision = r.Revision
			if !pager.Offer(r.Name, g, pager.Finds(slices.Concat([]string{g.Publisher.String()}, g.Contexts, g.Backends, g.Scopes)...)) {
				break
			}
		}
		return nil
	}))
}

// SetGrant replaces a publisher's own grant, and an empty one removes it. It makes
// nobody a publisher, and leaves their APIs as they are. A Revision may be zero.
func (s *Session) SetGrant(ctx context.Context, g Granted) (Granted, error) {
	if err := cmp.Or(s.needOperator(), invalid("publisher", g.Publisher.Validate()), invalid("", g.check())); err != nil {
		return Granted{}, err
	}
	stored := Granted{Publisher: g.Publisher, Grant: Grant{}.with(g.Grant)}
	err := s.update(ctx, func(t *txn) error {
		k := keys.Grant(digest(g.Publisher))
		old, revision := records.Get[Granted](t, k)
		entry := trail.Entry{Action: "grant.update", Detail: g.Publisher.String(), Fields: trail.Diff(old.Grant, stored.Grant)}
		switch err := s.fresh(revision, g.Revision); {
		case err != nil || len(entry.Fields) == 0:
			stored.Revision = revision
			return err
		case stored.isEmpty():
			t.Delete(k)
			entry.Action = "grant.delete"
		default:
			stored.Revision = t.Put(k, stored)
		}
		trail.Note(t, entry)
		return nil
	})
	if err != nil {
		return Granted{}, err
	}
	return stored, nil
}
