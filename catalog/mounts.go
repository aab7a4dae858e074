package catalog

import (
	"fmt"
	"strings"

	"github.com/keygate/keygate/catalog/internal/mount"
	"github.com/keygate/keygate/internal/route"
)

// A mountedAPI is an API's routes at one of its prefixes. They are nil for a
// hidden API, which still holds its place so that its paths don't fall to a laxer
// API above it.
type mountedAPI = mount.Mount[*route.Table[*Route]]

// prefixes returns the API's own prefix, and then that of a default version.
func (a API) prefixes() []string {
	shared := strings.TrimSuffix(a.Context, "/")
	switch {
	case a.Version == "":
		return []string{shared}
	case a.Default:
		return []string{shared + "/" + a.Version, shared}
	}
	return []string{shared + "/" + a.Version}
}

func (a API) versionIsImplied() bool { return a.Version != "" && a.ImpliedVersion == a.Version }

// Hides returns the operations of a default version, which may be the API itself,
// that lose some of their requests to the API's version. Version 1 takes /dogs/1
// from /{id}, and its backend gets "/".
func (a API) Hides(other API) (hidden []Operation) {
	if a.Version == "" || !other.Default || other.Context != a.Context || a.versionIsImplied() && a.Name == other.Name {
		return nil
	}
	for _, op := range other.Operations {
		if shape, err := route.ShapeOf(op.Path); err == nil && shape.Takes(a.Version) {
			hidden = append(hidden, op)
		}
	}
	return hidden
}

func (a API) routes() (*route.Table[*Route], error) {
	shared := Route{
		API: a.ID, Name: a.Name, Context: a.Context, Version: a.Version, Blocked: a.State == APIBlocked, Limit: a.Limit,
	}
	shared.setBackends(a)
	shared.setDates(a)
	entries := make([]route.Entry[*Route], len(a.Operations))
	for i, op := range a.Operations {
		r := shared
		r.Operation, r.Policy = op.Method+" "+op.Path, a.PolicyOf(op)
		entries[i] = route.Entry[*Route]{Method: op.Method, Template: op.Path, Value: &r}
	}
	routes, err := route.New(entries)
	if err != nil {
		return nil, fmt.Errorf("API.Operations: %w", err)
	}
	return routes, nil
}

// route finds the deepest mount that the most lenient backend would, and then
// insists that the path spells it exactly.
func (x *index) route(method, path string) Match {
	m, ambiguous := x.root.Find(path)
	if m == nil {
		return Match{Ambiguous: ambiguous}
	}
	if before := x.root.Before(m); before != nil {
		if match := matchAt(before, method, path); match != (Match{}) {
			return match
		} else if trimmed, found := strings.CutSuffix(path, "/"); found && matchAt(before, method, trimmed) != (Match{}) {
			return Match{Ambiguous: true} // many clients and backends take /dogs/1/ for /dogs/1
		}
	}
	return matchAt(m, method, path)
}

func matchAt(m *mountedAPI, method, path string) Match {
	if m.Value == nil {
		return Match{}
	}
	rest, exact := strings.CutPrefix(path, m.Prefix)
	if !exact || rest != "" && rest[0] != '/' {
		return Match{Ambiguous: true}
	}
	result := m.Value.Match(method, rest)
	if !result.Found {
		return Match{Allow: result.Allow, Ambiguous: result.Ambiguous}
	}
	return Match{Route: result.Value, Rest: rest}
}
