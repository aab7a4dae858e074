package route

import (
	"bytes"
	"slices"
)

// A node stands for the templates that begin with the same segments, letter
// case aside. One walk of the tree thus gives both the plain reading of a path
// and that of a backend which ignores case and trailing slashes.
type node struct {
	segment  segment // folded
	literals []literal
	patterns []*node // most specific first
	spans    []*node // likewise

	// children has all kinds while the tree is built. After that it is kept
	// only where there are too many literals to scan.
	children map[string]*node

	ends      []*template // those that end here
	wildcards []*template // those that go on with "/*"
}

// A literal has its text beside it, so that a scan visits no node but the one it finds.
type literal struct {
	text string
	node *node
}

const maxScannedLiterals = 8

// insert returns the tree's template that equals t, after adding t if there is none.
func (n *node) insert(t *template) *template {
	for i, s := range t.segments {
		n = n.child(s.fold(), i == t.span)
	}
	list := &n.ends
	if t.wildcard {
		list = &n.wildcards
	}
	i, found := slices.BinarySearchFunc(*list, t, compareSpellings)
	if !found {
		*list = slices.Insert(*list, i, t)
	}
	return (*list)[i]
}

func compareSpellings(a, b *template) int {
	if c := slices.CompareFunc(a.segments, b.segments, segment.compare); c != 0 || a.slash == b.slash {
		return c
	}
	if a.slash {
		return 1
	}
	return -1
}

func (n *node) child(s segment, span bool) *node {
	key := s.key(span)
	if c := n.children[key]; c != nil {
		return c
	}
	if n.children == nil {
		n.children = map[string]*node{}
	}
	c := &node{segment: s}
	n.children[key] = c
	switch {
	case span:
		n.spans = append(n.spans, c)
	case len(s) == 1:
		n.literals = append(n.literals, literal{key, c})
	default:
		n.patterns = append(n.patterns, c)
	}
	return c
}

// key marks parameters with what no literal has: a slash, or a backslash for a span.
func (s segment) key(span bool) string {
	if span {
		return string(bytes.Join(s, []byte{'\\'}))
	}
	return string(bytes.Join(s, []byte{'/'}))
}

// sort readies the tree for searches.
func (n *node) sort() {
	for _, list := range [][]*node{n.patterns, n.spans} {
		slices.SortFunc(list, func(a, b *node) int { return comparePatterns(a.segment, b.segment) })
	}
	for _, t := range slices.Concat(n.ends, n.wildcards) {
		t.listAllowed()
	}
	for _, c := range n.children {
		c.sort()
	}
	if len(n.literals) <= maxScannedLiterals {
		n.children = nil
	}
}

func (n *node) literal(text []byte) *node {
	if n.children != nil {
		return n.children[string(text)]
	}
	for _, l := range n.literals {
		if l.text == string(text) {
			return l.node
		}
	}
	return nil
}

// A search is one walk of the tree, from the most specific template to the
// least. It visits a node once, since its depth decides its segment, or once for
// each length of the span above it.
type search struct {
	path   []byte // decoded, without its trailing slash
	slash  bool   // it had one
	folded bool   // folding doesn't change it

	spanned int // the segments in the span that the walk is below

	// shadowed reports that the walk passed a template that fits only with case
	// or the trailing slash ignored.
	shadowed bool
}

// walk returns the first template below n that fits. path is folded.
func (s *search) walk(n *node, path []byte) *template {
	if len(path) == 0 {
		if t := s.pick(n.ends, true); t != nil {
			return t
		}
		return s.pick(n.wildcards, s.slash)
	}
	text, rest := nextSegment(path)
	if c := n.literal(text); c != nil {
		if t := s.walk(c, rest); t != nil {
			return t
		}
	}
	for _, c := range n.patterns {
		if c.segment.fits(text) {
			if t := s.walk(c, rest); t != nil {
				return t
			}
		}
	}
	for _, c := range n.spans {
		if t := s.walkSpan(c, path); t != nil {
			return t
		}
	}
	return s.pick(n.wildcards, true)
}

// maxSpan bounds the work of a search.
const maxSpan = 64

// walkSpan gives the span as few segments as it can do with.
func (s *search) walkSpan(n *node, path []byte) *template {
	if bytes.Count(path, []byte{'/'}) > maxSpan {
		s.shadowed = true // a backend has no such bound
		return nil
	}
	for spanned, rest := 1, path; len(rest) > 0; spanned++ {
		_, rest = nextSegment(rest)
		if s.spanned = spanned; n.segment.fits(path[1 : len(path)-len(rest)]) {
			if t := s.walk(n, rest); t != nil {
				return t
			}
		}
	}
	return nil
}

// pick chooses among templates that are the same to a lenient backend. reached
// is false for wildcards when the path stops short of their slash.
func (s *search) pick(spellings []*template, reached bool) *template {
	for _, t := range spellings {
		if reached && (t.wildcard || t.slash == s.slash) && (t.folded && s.folded || t.fits(s.path, s.spanned)) {
			return t
		}
	}
	s.shadowed = s.shadowed || len(spellings) > 0
	return nil
}
