package spelling

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

type lexer struct {
	declared map[string]Parameter
	path     string // what is being read
	choices  []choice
	notes    []Note
	partial  bool

	segmentAt int // the index of the present segment's first choice
	unreadAt  int // that of the first segment in a spelling that we don't know, or -1
	unread    string
	dropped   string // why the operation can't be served
	depth     int    // of optional groups
}

func (l *lexer) note(kind, format string, args ...any) {
	if !slices.ContainsFunc(l.notes, func(n Note) bool { return n.Kind == kind }) {
		l.notes = append(l.notes, Note{kind, fmt.Sprintf(format, args...)})
	}
}

func quote(text string) string { return `"` + source.Shown(text) + `"` }

func (l *lexer) markUnread(text string) {
	if l.unreadAt < 0 {
		l.unreadAt, l.unread = l.segmentAt, quote(text)
	}
	l.unreadAt = min(l.unreadAt, l.segmentAt)
}

func (l *lexer) drop(reason string) {
	if l.markUnread(""); l.dropped == "" {
		l.dropped = reason
	}
}

func (l *lexer) add(c choice) { l.choices = append(l.choices, c) }

// trim takes off what surrounds a path: spaces, and the marks of a regular expression.
func (l *lexer) trim(written string) string {
	path := strings.TrimSpace(written)
	if path == "/$default" || path == "$default" {
		l.note("path-wildcard", "the default route is taken for a wildcard, which matches every path")
		path, written = "/*", "/*"
	}
	for _, anchor := range []string{"~/", "~^", "/^", "^"} {
		if rest, found := strings.CutPrefix(path, anchor); found {
			path = "/" + strings.TrimLeft(rest, "/")
			break
		}
	}
	if len(path) > 2 && path[len(path)-2] != '/' || path != written {
		path = strings.TrimSuffix(path, "$")
	}
	if !strings.HasPrefix(path, "/") {
		path = "/" + path
	}
	if before, _, _ := strings.Cut(path, "?"); path != written || strings.Contains(before, "//") {
		l.note("path-tidied", "the path is read without its spaces, anchors and doubled slashes, and with a slash at its start")
	}
	l.path = path
	return path
}

// A rule reads the start of rest, and returns how many bytes it took, if any.
type rule func(l *lexer, rest string) int

func (l *lexer) lex(path string) {
	rules := []rule{(*lexer).slash, (*lexer).query, (*lexer).group, (*lexer).braces, (*lexer).colon, (*lexer).brackets,
		(*lexer).regex, (*lexer).star, (*lexer).dollar, (*lexer).text}
	for rest := path; rest != ""; {
		for _, r := range rules {
			if n := r(l, rest); n > 0 {
				rest = rest[n:]
				break
			}
		}
	}
}

func (l *lexer) atSegmentStart() bool { return len(l.choices) == l.segmentAt }

func (l *lexer) isLastSegment(written string) bool {
	return l.atSegmentStart() && strings.HasSuffix(l.path, written)
}

// endsSegment reports whether rest starts after the end of one.
func endsSegment(rest string) bool { return rest == "" || strings.ContainsRune("/?#", rune(rest[0])) }

func (l *lexer) slash(rest string) int {
	switch {
	case rest == "/?":
		l.add(append(only(), literal("/")...))
		return len(rest)
	case rest[0] != '/':
		return 0
	}
	l.add(literal("/"))
	l.segmentAt = len(l.choices)
	return 1
}

var queryLike = regexp.MustCompile(`^(#|\?[^/=]*(=|$)|\{[?&#][^{}/]*\})`)

// query drops what Box, Okta, Azure and AWS add to tell operations on one path apart.
func (l *lexer) query(rest string) int {
	if l.depth > 0 || !queryLike.MatchString(rest) {
		return 0
	}
	l.partial = rest[0] == '?' || rest[0] == '#' && strings.Contains(rest, "=")
	l.note("path-query", "only the path is matched, so %s is left out", quote(rest))
	return len(rest)
}

var groupStart = regexp.MustCompile(`^(\(/|\(\.:|\[/|\[\.\{|\{[/.][:*]|\{/[\w-]+/)`)

