package spelling

import (
	"regexp"
	"slices"
	"strings"
)

var (
	identifier = regexp.MustCompile(`^[A-Za-z_]\w*`)
	// inBraces matches the marks before a name, the name, and what follows it.
	inBraces = regexp.MustCompile(`^(\*\*?|\+|\.\.\.|[/.])?\s*([^*+:=?<>{}()/\\|;]*?)\s*(\.\.\.|\+|\*\d*|\?|:.*|=.*|<.*>\??)?$`)
)

// braces reads {name}, and what routers add to it.
func (l *lexer) braces(rest string) int {
	start := 0
	if strings.HasPrefix(rest, "${") {
		start = 1
	}
	end := start + closing(rest[start:])
	if rest[start] != '{' || end <= start {
		return 0
	}
	written, inner := rest[:end+1], rest[start+1:end]
	if inner == "$" {
		return len(written) // the end of the path, to net/http
	}
	if strings.HasPrefix(inner, "{") && strings.HasSuffix(inner, "}") {
		inner = inner[1 : len(inner)-1]
	}
	parts := inBraces.FindStringSubmatch(inner)
	if parts == nil {
		l.drop("the parameter " + quote(written) + " can't be read; write {name} for one segment, or {name+} for several")
		return len(written)
	}
	before, after := parts[1], parts[3]
	p := parameter{written: written, name: parts[2], unsure: start > 0 && !l.isDeclared(parts[2])}
	switch before {
	case "*", "**", "...":
		p.slashes, p.mayBeEmpty, p.optional = Yes, true, l.isLastSegment(written)
	case "+":
		p.slashes = Yes
	case "/", ".":
		p.prefix, p.optional = before, true
	}
	if template, assigned := strings.CutPrefix(after, "="); assigned && strings.ContainsAny(template, "*/") {
		l.resourceName(p, template)
	} else {
		p.qualify(after)
		p.optional = p.optional || after == "*" && l.isLastSegment(written)
		l.parameter(p)
	}
	return len(written)
}

// qualify reads what follows a parameter's name.
func (p *parameter) qualify(after string) {
	switch {
	case after == "":
	case after == "+":
		p.slashes = Yes
	case after == "..." || after == "*":
		p.slashes, p.mayBeEmpty = Yes, true
	case after[0] == '*':
		p.slashes, p.pattern = Probably, after // hapi's count of segments
	case after == "?":
		p.optional = true
	case after[0] == '=':
		// A default to ASP.NET, and a literal to Google.
		p.pattern, p.mayBeLeftOut = regexp.QuoteMeta(after[1:]), true
	case after[0] == '<':
		p.optional = strings.HasSuffix(after, "?")
		p.pattern = strings.TrimSuffix(strings.TrimSuffix(after[1:], "?"), ">")
	default:
		p.pattern = strings.TrimSpace(after[1:])
		if optionalConstraint.MatchString(p.pattern) {
			p.pattern, p.optional = strings.TrimSuffix(p.pattern, "?"), true
		}
	}
}

var optionalConstraint = regexp.MustCompile(`^[a-z]{3,}(\([\d,]*\))?(:.*)?\?$`)

// resourceName reads Google's {name=shelves/*/books/**}:
// https://github.com/googleapis/googleapis/blob/master/google/api/http.proto.
func (l *lexer) resourceName(p parameter, template string) {
	pattern := strings.NewReplacer(`\*\*`, ".*", `\*`, oneSegment).Replace(regexp.QuoteMeta(template))
	atoms, ok := expand(p.plainName(), pattern)
	if !ok {
		l.drop("the parameter " + quote(p.written) + " can't be read; write its segments into the path")
		return
	}
	l.add(only(atoms...))
	if len(atoms) > 1 || atoms[0].span {
		l.note("path-segments", "%s spans segments", quote(p.written))
	}
}

func (l *lexer) isDeclared(name string) bool {
	_, declared := l.declared[name]
	return declared
}

