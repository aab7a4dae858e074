package source

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

const (
	maxBundleWork  = 8_000_000
	maxBundleDepth = 500
)

// Bundle returns the document as one text: the first file if that refers to no
// other, and otherwise JSON. Schemas, which may refer to themselves, go into the
// object that schemasAt leads to, and all else takes the place of its $ref. A
// reference that can't be followed stays, and has an error in broken.
func (f *Files) Bundle(schemasAt ...string) (text []byte, broken []error, err error) {
	if f.folder == nil || !refersToFiles(f.first.root.node) {
		return f.first.text, nil, nil
	}
	b := &bundler{
		Tree: f.Tree(maxBundleWork), schemasAt: schemasAt,
		names: map[*yaml.Node]string{}, taken: map[string]int{}, reported: map[*yaml.Node]bool{},
	}
	b.nameSchemas()
	root := b.copy(b.Root, position{keys: []string{}})
	for i := 0; i < len(b.hoisted); i++ {
		schema := b.copy(b.hoisted[i], position{inSchema: true})
		home := root
		for _, key := range schemasAt {
			home = home.object(key)
		}
		home.add(b.names[b.hoisted[i].node], schema)
	}
	if b.err != nil {
		return nil, nil, b.err
	}
	if text = root.appendTo(nil); len(text) > MaxBytes {
		return nil, nil, fmt.Errorf("it would be larger than %d bytes", MaxBytes)
	}
	return text, b.broken, nil
}

func refersToFiles(n *yaml.Node) bool {
	for i, child := range n.Content {
		isRef := n.Kind == yaml.MappingNode && i%2 == 1 && n.Content[i-1].Value == "$ref"
		if target := unalias(child).Value; isRef && target != "" && target[0] != '#' || refersToFiles(child) {
			return true
		}
	}
	return false
}

type bundler struct {
	*Tree
	schemasAt []string
	names     map[*yaml.Node]string // of the schemas in the bundle
	taken     map[string]int        // how often a name was wanted
	hoisted   []*Place
	broken    []error
	reported  map[*yaml.Node]bool
	err       error
}

// A position is a place in the bundle.
type position struct {
	keys     []string // nil once it is off the way to the schemas
	inSchema bool
	depth    int
}

func (b *bundler) below(p position, key string) position {
	next := position{inSchema: p.inSchema || key == "schema" || b.holdsSchemas(p), depth: p.depth + 1}
	if n := len(p.keys); p.keys != nil && (n == len(b.schemasAt) || n < len(b.schemasAt) && key == b.schemasAt[n]) {
		next.keys = append(slices.Clip(p.keys), key)
	}
	return next
}

func (b *bundler) holdsSchemas(p position) bool { return slices.Equal(p.keys, b.schemasAt) }

// nameSchemas keeps the names that the document gave.
func (b *bundler) nameSchemas() {
	members, _ := b.Members(b.Find(b.Root, b.schemasAt...))
	for _, e := range members {
		b.taken[e.Key] = 1
		if at, err := b.Resolve(e.First()); err == nil && b.names[at.node] == "" && at.file != b.Root.file {
			b.names[at.node] = e.Key
		}
	}
}

func (b *bundler) copy(at *Place, p position) *value {
	if b.err == nil {
		b.err = b.Charge(at, 1, at.node.Value)
	}
	if b.err == nil && p.depth > maxBundleDepth {
		b.err = at.Errorf("references or aliases form a loop")
	}
	switch {
	case b.err != nil:
		return &value{}
	case at.IsObject():
		return b.copyObject(at, p)
	case at.IsList():
		list := &value{list: true}
		for i, n := range at.node.Content {
			key := strconv.Itoa(i)
			list.values = append(list.values, b.copy(at.child(key, n.Line, n), b.below(p, key)))
		}
		return list
	}
	return scalar(at.node)
}

func (b *bundler) copyObject(at *Place, p position) *value {
	m, err := b.mapping(at, 0)
	if err != nil {
		b.err = err
		return &value{}
	}
	object := &value{}
	var inlined *value
	for _, e := range m.members {
		e.place.parent = at
		isText := e.place.node.Kind == yaml.ScalarNode && !e.place.IsNull()
		switch {
		case isText && e.Key == "$ref":
			if link, target := b.link(&e.place, p); target == nil {
				object.add(e.Key, text(link))
			} else {
				p.depth++
				inlined = b.copy(target, p)
			}
		case isText && p.inSchema && at.Key == "mapping" && at.parent.Key == "discriminator" && strings.ContainsAny(e.place.Value(), "#/."):
			link, _ := b.link(&e.place, p)
			object.add(e.Key, text(link))
		default:
			object.add(e.Key, b.copy(&e.place, b.below(p, e.Key)))
		}
	}
	if inlined == nil {
		return object
	} else if len(object.keys) == 0 || !inlined.isObject() {
		return inlined
	}
	for i, key := range inlined.keys {
		if _, overridden := m.index[key]; !overridden {
			object.add(key, inlined.values[i])
		}
	}
	return object
}

// link returns what a reference says in the bundle, or else the value that takes
// its place.
func (b *bundler) link(ref *Place, p position) (link string, inline *Place) {
	written := ref.Value()
	if ref.file == b.Root.file && strings.HasPrefix(written, "#") {
		return written, nil
	}
	target, err := b.follow(ref, 0)
	if err == nil && target.file != b.Root.file {
		target, err = b.resolveOutside(target)
	}
	switch {
	case err != nil:
		if !b.reported[ref.node] {
			b.reported[ref.node], b.broken = true, append(b.broken, err)
		}
		return written, nil
	case target.file == b.Root.file:
		var pointer string
		for at := target; at.parent != nil; at = at.parent {
			pointer = "/" + escapeKey(at.Key) + pointer
		}
		return "#" + pointer, nil
	case !p.inSchema || !target.IsObject() || len(p.keys) > len(b.schemasAt) && p.keys[len(p.keys)-1] == b.names[target.node]:
		return "", target
	}
	return "#/" + strings.Join(b.schemasAt, "/") + "/" + escapeKey(b.nameOf(target)), nil
}

// resolveOutside is Resolve for a chain that doesn't lead back to the first file.
func (b *bundler) resolveOutside(at *Place) (*Place, error) {
	end, err := b.Resolve(at)
	if err == nil && end.file == b.Root.file {
		return at, nil
	}
	return end, err
}

var notInName = regexp.MustCompile(`[^\w.-]+`)

func (b *bundler) nameOf(schema *Place) string {
	if name := b.names[schema.node]; name != "" {
		return name
	}
	stem := schema.Key
	if schema.parent == nil {
		stem = strings.TrimSuffix(path.Base(schema.file.name), path.Ext(schema.file.name))
	}
	stem = notInName.ReplaceAllString(stem, "_")
	name := stem
	for name == "" || b.taken[name] > 0 {
		b.taken[stem]++
		name = stem + "_" + strconv.Itoa(b.taken[stem])
	}
	b.names[schema.node], b.taken[name], b.hoisted = name, 1, append(b.hoisted, schema)
	return name
}
