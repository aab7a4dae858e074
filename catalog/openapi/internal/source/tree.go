package source

import (
	"errors"
	"fmt"
	"strconv"

	"go.yaml.in/yaml/v4"
)

const (
	// MaxText bounds a path, a URL, a reference or a scope.
	MaxText = 2048
	// A string counts for one more value in each bytesPerWork.
	bytesPerWork = 16
	maxChain     = 32 // of references and merge keys
)

// A Tree reads objects with their merge keys and references resolved.
type Tree struct {
	Root *Place

	files         *Files
	work, maxWork int
	merged        map[*yaml.Node]*mapping
	followed      map[*yaml.Node]*Place
}

// Tree returns one that reads up to maxWork values, however often aliases and
// references repeat them.
func (f *Files) Tree(maxWork int) *Tree {
	return &Tree{Root: f.first.root, files: f, maxWork: maxWork, merged: map[*yaml.Node]*mapping{}, followed: map[*yaml.Node]*Place{}}
}

// Charge counts values and a text against the limit.
func (t *Tree) Charge(at *Place, values int, text string) error {
	t.work += values + len(text)/bytesPerWork
	if t.work > t.maxWork {
		return at.Errorf("%w", t.Err())
	}
	return nil
}

// Err reports that the limit was reached, after which [Tree.Find] finds nothing.
func (t *Tree) Err() error {
	if t.work > t.maxWork {
		return fmt.Errorf("the parts that are read expand to more than %d values", t.maxWork)
	}
	return nil
}

// A Member is a key of an object, with its value.
type Member struct {
	Key   string
	place Place
	again int // the line that repeats the key, or 0
}

// Place returns the value, if the key is given once. Parsers disagree on which
// of two equal keys counts, so neither does.
func (e Member) Place() (*Place, error) {
	if e.again != 0 {
		return nil, e.place.Errorf("the key is given again on line %d", e.again)
	}
	return &e.place, nil
}

// First returns the value, or the first of them.
func (e Member) First() *Place { return &e.place }

// A mapping keeps note of repeated keys, which are errors only when read.
type mapping struct {
	members []Member
	index   map[string]int
}

func (m *mapping) add(e Member) {
	if i, ok := m.index[e.Key]; ok {
		m.members[i].again = e.place.line
		return
	}
	if m.index == nil {
		m.index = map[string]int{}
	}
	m.index[e.Key] = len(m.members)
	m.members = append(m.members, e)
}

// get places the member under parent, since aliases share a mapping.
func (m *mapping) get(parent *Place, key string) (*Place, error) {
	i, ok := m.index[key]
	if !ok {
		return nil, errNoSuchKey
	}
	e := m.members[i]
	e.place.parent = parent
	return e.Place()
}

var errNoSuchKey = errors.New("no such key")

// mapping returns what is written at a place, with what its merge keys add.
// Null is an empty mapping.
func (t *Tree) mapping(at *Place, chain int) (*mapping, error) {
	if m := t.merged[at.node]; m != nil {
		return m, nil
	}
	if !at.IsObject() && !at.IsNull() {
		return nil, at.Errorf("must be an object")
	}
	if chain > maxChain {
		return nil, at.Errorf("merge keys form a loop, or a chain of more than %d", maxChain)
	}
	var own, inherited mapping
	for i := 0; i+1 < len(at.node.Content); i += 2 {
		key, value := unalias(at.node.Content[i]), at.node.Content[i+1]
		if err := t.Charge(at, 1, key.Value); err != nil {
			return nil, err
		}
		place := at.child(key.Value, key.Line, value)
		if key.Value != "<<" || key.ShortTag() != "!!merge" {
			own.add(Member{Key: key.Value, place: *place})
			continue
		}
		source, err := t.merge(place, chain)
		if err != nil {
			return nil, err
		}
		for _, e := range source.members {
			inherited.add(e)
		}
	}
	own.inherit(&inherited)
	t.merged[at.node] = &own
	return &own, nil
}

