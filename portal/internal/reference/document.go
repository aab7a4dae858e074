// Package reference reads an OpenAPI 3 or Swagger 2 document for people. Start
// with [Read].
//
// The document is a publisher's, so it may be of any shape: what makes no sense is
// left out, every walk is bounded, and no reference leaves the document.
package reference

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/portal/internal/prose"
)

const (
	maxHops    = 16
	maxPointer = 1024
	// maxLabel bounds a title or a name, which references can repeat for every operation.
	maxLabel = 500
)

// A node is a JSON object. The nil one has no members.
type node map[string]any

func asNode(value any) node { n, _ := value.(map[string]any); return n }

func (n node) child(name string) node  { return asNode(n[name]) }
func (n node) text(name string) string { s, _ := n[name].(string); return s }
func (n node) flag(name string) bool   { b, _ := n[name].(bool); return b }
func (n node) list(name string) []any  { l, _ := n[name].([]any); return l }
func (n node) names() []string         { return slices.Sorted(maps.Keys(n)) }

// A Document never changes. The zero value describes nothing.
type Document struct {
	root    node
	entries map[string]entry // by method and path, and by method and shape
}

type entry struct {
	path            string
	item, operation node
}

// Read reads a document in JSON.
func Read(text []byte) (*Document, error) {
	d := &Document{entries: map[string]entry{}}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber() // a float64 would round an example's ID
	if err := decoder.Decode(&d.root); err != nil {
		return nil, err
	}
	paths := d.root.child("paths")
	for _, path := range paths.names() {
		item := d.resolve(paths.child(path))
		for _, method := range []string{"get", "put", "post", "delete", "options", "head", "patch", "trace", "query"} {
			if item.child(method) == nil {
				continue
			}
			e, start := entry{path, item, item.child(method)}, strings.ToUpper(method)+" "
			if _, taken := d.entries[start+shape(path)]; !taken {
				d.entries[start+shape(path)] = e
			}
			d.entries[start+path] = e
		}
	}
	return d, nil
}

// shape leaves out what the catalog may have spelled otherwise than the document.
func shape(path string) string {
	if end := strings.IndexAny(path, "?#"); end >= 0 {
		path = path[:end]
	}
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if strings.HasPrefix(segment, ":") || strings.HasPrefix(segment, "{") && strings.Index(segment, "}") == len(segment)-1 {
			segments[i] = "{}"
		}
	}
	return strings.Join(segments, "/")
}

// find also looks behind a base path that the catalog put before the document's.
func (d *Document) find(op catalog.Operation) entry {
	path := cmp.Or(op.Written, op.Path)
	if e, ok := d.entries[op.Method+" "+path]; ok {
		return e
	}
	for rest := shape(path); rest != ""; {
		if e, ok := d.entries[op.Method+" "+rest]; ok {
			return e
		}
		next := strings.Index(rest[1:], "/")
		if next < 0 || strings.Contains(rest[:next+1], "{") {
			break
		}
		rest = rest[next+1:]
	}
	return entry{}
}

// resolve follows $ref within the document.
func (d *Document) resolve(n node) node {
	for range maxHops {
		pointer, local := strings.CutPrefix(n.text("$ref"), "#/")
		if !local {
			return n
		} else if len(pointer) > maxPointer {
			break
		}
		var at any = map[string]any(d.root)
		for step := range strings.SplitSeq(pointer, "/") {
			step = unescape(step)
			if list, ok := at.([]any); !ok {
				at = asNode(at)[step]
			} else if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(list) {
				at = list[i]
			}
		}
		n = asNode(at)
	}
	return nil
}

func unescape(step string) string {
	if plain, err := url.PathUnescape(step); err == nil {
		step = plain
	}
	return strings.ReplaceAll(strings.ReplaceAll(step, "~1", "/"), "~0", "~")
}

// A Summary is what a list shows of an operation.
type Summary struct {
	Title, Tag string
	Deprecated bool
}

// Summary describes an operation of the catalog.
func (d *Document) Summary(op catalog.Operation) Summary {
	e := d.find(op)
	s := Summary{Title: label(cmp.Or(e.operation.text("summary"), e.item.text("summary"))), Deprecated: e.operation.flag("deprecated")}
	if tags := e.operation.list("tags"); len(tags) > 0 {
		tag, _ := tags[0].(string)
		s.Tag = label(tag)
	}
	return s
}

func label(text string) string { return prose.Clip(text, maxLabel) }

// NeedsInput reports whether an operation has a required parameter or body.
func (d *Document) NeedsInput(op catalog.Operation) bool {
	e := d.find(op)
	return strings.ContainsAny(op.Path, "{*") || d.resolve(e.operation.child("requestBody")).flag("required") ||
		slices.ContainsFunc(d.parameters(e), func(p node) bool { return p.flag("required") })
}
