package spelling

import (
	"fmt"
	"slices"
	"strings"
)

// An atom is a literal, a slash or a parameter.
type atom struct {
	literal    string
	name       string
	span       bool
	mayBeEmpty bool
	doubt      string
}

// An option is one way to read a part of a path, and a choice has all of them.
type (
	option struct {
		atoms []atom
		role  Role
	}
	choice []option
)

func literal(text string) choice { return only(atom{literal: text}) }
func only(atoms ...atom) choice  { return choice{{atoms: atoms}} }

func (c choice) isSlash() bool {
	return len(c) == 1 && len(c[0].atoms) == 1 && c[0].atoms[0].literal == "/"
}

func combinations(choices []choice) int {
	n := 1
	for _, c := range choices {
		n = min(n*len(c), maxReadings+1)
	}
	return n
}

func combine(choices []choice) choice {
	all := choice{{}}
	for _, c := range choices {
		if len(c) == 1 {
			for i, o := range all {
				all[i] = option{append(o.atoms, c[0].atoms...), max(o.role, c[0].role)}
			}
			continue
		}
		var longer choice
		for _, o := range all {
			for _, next := range c {
				longer = append(longer, option{slices.Concat(o.atoms, next.atoms), max(o.role, next.role)})
			}
		}
		all = longer
	}
	return all
}

// segments leaves out empty ones, which no request may have.
func (o option) segments() (segments [][]atom, slash bool) {
	slash = true
	for _, a := range o.atoms {
		switch {
		case a.literal == "/":
			slash = true
		case slash:
			segments, slash = append(segments, []atom{a}), false
		default:
			segments[len(segments)-1] = append(segments[len(segments)-1], a)
		}
	}
	return segments, slash
}

func (o option) appendReadings(readings []Reading, partial bool) []Reading {
	r := Reading{Role: o.role, Doubts: map[int]string{}, Partial: partial}
	segments, slash := o.segments()
	var wildcard *atom
	if last := len(segments) - 1; last >= 0 && !slash && len(segments[last]) == 1 && segments[last][0].span {
		wildcard, segments = &segments[last][0], segments[:last]
	}
	segments = oneSpan(segments)
	var template strings.Builder
	for i, segment := range segments {
		template.WriteString("/")
		for _, a := range segment {
			if a.doubt != "" {
				r.Doubts[i] += a.doubt + " "
			}
			switch {
			case a.span:
				template.WriteString("{" + a.name + "+}")
			case a.name != "":
				template.WriteString("{" + a.name + "}")
			default:
				template.WriteString(a.literal)
			}
		}
	}
	if r.Template = template.String(); slash || wildcard != nil || r.Template == "" {
		r.Template += "/"
	}
	if wildcard == nil {
		return append(readings, r)
	}
	rim := Reading{Template: r.Template, Role: Rim, Partial: true}
	if r.Template += "*"; wildcard.doubt != "" {
		r.Doubts[len(segments)] = wildcard.doubt
	}
	if wildcard.mayBeEmpty || o.role != Served {
		return append(readings, r)
	}
	return append(readings, r, rim)
}

// oneSpan joins all from the first span to the last into one, since a template
// can have no more, nor another parameter beside it.
func oneSpan(segments [][]atom) [][]atom {
	first, last := -1, -1
	for i, segment := range segments {
		if slices.ContainsFunc(segment, func(a atom) bool { return a.span }) {
			if last = i; first < 0 {
				first = i
			}
		}
	}
	if first < 0 {
		return segments
	}
	atoms := slices.Concat(segments[first : last+1]...)
	from, to := slices.IndexFunc(atoms, func(a atom) bool { return a.name != "" }), len(atoms)
	for atoms[to-1].name == "" {
		to--
	}
	if to-from > 1 {
		joined := atom{name: atoms[from].name, span: true, doubt: fmt.Sprint(atoms[from:to])}
		atoms = slices.Replace(atoms, from, to, joined)
	}
	return slices.Replace(segments, first, last+1, atoms)
}
