package spelling

import (
	"cmp"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A parameter is one as the path spells it.
type parameter struct {
	written, name string
	prefix        string // goes with it, if it is optional
	pattern       string // a regular expression, or the name of a router's type
	slashes       Slashes

	optional     bool
	mayBeLeftOut bool // optional, by some reading
	mayBeEmpty   bool
	unsure       bool // it may be a literal
}

// plainName is one that a template can have.
func (p parameter) plainName() string {
	name := strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) || r == unicode.ReplacementChar || strings.ContainsRune("*+:={}/", r) {
			return -1
		}
		return r
	}, p.name)
	return cmp.Or(strings.TrimRight(name, "."), "part")
}

// parameter adds the ways to read one.
func (l *lexer) parameter(p parameter) {
	one := atom{name: p.plainName()}
	p.readPattern()
	if one.doubt = p.pattern; p.unsure {
		one.doubt += p.written
	}
	many := atom{name: one.name, span: true, mayBeEmpty: p.mayBeEmpty, doubt: one.doubt}

	declared, c := l.declared[p.name], only(one)
	if p.pattern == "" && p.slashes == No {
		if atoms, ok := expand(one.name, declared.Pattern); ok && len(atoms) > 1 && atoms[0].name == "" {
			l.add(choice{{atoms, Served}, {[]atom{{name: one.name, doubt: declared.Pattern}}, Guard}})
			l.note("path-segments", "%s spans segments, as its pattern says", quote(p.written))
			return
		}
		declared.Slashes = max(declared.Slashes, slashesOfSchema(declared.Pattern))
	}
	slashes := max(p.slashes, declared.Slashes)
	if slashes >= Probably {
		c[0].atoms[0].doubt += "/" // it ranks higher than a router that lets it span would rank it
	}
	switch {
	case p.slashes == Yes:
		c = only(many)
	case slashes == Yes:
		c = append(c, option{[]atom{many}, Served})
	case slashes == Probably:
		many.doubt += "/"
		c = append(c, option{[]atom{many}, Served})
	case slashes == Possibly:
		many.doubt += "/"
		c = append(c, option{[]atom{many}, Guard})
	}
	l.explain(p, one.name, slashes)
	l.add(l.withAbsence(p, c))
}

// withAbsence adds the reading without the parameter, if there is one.
func (l *lexer) withAbsence(p parameter, c choice) choice {
	if p.prefix == "" && l.atSegmentStart() && (p.optional || p.mayBeLeftOut) && l.choices[len(l.choices)-1].isSlash() &&
		(strings.HasSuffix(l.path, p.written) || strings.Contains(l.path, p.written+"/")) {
		p.prefix, l.choices = "/", l.choices[:len(l.choices)-1]
		l.segmentAt = len(l.choices)
	}
	for i := range c {
		if p.prefix != "" {
			c[i].atoms = slices.Insert(c[i].atoms, 0, atom{literal: p.prefix})
		}
	}
	switch last := c[len(c)-1].atoms; {
	case p.optional:
		return append(c, option{})
	case p.mayBeEmpty && last[len(last)-1].span && l.isLastSegment(p.written):
		return c // the wildcard takes that too
	case p.mayBeEmpty || p.mayBeLeftOut:
		return append(c, option{role: Guard})
	}
	return c
}

func (l *lexer) explain(p parameter, name string, slashes Slashes) {
	switch {
	case p.unsure:
		l.note("path-parameter", "%s is taken for the parameter {%s}, though none is declared; write that, or %%%02X for its first character if it is a literal", quote(p.written), name, p.written[0])
	case slashes >= Probably && l.isLastSegment(p.written):
		l.note("path-wildcard", "the last segment is taken for a wildcard, which matches every path below")
	case slashes >= Probably:
		l.note("path-segments", "%s is taken to span segments", quote(p.written))
	case p.pattern != "":
		l.note("path-pattern", "the pattern in %s isn't checked, so it is served as {%s}", quote(p.written), name)
	case p.optional:
		l.note("path-optional", "%s is optional, so the operation is served with it and without", quote(p.written))
	case p.written != "{"+name+"}":
		l.note("path-parameter", "%s is taken for the parameter {%s}", quote(p.written), name)
	}
}

const oneSegment = "[^/]+"

// readPattern leaves a pattern only if it lets less through than a template does.
func (p *parameter) readPattern() {
	switch pattern := unanchored(p.pattern); pattern {
	case "", oneSegment, "str", "string":
		p.pattern = ""
	case "path", "*":
		p.pattern, p.slashes, p.mayBeEmpty = "", Yes, true
	case ".+", ".*", "(.+)", "(.*)":
		// Spring keeps any pattern to one segment, and most other routers don't.
		p.pattern, p.slashes, p.mayBeEmpty = "", max(p.slashes, Probably), strings.Contains(pattern, "*")
	default:
		if takesSlash(pattern) {
			p.slashes = max(p.slashes, Probably)
		}
		if re, err := regexp.Compile("^(?:" + pattern + ")$"); err == nil && re.MatchString("") {
			p.mayBeEmpty = true
		}
	}
}

// slashesOfSchema is wary, since a schema's pattern describes a value that the
// standard has clients escape. grpc-gateway writes .+ for a wildcard.
func slashesOfSchema(pattern string) Slashes {
	switch {
	case pattern == ".+":
		return Probably
	case pattern != "" && takesSlash(pattern):
		return Possibly
	}
	return No
}

func unanchored(pattern string) string {
	return strings.TrimSuffix(strings.TrimPrefix(pattern, "^"), "$")
}

// takesSlash is true too of a pattern that can't be parsed.
func takesSlash(pattern string) bool {
	re, err := syntax.Parse(pattern, syntax.Perl)
	return err != nil || hasSlash(re)
}

func hasSlash(re *syntax.Regexp) bool {
	switch re.Op {
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return true
	case syntax.OpLiteral:
		return slices.Contains(re.Rune, '/')
	case syntax.OpCharClass:
		for bounds := range slices.Chunk(re.Rune, 2) {
			if bounds[0] <= '/' && '/' <= bounds[1] {
				return true
			}
		}
	}
	return slices.ContainsFunc(re.Sub, hasSlash)
}

var (
	segmentOfPattern = regexp.MustCompile(`(\[[^\]]*\]|[^/\[])*`)
	plainSegment     = regexp.MustCompile(`^([\w~-]|\\\.)+$`)
)

// expand returns the segments of a pattern such as shelves/[^/]+/books/.+, with
// slashes between them.
func expand(name, pattern string) (atoms []atom, ok bool) {
	pattern = strings.ReplaceAll(unanchored(pattern), `\/`, "/")
	segments := segmentOfPattern.FindAllString(pattern, -1)
	if strings.Join(segments, "/") != pattern {
		return nil, false
	}
	parameters := 0
	for i, segment := range segments {
		if i > 0 {
			atoms = append(atoms, atom{literal: "/"})
		}
		if plainSegment.MatchString(segment) {
			atoms = append(atoms, atom{literal: strings.ReplaceAll(segment, `\`, "")})
			continue
		}
		a := atom{name: name}
		if parameters++; parameters > 1 {
			a.name += strconv.Itoa(parameters)
		}
		switch {
		case segment == ".+" || segment == ".*":
			a.span, a.mayBeEmpty = true, segment == ".*"
		case segment == "" || takesSlash(segment) || strings.Contains(segment, "|") && !strings.HasPrefix(segment, "("):
			return nil, false
		case segment != oneSegment:
			a.doubt = segment
		}
		atoms = append(atoms, a)
	}
	return atoms, true
}
