// Package spelling turns a documented path, as gateways, routers and generators
// spell them, into the templates of a route table. [Read] is all of it.
package spelling

import (
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/route"
)

// A Parameter is what a document declares of one in the path.
type Parameter struct {
	Slashes Slashes
	Pattern string // of its schema
}

// Slashes says whether a parameter's value has them.
type Slashes int

// From the least sure that it does.
const (
	No Slashes = iota
	Possibly
	Probably
	Yes
)

// A Reading is a template for some of a path's requests.
type Reading struct {
	Template string
	Role     Role
	// Doubts has an entry for each segment that takes more than the author may
	// have meant. Equal entries leave out the same requests.
	Doubts map[int]string
	// Partial reports that the author meant only some queries.
	Partial bool
	// Parent marks the "/files" of "/files/**", which gives way to a "/files" that
	// is documented.
	Parent bool
}

// A Role says when a reading is served.
type Role int

const (
	// Served is always served.
	Served Role = iota
	// Guard is served only where its requests would reach a laxer operation.
	Guard
	// Unread is a Guard for all that a spelling which we don't know could mean.
	Unread
	// Rim is the path that a wildcard takes and the parameter that it stands for
	// doesn't: "/files/" for "/files/{name+}".
	Rim
)

// A Note tells how a path was read.
type Note struct{ Kind, Text string }

// LeftOut is the kind of a note that says why no reading is served.
const LeftOut = "path-left-out"

// maxReadings bounds the combinations of a path's optional and doubtful parts.
const maxReadings = 64

// Read returns the readings of a path. If none is [Served], a note says why.
func Read(path string, declared map[string]Parameter) ([]Reading, []Note) {
	l := &lexer{declared: declared, unreadAt: -1}
	l.lex(l.trim(path))
	if combinations(l.choices) > maxReadings {
		l.segmentAt = slices.IndexFunc(l.choices, func(c choice) bool { return len(c) > 1 })
		l.drop("the path has too many optional or doubtful parts")
	}
	var readings []Reading
	if l.dropped == "" {
		for _, o := range combine(l.choices) {
			readings = o.appendReadings(readings, l.partial)
		}
		if _, err := route.ShapeOf(readings[0].Template); err != nil {
			l.segmentAt = l.firstInvalid()
			l.drop("the path " + err.Error())
		}
	}
	switch {
	case l.dropped != "":
		readings = nil
		l.notes = []Note{{LeftOut, l.dropped + "; the operation is left out"}}
	case l.unreadAt >= 0:
		l.note("path-unknown", "%s looks like a pattern, and is served only as it is written; write {name} for one segment, or {name+} for several", l.unread)
	}
	readings = markParents(readings)
	if l.unreadAt >= 0 {
		readings = append(readings, l.unreadReadings(path)...)
	}
	return slices.DeleteFunc(readings, func(r Reading) bool {
		_, err := route.ShapeOf(r.Template)
		return err != nil
	}), l.notes
}

// markParents makes them partial too, since routers try them after all other paths.
func markParents(readings []Reading) []Reading {
	has := func(template string) bool {
		return slices.ContainsFunc(readings, func(r Reading) bool { return r.Template == template && r.Role == Served })
	}
	for i, r := range readings {
		if r.Role == Served && has(r.Template+"/*") {
			readings[i].Parent, readings[i].Partial = true, true
		}
	}
	if has("/*") {
		return slices.DeleteFunc(readings, func(r Reading) bool { return r.Template == "/" && r.Role == Served })
	}
	return readings
}

// unreadReadings cover all that is below the segments that could be read.
func (l *lexer) unreadReadings(path string) (readings []Reading) {
	known := l.choices[:min(l.unreadAt, l.firstInvalid())]
	for len(known) > 0 && (!known[len(known)-1].isSlash() || combinations(known) > maxReadings) {
		known = known[:len(known)-1]
	}
	if len(known) == 0 {
		known = []choice{literal("/")}
	}
	for _, o := range combine(known) {
		o.role = Unread
		if strings.ContainsAny(path, "?*") {
			readings = option{o.atoms[:len(o.atoms)-1], Unread}.appendReadings(readings, true)
		}
		o.atoms = append(o.atoms, atom{name: "rest", span: true, mayBeEmpty: true})
		readings = o.appendReadings(readings, true)
	}
	return readings
}

// firstInvalid returns where the first segment starts that no template can have.
func (l *lexer) firstInvalid() int {
	var segment option
	start := 0
	for i, c := range append(slices.Clip(l.choices), literal("/")) {
		if !c.isSlash() {
			segment.atoms = append(segment.atoms, c[0].atoms...)
			continue
		}
		if _, err := route.ShapeOf(segment.appendReadings(nil, false)[0].Template); err != nil {
			return start
		}
		segment, start = option{}, i+1
	}
	return len(l.choices)
}