// colon reads :name, but not the verb in {name}:cancel or books:search.
func (l *lexer) colon(rest string) int {
	if rest[0] != ':' {
		return 0
	}
	name := identifier.FindString(rest[1:])
	for longer := range l.declared {
		if len(longer) > len(name) && strings.HasPrefix(rest[1:], longer) {
			name = longer // such as dog-id
		}
	}
	declared := l.isDeclared(name) && !strings.Contains(l.path, "{"+name+"}")
	afterSeparator := l.atSegmentStart() || slices.ContainsFunc(l.choices[len(l.choices)-1], func(o option) bool {
		return len(o.atoms) == 1 && len(o.atoms[0].literal) == 1 && strings.ContainsAny(o.atoms[0].literal, "-._@~,=(")
	})
	if name == "" || !declared && !afterSeparator {
		if name == "" && l.atSegmentStart() {
			segment, _, _ := strings.Cut(rest, "/")
			l.markUnread(segment)
		}
		return 0
	}
	n := 1 + len(name)
	if tail := hyphenated.FindString(rest[n:]); !declared && endsSegment(rest[n+len(tail):]) {
		name, n = name+tail, n+len(tail) // some routers end the name at a hyphen, and some don't
	}
	p := parameter{name: name, unsure: !declared}
	if n < len(rest) && strings.ContainsRune("({<", rune(rest[n])) && !groupStart.MatchString(rest[n:]) {
		if end := closing(rest[n:]); end > 0 {
			p.pattern, n = rest[n+1:n+end], n+end+1
		}
	}
	if optionalMark(rest[n:]) > 0 || strings.HasPrefix(rest[n:], "*") || strings.HasPrefix(rest[n:], "+") {
		p.qualify(rest[n : n+1])
		n++
		p.optional = p.optional || rest[n-1] == '*' && l.isLastSegment(rest[:n])
	}
	p.written = rest[:n]
	l.parameter(p)
	return n
}

var (
	hyphenated = regexp.MustCompile(`^[\w.-]*`)
	inSquare   = regexp.MustCompile(`^\[(\[)?(\.\.\.)?([A-Za-z_]\w*)\]?\]`)
	inAngle    = regexp.MustCompile(`^<(?:([\w-]+(?:\([^<>]*\))?):)?([^<>]+?)(\.\.)?>`)
	converter  = regexp.MustCompile(`^(int|float|uuid|slug|str|string|path|\w+\(.*)$`)
)

// brackets reads the [name] of Next.js, and the <int:name> or <name:int> of
// Flask, Django, Bottle and Rocket.
func (l *lexer) brackets(rest string) int {
	var p parameter
	if parts := inSquare.FindStringSubmatch(rest); parts != nil && l.atSegmentStart() && endsSegment(rest[len(parts[0]):]) {
		p = parameter{written: parts[0], name: parts[3], optional: parts[1] != "", unsure: !l.isDeclared(parts[3])}
		if parts[2] != "" {
			p.slashes, p.unsure = Yes, false
		}
	} else if parts := inAngle.FindStringSubmatch(rest); parts != nil {
		p = parameter{written: parts[0], name: parts[2], pattern: parts[1]}
		if p.pattern != "" && !l.isDeclared(p.name) && (l.isDeclared(p.pattern) || !converter.MatchString(p.pattern)) {
			p.name, p.pattern = p.pattern, strings.TrimPrefix(p.name, "re:")
		}
		if parts[3] != "" {
			p.slashes, p.mayBeEmpty = Yes, true
		}
	} else {
		return 0
	}
	l.parameter(p)
	return len(p.written)
}

var namedGroup = regexp.MustCompile(`^\(\?P?<(\w+)>`)

// regex reads a group of a regular expression, and .* as a segment.
func (l *lexer) regex(rest string) int {
	var p parameter
	switch end := closing(rest); {
	case strings.HasPrefix(rest, ".*"), l.atSegmentStart() && strings.HasPrefix(rest, ".+"):
		p = parameter{written: rest[:2], pattern: rest[:2]}
	case rest[0] != '(' || end < 0 || !strings.ContainsAny(rest[:end], `|*+[\`):
		return 0
	default:
		p = parameter{written: rest[:end+1], pattern: rest[:end+1]}
		if named := namedGroup.FindStringSubmatch(rest); named != nil {
			p.name, p.pattern = named[1], rest[len(named[0]):end]
		}
		if optionalMark(rest[end+1:]) > 0 {
			p.written, p.optional = rest[:end+2], true
		}
	}
	l.parameter(p)
	return len(p.written)
}

// dollar reads the $name of Play and Remix, which is a literal to OData and FHIR.
func (l *lexer) dollar(rest string) int {
	if rest[0] != '$' || !l.atSegmentStart() || oDataWord.MatchString(rest) {
		return 0
	}
	name := hyphenated.FindString(rest[1:])
	p := parameter{written: "$" + name, name: name}
	if after := rest[len(p.written):]; strings.HasPrefix(after, "<") && closing(after) > 0 {
		p.pattern = after[1:closing(after)]
		p.written += "<" + p.pattern + ">"
	}
	switch {
	case name == "":
		l.markUnread("$")
		return 0
	case p.pattern != "" || l.isDeclared(name):
		l.parameter(p)
	default:
		l.add(append(literal(p.written), option{[]atom{{name: p.plainName(), doubt: p.written}}, Guard}))
		l.note("path-unknown", "%s is served only as it is written; if it is a parameter, write {%s}", quote(p.written), p.plainName())
	}
	return len(p.written)
}
