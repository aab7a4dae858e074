// Package overlap settles what a route asks of callers where its template can take
// requests that the document's author meant for another operation. Start with
// [Settle].
//
// A template is often wider than what was written: it checks no pattern and no
// query, and some spellings mean different things to different routers. Such a
// route asks for what both operations do.
package overlap

import (
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/spelling"
	"github.com/keygate/keygate/internal/route"
)

// An Operation is one as it is documented.
type Operation struct {
	Method   string
	Path     string // the same for the operations of one path item
	Policy   catalog.Policy
	Readings []spelling.Reading
}

// A Route is an entry for the route table. Its numbers are indexes of operations.
type Route struct {
	Operation int
	Template  string
	Policy    catalog.Policy
	// Twins are the later operations that have this route too.
	Twins []int
	// StricterFor are those that made Policy stricter than the Operation's.
	StricterFor []int
	// Guards is the operation that would get its requests without it, or -1 if it
	// is served for its own sake.
	Guards int
}

// A Conflict says that no caller could satisfy two operations with one route.
type Conflict struct {
	Operation, Other int
	error
}

// maxSteps bounds the comparisons, which grow with the square of the routes.
const maxSteps = 300_000_000

var errTooMuchWork = errors.New("too many paths have patterns or wildcards that overlap; split the document")

type candidate struct {
	spelling.Reading
	*Operation
	index   int // of the operation
	shape   route.Shape
	key     string
	methods map[string]bool // that its path item serves with this template
	active  bool
	guards  int
	// plain routes take just what was written, and are found in the order that any
	// router finds them.
	plain bool
}

type settler struct {
	all, doubtful []*candidate
	twins         map[string][]*candidate    // by key
	byMethod      map[[2]string][]*candidate // by method and key
	steps         int
}

// Settle returns the routes in the order of the operations. An error may be a
// [*Conflict].
func Settle(operations []Operation) ([]Route, error) {
	s := &settler{twins: map[string][]*candidate{}, byMethod: map[[2]string][]*candidate{}}
	if err := s.collect(operations); err != nil {
		return nil, err
	}
	// A guard that is served may itself need guarding against.
	for changed := true; changed && s.steps <= maxSteps; {
		changed = false
		for _, c := range s.doubtful {
			if !c.active && s.steps <= maxSteps {
				if other := s.threat(c); other != nil {
					c.active, c.guards, changed = true, other.index, true
				}
			}
		}
	}
	var routes []Route
	found := map[[2]string]int{}
	for _, c := range slices.DeleteFunc(slices.Clone(s.all), func(c *candidate) bool { return !c.active }) {
		i, twin := found[[2]string{c.Method, c.key}]
		if !twin {
			i = len(routes)
			found[[2]string{c.Method, c.key}] = i
			routes = append(routes, Route{Operation: c.index, Template: c.Template, Policy: c.Policy, Guards: c.guards})
		} else if r := &routes[i]; r.Operation != c.index && c.Role == spelling.Served && !slices.Contains(r.Twins[max(0, len(r.Twins)-1):], c.index) {
			r.Twins = append(r.Twins, c.index)
		}
		if err := s.tighten(&routes[i], c); err != nil {
			return nil, err
		}
	}
	if s.steps > maxSteps {
		return nil, errTooMuchWork
	}
	return routes, nil
}

func (s *settler) collect(operations []Operation) error {
	exact := map[[2]string]bool{} // the methods and keys that are served just as they were written
	for i := range operations {
		for _, reading := range operations[i].Readings {
			shape, err := route.ShapeOf(reading.Template)
			if err != nil {
				return fmt.Errorf("template %q %w", reading.Template, err)
			}
			c := &candidate{Reading: reading, Operation: &operations[i], index: i, shape: shape, key: shape.Key(), active: reading.Role == spelling.Served, guards: -1}
			if s.all = append(s.all, c); c.active && c.exact() {
				exact[[2]string{c.Method, c.key}], c.plain = true, c.span() < 0
			}
		}
	}
	s.all = slices.DeleteFunc(s.all, func(c *candidate) bool { return c.Parent && exact[[2]string{c.Method, c.key}] })
	served := map[[2]string]map[string]bool{}
	for _, c := range s.all {
		item := [2]string{c.Path, c.key}
		if served[item] == nil {
			served[item] = map[string]bool{}
		}
		if c.methods = served[item]; c.active {
			c.methods[c.Method] = true
		}
		s.byMethod[[2]string{c.Method, c.key}] = append(s.byMethod[[2]string{c.Method, c.key}], c)
		if s.twins[c.key] = append(s.twins[c.key], c); !c.plain {
			s.doubtful = append(s.doubtful, c)
		}
	}
	return nil
}

// threat returns a route that would leave some request for a guard less protected.
func (s *settler) threat(guard *candidate) *candidate {
	taken := false
	for _, twin := range s.twins[guard.key] {
		s.steps++
		taken = taken || twin.active
		if twin.active && guard.Role != spelling.Rim && shareMethod(guard, twin) && !s.implies(twin.Policy, guard.Policy) {
			return twin
		}
	}
	if taken && (guard.Role != spelling.Rim || slices.ContainsFunc(s.twins[guard.key], isServed)) {
		return nil // the path alone picks the template, so other methods get 405
	}
	var threat *candidate
	for _, other := range s.all {
		if s.steps++; !other.active || other.index == guard.index {
			continue
		}
		order, _ := guard.shape.Compare(other.shape)
		if guard.Role == spelling.Rim && order == 0 && other.Role != spelling.Rim {
			return nil // the table finds the rim of /files/* ambiguous beside /files
		}
		lax, strict := other.Policy, guard.Policy
		if guard.Role == spelling.Rim {
			lax, strict = strict, lax
		}
		if threat == nil && order <= 0 && shareMethod(guard, other) && !s.implies(lax, strict) && s.overlap(guard, other) {
			threat = other
		}
	}
	return threat
}

func isServed(c *candidate) bool { return c.Role == spelling.Served }

// tighten makes a route ask for all that a request for it may have been meant to.
func (s *settler) tighten(r *Route, c *candidate) error {
	others := s.all
	if c.plain {
		twins := func(method string) []*candidate { return s.byMethod[[2]string{method, c.key}] }
		others = slices.Concat(twins(c.Method), twins("GET"), twins(route.AnyMethod), s.doubtful)
	}
	for _, other := range others {
		if s.steps++; s.steps > maxSteps {
			return errTooMuchWork
		}
		if other.Role == spelling.Rim && other != c || s.implies(r.Policy, other.Policy) {
			continue
		}
		if other.key == c.key && !other.serves(c.Method) || other.key != c.key && (!shareMethod(c, other) || outranks(c, other) || !s.overlap(c, other)) {
			continue
		}
		s.steps += Size(r.Policy) * Size(other.Policy) * maxAlternatives
		if s.steps > maxSteps {
			return errTooMuchWork
		}
		var err error
		if r.Policy, err = Both(r.Policy, other.Policy); err != nil {
			return &Conflict{r.Operation, other.index, err}
		}
		r.StricterFor = append(r.StricterFor, other.index)
	}
	return nil
}

func (s *settler) implies(a, b catalog.Policy) bool {
	s.steps += Size(a) * Size(b)
	return s.steps <= maxSteps && Implies(a, b)
}

func (s *settler) overlap(a, b *candidate) bool {
	if s.steps > maxSteps {
		return true
	}
	overlaps, steps := a.shape.Overlaps(b.shape)
	s.steps += steps
	return overlaps
}