// merge follows https://yaml.org/type/merge.html: earlier mappings win.
func (t *Tree) merge(at *Place, chain int) (*mapping, error) {
	sources := []*yaml.Node{at.node}
	if at.IsList() {
		sources = at.node.Content
	}
	var all mapping
	for _, n := range sources {
		m, err := t.mapping(at.parent.child(at.Key, at.line, n), chain+1)
		if err != nil {
			return nil, err
		}
		if err := t.chargeFor(at, m); err != nil {
			return nil, err
		}
		all.inherit(m)
	}
	return &all, nil
}

func (t *Tree) chargeFor(at *Place, m *mapping) error {
	for _, e := range m.members {
		t.work += 1 + len(e.Key)/bytesPerWork
	}
	return t.Charge(at, 1, "")
}

func (m *mapping) inherit(from *mapping) {
	for _, e := range from.members {
		if _, overridden := m.index[e.Key]; !overridden {
			m.add(e)
		}
	}
}

// Members returns those of an object and of what its $ref points at. A key in
// both counts as repeated. Nil and null have none.
func (t *Tree) Members(object *Place) ([]Member, error) {
	if object == nil {
		return nil, nil
	}
	var all mapping
	at := object
	for range maxChain {
		m, err := t.mapping(at, 0)
		if err != nil {
			return nil, err
		}
		if err := t.chargeFor(at, m); err != nil {
			return nil, err
		}
		for _, e := range m.members {
			if e.place.parent = object; e.Key != "$ref" {
				all.add(e)
			}
		}
		if at, err = t.referred(at, m, 0); at == nil {
			return all.members, err
		}
	}
	return nil, errLoop(at)
}

// Get returns the value that the keys lead to, or nil if one of them is missing.
func (t *Tree) Get(at *Place, keys ...string) (*Place, error) {
	for _, key := range keys {
		if at == nil {
			break
		}
		members, err := t.Members(at)
		if err != nil {
			return nil, err
		}
		at = nil
		for _, e := range members {
			if e.Key == key {
				if at, err = e.Place(); err != nil {
					return nil, err
				}
			}
		}
	}
	return at, nil
}

// Find is Get for a value that can be done without: a flaw on the way gives nil.
func (t *Tree) Find(at *Place, keys ...string) *Place {
	for _, key := range keys {
		if at == nil {
			break
		}
		at, _ = t.step(at, key, 0)
	}
	return at
}

// Items returns those of a list, which may be behind a $ref. Nil and null have none.
func (t *Tree) Items(at *Place) ([]*Place, error) {
	list, err := t.Resolve(at)
	if err != nil || list.IsNull() {
		return nil, err
	}
	if !list.IsList() {
		return nil, at.Errorf("must be a list")
	}
	if err := t.Charge(at, len(list.node.Content), ""); err != nil {
		return nil, err
	}
	items := make([]*Place, len(list.node.Content))
	for i, n := range list.node.Content {
		items[i] = list.child(strconv.Itoa(i), n.Line, n)
	}
	return items, nil
}

// Text returns a scalar as it is written. Nil and null give "".
func (t *Tree) Text(at *Place) (string, error) {
	switch {
	case at.IsNull():
		return "", nil
	case at.node.Kind != yaml.ScalarNode:
		return "", at.Errorf("must be a string")
	case len(at.node.Value) > MaxText:
		return "", at.Errorf("is longer than %d bytes", MaxText)
	}
	return at.node.Value, t.Charge(at, 1, at.node.Value)
}

// TextAt is the Text of what Get returns.
func (t *Tree) TextAt(at *Place, keys ...string) (string, error) {
	at, err := t.Get(at, keys...)
	if err != nil {
		return "", err
	}
	return t.Text(at)
}

// Texts returns a list of scalars, none of them blank.
func (t *Tree) Texts(at *Place) ([]string, error) {
	items, err := t.Items(at)
	texts := make([]string, len(items))
	for i, item := range items {
		if item.IsNull() {
			return nil, item.Errorf("is blank")
		}
		if texts[i], err = t.Text(item); err != nil {
			return nil, err
		}
	}
	return texts, err
}
