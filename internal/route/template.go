package route

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxTemplate bounds the depth of the tree, and so of a search's recursion.
const maxTemplate = 2048

// A template is the decoded form of all entries that differ only in their
// methods, their parameters' names and their escapes.
type template struct {
	segments []segment
	span     int  // the index of the segment whose parameter takes slashes, or noSpan
	wildcard bool // "/*" follows the segments
	slash    bool // "/" follows the segments
	folded   bool // folding changes none of its literals
	methods
}

const noSpan = -1

// A segment is the literals around its parameters: one more than there are
// parameters, of which only the first and the last can be empty.
type segment [][]byte

func parseTemplate(text string) (*template, error) {
	rest, rooted := strings.CutPrefix(text, "/")
	if !rooted {
		return nil, errors.New("must start with a slash")
	}
	if len(text) > maxTemplate {
		return nil, fmt.Errorf("is longer than %d bytes", maxTemplate)
	}
	t := &template{folded: true, span: noSpan}
	parts := strings.Split(rest, "/")
	switch last := len(parts) - 1; parts[last] {
	case "*":
		t.wildcard, parts = true, parts[:last]
	case "":
		t.slash, parts = true, parts[:last]
	}
	for i, part := range parts {
		if strings.Contains(part, "+}") {
			if t.span != noSpan || strings.Count(part, "{") > 1 {
				return nil, errors.New("has a {name+} beside another parameter in its segment, or two of them")
			}
			t.span, part = i, strings.Replace(part, "+}", "}", 1)
		}
		s, err := parseSegment(part)
		if err != nil {
			return nil, err
		}
		t.segments = append(t.segments, s)
		t.folded = t.folded && s.compare(s.fold()) == 0
	}
	return t, nil
}

func parseSegment(text string) (segment, error) {
	var s segment
	for more := true; more; {
		var raw string
		raw, text, more = strings.Cut(text, "{")
		literal, err := parseLiteral(raw)
		if err != nil {
			return nil, err
		}
		// Nothing tells where {a} ends in {a}{b}, so they are one parameter.
		if len(literal) > 0 || len(s) == 0 || !more {
			s = append(s, literal)
		}
		if more {
			if text, err = skipParameter(text); err != nil {
				return nil, err
			}
		}
	}
	if len(s) == 1 && (len(s[0]) == 0 || isDots(s[0])) {
		return nil, errors.New("has an empty or a dot segment, which no request may have")
	}
	return s, nil
}

// skipParameter returns what follows the name and the closing brace.
func skipParameter(text string) (string, error) {
	name, rest, closed := strings.Cut(text, "}")
	switch {
	case !closed || strings.Contains(name, "{"):
		return "", errors.New("has a { without its } in the same segment")
	case name == "" || !printable(name):
		return "", errors.New("has a parameter without a printable name")
	case strings.HasSuffix(name, "...") || strings.ContainsAny(name, "*+:="):
		return "", errors.New("has a pattern in a parameter; write {name} for one segment, or end with /* for many")
	}
	return rest, nil
}

func parseLiteral(raw string) ([]byte, error) {
	if i := strings.IndexAny(raw, "}*?#;"); i >= 0 {
		switch raw[i] {
		case '}':
			return nil, errors.New("has a } without its {")
		case '*':
			return nil, errors.New("has a * that isn't the whole last segment; write %2A for the character")
		}
		return nil, fmt.Errorf("has a %c, but only the path is matched; write %%%02X for the character", raw[i], raw[i])
	}
	literal, ok := appendDecoded(nil, raw, "")
	if !ok {
		return nil, errors.New("has a malformed escape or a control character")
	}
	if !printable(string(bytes.ReplaceAll(literal, []byte{encodedSlash}, []byte{'/'}))) || bytes.Contains(literal, []byte{'\\'}) {
		return nil, errors.New("has a backslash, a control character or invalid UTF-8")
	}
	return literal, nil
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}

// fits reports whether the plain reading of a decoded path, without its
// trailing slash, fits. The caller knows that the lenient reading does, with
// spanned segments in the span.
func (t *template) fits(path []byte, spanned int) bool {
	for i, s := range t.segments {
		text, rest := nextSegment(path)
		for n := 1; i == t.span && n < spanned; n++ {
			_, rest = nextSegment(rest)
			text = path[1 : len(path)-len(rest)]
		}
		if path = rest; !s.fits(text) {
			return false
		}
	}
	return true
}

// fits needs no backtracking: a parameter takes anything, so the earliest place
// for each literal is as good as any later one.
func (s segment) fits(text []byte) bool {
	if len(s) == 1 {
		return bytes.Equal(s[0], text)
	}
	text, ok := bytes.CutPrefix(text, s[0])
	if !ok {
		return false
	}
	if text, ok = bytes.CutSuffix(text, s[len(s)-1]); !ok {
		return false
	}
	for _, literal := range s[1 : len(s)-1] {
		if len(text) == 0 {
			return false
		}
		if _, text, ok = bytes.Cut(text[1:], literal); !ok {
			return false
		}
	}
	return len(text) > 0
}

func (s segment) fold() segment {
	folded := make(segment, len(s))
	for i, literal := range s {
		folded[i] = appendFolded(nil, literal)
	}
	return folded
}

func (s segment) compare(other segment) int {
	return slices.CompareFunc(s, other, bytes.Compare)
}

func (s segment) literalBytes() (n int) {
	for _, literal := range s {
		n += len(literal)
	}
	return n
}

// comparePatterns puts the more specific of two segments with parameters first.
func comparePatterns(a, b segment) int {
	return cmp.Or(cmp.Compare(b.literalBytes(), a.literalBytes()), cmp.Compare(len(b), len(a)), a.compare(b))
}
