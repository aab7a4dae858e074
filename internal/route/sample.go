package route

import (
	"fmt"
	"slices"
	"strings"
)

// filler stands for a parameter's value. Few templates have it as a literal.
const filler = "~"

// Depth counts a template's segments, without its wildcard.
func (s Shape) Depth() int { return len(s.t.segments) }

// Samples returns escaped paths for trying a [Table]. If two templates overlap, some
// of the paths fit both, and have no literal that neither has. Spans and wildcards
// take every number of segments, until the path has depth or more.
func (s Shape) Samples(other Shape, depth int) (paths []string) {
	for n := max(s.Depth(), other.Depth()); n <= min(max(depth, s.Depth()+other.Depth()), maxSpan); n++ {
		for _, a := range s.t.stretched(n) {
			for _, b := range other.t.stretched(n) {
				var path strings.Builder
				for i := range a {
					path.WriteString("/" + escape(a[i].sample(b[i])))
				}
				paths = append(paths, path.String(), path.String()+"/")
			}
		}
	}
	return paths
}

// stretched returns the ways to give a template n segments, none of which spans others.
func (t *template) stretched(n int) (ways [][]segment) {
	anything := []segment{{nil, nil}}
	for extra, spanned := n-len(t.segments), 0; spanned <= extra && (spanned == 0 || t.span >= 0); spanned++ {
		if spanned < extra && !t.wildcard {
			continue
		}
		way := t.segments
		if spanned > 0 {
			span := way[t.span]
			way = slices.Concat(way[:t.span], []segment{{span[0], nil}}, slices.Repeat(anything, spanned-1), []segment{{nil, span[len(span)-1]}}, way[t.span+1:])
		}
		ways = append(ways, slices.Concat(way, slices.Repeat(anything, extra-spanned)))
	}
	return ways
}

// sample returns a text that fits both segments, if any does.
func (s segment) sample(other segment) []byte {
	if len(s) == 1 {
		return s[0]
	} else if len(other) == 1 {
		return other[0]
	}
	longer := func(a, b []byte) []byte {
		if len(b) > len(a) {
			return b
		}
		return a
	}
	text := slices.Concat(longer(s[0], other[0]), []byte(filler))
	for _, inner := range slices.Concat(s[1:len(s)-1], other[1:len(other)-1]) {
		text = slices.Concat(text, inner, []byte(filler))
	}
	return append(text, longer(s[len(s)-1], other[len(other)-1])...)
}

func escape(decoded []byte) string {
	var escaped []byte
	for _, c := range decoded {
		switch {
		case c == encodedSlash:
			escaped = append(escaped, "%2F"...)
		case strings.IndexByte(needNoEscape, c) >= 0:
			escaped = append(escaped, c)
		default:
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		}
	}
	return string(escaped)
}
