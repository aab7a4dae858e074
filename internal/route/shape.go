package route

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
)

// A Shape is a template, for comparing with others.
type Shape struct {
	t      *template
	folded []segment
	glob   []token
}

// A Kind is a kind of segment. The more specific is the lesser.
type Kind int

// The kinds of segment.
const (
	End Kind = iota // past the last segment
	Literal
	Parameter // with literals or without
	Span
	Wildcard
)

// A token is a byte of a literal, or one of the constants.
type token int16

const (
	oneInSegment token = -1 - iota
	restOfSegment
	oneOfAny
	restOfAny
)

// ShapeOf parses a template.
func ShapeOf(template string) (Shape, error) {
	t, err := parseTemplate(template)
	if err != nil {
		return Shape{}, err
	}
	s := Shape{t: t}
	for i, segment := range t.segments {
		s.folded, s.glob = append(s.folded, segment.fold()), append(s.glob, '/')
		for j, literal := range s.folded[i] {
			if j > 0 && i == t.span {
				s.glob = append(s.glob, oneOfAny, restOfAny)
			} else if j > 0 {
				s.glob = append(s.glob, oneInSegment, restOfSegment)
			}
			for _, c := range literal {
				s.glob = append(s.glob, token(c))
			}
		}
	}
	if t.wildcard {
		s.glob = append(s.glob, '/', restOfAny)
	} else if len(s.glob) == 0 {
		s.glob = []token{'/'}
	}
	return s, nil
}

// Key is the same for templates that a table takes for one.
func (s Shape) Key() string {
	var key strings.Builder
	for i, segment := range s.t.segments {
		key.WriteString("\n" + segment.key(i == s.t.span))
	}
	if s.t.wildcard {
		key.WriteString("\t")
	} else if s.t.slash {
		key.WriteString("\n")
	}
	return key.String()
}

// Kind returns that of a segment, counted from zero.
func (s Shape) Kind(i int) Kind {
	switch {
	case i == len(s.folded) && s.t.wildcard:
		return Wildcard
	case i >= len(s.folded):
		return End
	case i == s.t.span:
		return Span
	case len(s.folded[i]) == 1:
		return Literal
	}
	return Parameter
}

// Compare finds the leftmost segment that differs, letter case aside. order is
// negative if that of s is the more specific, and zero if none differs.
func (s Shape) Compare(other Shape) (order, segment int) {
	for i := 0; ; i++ {
		kind := s.Kind(i)
		if order = cmp.Compare(kind, other.Kind(i)); order != 0 || kind == End || kind == Wildcard {
			return order, i
		}
		if order = comparePatterns(s.folded[i], other.folded[i]); order != 0 {
			return order, i
		}
	}
}

// Overlaps reports whether some path fits both, with letter case and a trailing
// slash ignored. steps is the work that it took.
func (s Shape) Overlaps(other Shape) (overlaps bool, steps int) {
	a, b := s.glob, other.glob
	for ; len(a) > 0 && len(b) > 0 && a[0] >= 0 && b[0] >= 0; a, b = a[1:], b[1:] {
		if steps++; a[0] != b[0] {
			return false, steps
		}
	}
	// reached[j] says that some text fits both a[:i] and b[:j].
	reached, next := make([]bool, len(b)+1), make([]bool, len(b)+1)
	reached[0] = true
	for i := 0; slices.Contains(reached, true); i++ {
		steps += len(reached)
		for j := range reached {
			if !reached[j] {
				continue
			}
			if i == len(a) && j == len(b) {
				return true, steps
			}
			both := i < len(a) && j < len(b) && a[i].meets(b[j])
			if i < len(a) && (a[i].repeats() || both && b[j].repeats()) {
				next[j] = true
			}
			if j < len(b) && (b[j].repeats() || both && a[i].repeats()) {
				reached[j+1] = true
			}
			if both {
				next[j+1] = true
			}
		}
		reached, next = next, reached
		clear(next)
	}
	return false, steps
}

func (t token) repeats() bool { return t == restOfSegment || t == restOfAny }

// meets reports whether some byte fits both tokens.
func (t token) meets(other token) bool {
	if t >= 0 && other >= 0 {
		return t == other
	}
	return max(t, other) != '/' || min(t, other) <= oneOfAny
}

// Takes reports whether a path that starts with the segment can fit.
func (s Shape) Takes(first string) bool {
	text := appendFolded(nil, []byte(first))
	switch s.Kind(0) {
	case End:
		return false
	case Wildcard:
		return true
	case Span:
		return bytes.HasPrefix(text, s.folded[0][0])
	}
	return s.folded[0].fits(text)
}
