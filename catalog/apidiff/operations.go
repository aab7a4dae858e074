package apidiff

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/internal/route"
)

const (
	// none stands for the operation of a request that gets 400, 404 or 405.
	none = -1
	// otherMethod is one that only an operation for any method serves.
	otherMethod = "OTHER_METHOD"
	// maxSteps bounds the work, which grows with the square of the templates.
	maxSteps     = 200_000_000
	stepsOfMatch = 50
)

// A version is an API with its routes. Operations go by their indexes.
type version struct {
	catalog.API
	table     *route.Table[int]
	templates []*template
	byKey     map[string]*template
	of        []*template // each operation's
}

type template struct {
	route.Shape
	key     string
	methods map[string]int
	// reach has its shape and, for /files/*, that of /files, which it makes ambiguous.
	reach []route.Shape
}

func newTemplate(path string, shape route.Shape) *template {
	t := &template{shape, shape.Key(), map[string]int{}, []route.Shape{shape}}
	if above, wildcard := strings.CutSuffix(path, "/*"); wildcard {
		if parent, err := route.ShapeOf(above); err == nil {
			t.reach = append(t.reach, parent)
		}
	}
	return t
}

func newVersion(api catalog.API) (v version, err error) {
	v = version{API: api, byKey: map[string]*template{}}
	v.ID = cmp.Or(v.ID, "unnamed") // a policy that needs a subscription must name some API
	entries := make([]route.Entry[int], len(api.Operations))
	for i, op := range api.Operations {
		shape, err := route.ShapeOf(op.Path)
		if err != nil {
			return v, err
		}
		key := shape.Key()
		if v.byKey[key] == nil {
			v.byKey[key] = newTemplate(op.Path, shape)
			v.templates = append(v.templates, v.byKey[key])
		}
		v.byKey[key].methods[op.Method], v.of = i, append(v.of, v.byKey[key])
		entries[i] = route.Entry[int]{Method: op.Method, Template: op.Path, Value: i}
	}
	v.table, err = route.New(entries)
	return v, err
}

func (v version) match(method, path string) int {
	if result := v.table.Match(method, path); result.Found {
		return result.Value
	}
	return none
}

// counterpart returns the operation with the method and the template of other's.
func (v version) counterpart(other version, op int) int {
	if t := v.byKey[other.of[op].key]; t != nil {
		if i, found := t.methods[other.Operations[op].Method]; found {
			return i
		}
	}
	return none
}

func (v version) name(op int) string { return v.Operations[op].Method + " " + v.Operations[op].Path }

// A shift says that some requests go to one operation before, and to another after.
type shift struct{ from, to int }

type comparison struct {
	old, next version
	shifts    map[shift]bool
	depth     int // leaves room in every template for a span to grow, and for a wildcard
	steps     int
}

func compareOperations(old, next catalog.API) (l list) {
	c := comparison{shifts: map[shift]bool{}}
	var oldErr, nextErr error
	c.old, oldErr = newVersion(old)
	c.next, nextErr = newVersion(next)
	err := cmp.Or(oldErr, nextErr)
	if err == nil {
		err = c.findShifts()
	}
	if err != nil {
		l.either(true, true, "has operations that can't all be compared: %v", err)
	}
	for _, s := range slices.SortedFunc(maps.Keys(c.shifts), func(a, b shift) int { return cmp.Or(a.from-b.from, a.to-b.to) }) {
		l = append(l, c.describe(s)...)
	}
	return l
}

// findShifts asks both tables about sample requests, wherever a template or a method
// has come or gone.
func (c *comparison) findShifts() error {
	for op := range c.old.Operations {
		if heir := c.next.counterpart(c.old, op); heir != none {
			c.shifts[shift{op, heir}] = true
		}
	}
	for op := range c.next.Operations {
		if c.old.counterpart(c.next, op) == none {
			c.shifts[shift{none, op}] = true
		}
	}
	for _, t := range slices.Concat(c.old.templates, c.next.templates) {
		c.depth = max(c.depth, t.Depth()+2)
	}
	for _, before := range c.old.templates {
		if after := c.next.byKey[before.key]; after == nil {
			c.try(before, before)
			c.tryAll(before, c.next.templates)
		} else if !slices.Equal(slices.Sorted(maps.Keys(before.methods)), slices.Sorted(maps.Keys(after.methods))) {
			c.try(before, after)
		}
	}
	for _, after := range c.next.templates {
		if c.old.byKey[after.key] == nil {
			c.tryAll(after, c.old.templates)
		}
	}
	if c.steps > maxSteps {
		return errors.New("too many paths with parameters differ")
	}
	return nil
}

func (c *comparison) tryAll(t *template, others []*template) {
	for _, other := range others {
		if c.steps > maxSteps {
			return
		}
		if c.meet(t, other) {
			c.try(t, other)
		}
	}
}

func (c *comparison) meet(t, other *template) bool {
	for _, a := range t.reach {
		for _, b := range other.reach {
			overlaps, steps := a.Overlaps(b)
			if c.steps += steps; overlaps {
				return true
			}
		}
	}
	return false
}

func (c *comparison) try(a, b *template) {
	if c.steps > maxSteps {
		return
	}
	methods := slices.AppendSeq(slices.AppendSeq([]string{"HEAD", otherMethod}, maps.Keys(a.methods)), maps.Keys(b.methods))
	for _, path := range a.Samples(b.Shape, c.depth) {
		for _, method := range methods {
			if c.steps += stepsOfMatch + len(path); method == route.AnyMethod || c.steps > maxSteps {
				continue
			}
			if from := c.old.match(method, path); from != none {
				c.shifts[shift{from, c.next.match(method, path)}] = true
			}
		}
	}
}

func (c *comparison) describe(s shift) (l list) {
	if s.from == none {
		policy := c.next.PolicyOf(c.next.Operations[s.to])
		text := "is new, and needs " + needs(policy)
		if policy.Mode != "" {
			text = "is new, and " + string(policy.Mode)
		}
		return list{{Operation: c.next.name(s.to), Effect: Adds, Text: text}}
	}
	heir, start := c.next.counterpart(c.old, s.from), ""
	switch {
	case s.to == none && heir == none:
		l.add(Breaks, "is removed")
	case s.to == none:
		l.add(Breaks, "loses some of its calls, which another path refuses")
	default:
		l = comparePolicies(c.old.PolicyOf(c.old.Operations[s.from]), c.next.PolicyOf(c.next.Operations[s.to]))
		if s.to != heir {
			start = "loses calls to " + c.next.name(s.to) + ", which "
		}
	}
	for i := range l {
		l[i].Operation, l[i].Text = c.old.name(s.from), start+l[i].Text
	}
	return l
}