// group reads an optional part, as Rails, Slim and Express write it.
func (l *lexer) group(rest string) int {
	end := closing(rest)
	if !groupStart.MatchString(rest) || end < 0 || l.depth > 8 {
		return 0
	}
	start, segmentAt := len(l.choices), l.segmentAt
	l.depth++
	l.lex(rest[1:end])
	l.depth--
	if l.segmentAt = segmentAt; l.unreadAt >= 0 {
		l.markUnread(rest[:end+1])
	}
	if combinations(l.choices[start:]) > maxReadings {
		l.drop("the path has too many optional or doubtful parts")
		return end + 1
	}
	l.choices = append(l.choices[:start], append(combine(l.choices[start:]), option{}))
	l.note("path-optional", "%s is optional, so the operation is served with it and without", quote(rest[:end+1]))
	return end + 1 + optionalMark(rest[end+1:])
}

// closing returns the index of the bracket that closes the one that text starts
// with, or -1.
func closing(text string) int {
	kind := strings.IndexByte("({[<", text[0])
	if kind < 0 {
		return -1
	}
	for i, depth := 0, 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case text[0]:
			depth++
		case ")}]>"[kind]:
			if depth--; depth == 0 {
				return i
			}
		}
	}
	return -1
}

// optionalMark returns 1 if rest starts with a question mark that starts no query.
func optionalMark(rest string) int {
	if rest == "?" || strings.HasPrefix(rest, "?/") {
		return 1
	}
	return 0
}

// star reads *, ** and *name.
func (l *lexer) star(rest string) int {
	stars := len(rest) - len(strings.TrimLeft(rest, "*"))
	if stars == 0 {
		return 0
	}
	name, start := "", l.atSegmentStart()
	if start {
		name = identifier.FindString(rest[stars:])
	}
	n := stars + len(name)
	p := parameter{written: rest[:n], name: name, slashes: Yes, mayBeEmpty: true}
	switch whole := start && endsSegment(rest[n:]); {
	case whole && stars > 1:
		p.optional = true
	case whole && !strings.HasPrefix(rest[n:], "/"):
	case whole && name == "":
		// It is one segment to Spring and Google, and any number to Express.
		p.slashes, p.mayBeEmpty = Possibly, false
	case stars == 1 && name == "":
		p.slashes, p.optional = Probably, !start
	}
	l.parameter(p)
	return n
}

var (
	// oData matches the keys and calls of OData, as in Products({id}) and delta().
	oData     = regexp.MustCompile(`^\(([\w.@ ]+=)?('?\{[\w.-]+\}'?|'[\w -]*'|[\w@-]*)(, ?[\w.@]+=('?\{[\w.-]+\}'?|'[\w -]*'|[\w@-]*))*\)`)
	oDataWord = regexp.MustCompile(`^\$(metadata|count|value|ref|batch|entity|all|crossjoin|links|delta|query|each)\b`)
	escape    = regexp.MustCompile(`^%[[:xdigit:]]{2}`)
)

// text reads a character of a literal.
func (l *lexer) text(rest string) int {
	r, n := utf8.DecodeRuneInString(rest)
	segment, _, _ := strings.Cut(rest, "/")
	switch {
	case r == unicode.ReplacementChar || !unicode.IsPrint(r):
		l.drop("the path has an invisible or damaged character")
	case r == ';':
		l.drop("the path has a semicolon, which no request may have")
	case r == '{' || r == '}':
		l.drop("the path has a " + string(r) + " that belongs to no parameter; write {name}")
	case r == '(' && !l.atSegmentStart() && oData.MatchString(rest):
		call := oData.FindString(rest)
		l.add(literal("("))
		l.lex(call[1 : len(call)-1])
		l.add(literal(")"))
		return len(call)
	case r == '%' && escape.MatchString(rest):
		n = len("%00")
		if strings.EqualFold(rest[:n], "%7B") {
			l.markUnread(segment)
		}
	case r == '%' || r == '?' || r == '#':
		l.markUnread(segment)
		l.add(literal(fmt.Sprintf("%%%02X", r)))
		return n
	case strings.ContainsRune(`()[]<>|^\`, r), strings.HasPrefix(rest, ".+"), strings.HasPrefix(rest, "..."),
		r == '+' && (l.atSegmentStart() || endsSegment(rest[1:])) && !strings.Contains(l.path, "++"):
		l.markUnread(segment)
	}
	l.add(literal(rest[:n]))
	return n
}
