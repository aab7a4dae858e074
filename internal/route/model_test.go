package route_test

import (
	"flag"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// templateSegments run from the most specific to the least. "A" and "a" tie.
var templateSegments = []string{"a", "A", "b", "{p}.{p}.j", "{p}.j", "a{p}", "{p}"}

// A backend is the plain model: it tries every template, and takes the most
// specific one that fits the path as it reads it.
type backend struct{ fold, slash, split, strip, merge, raw bool }

func (b backend) serves(templates map[string]*patterns, escaped string) (best []string) {
	if b.raw {
		escaped = strings.ReplaceAll(escaped, "%61", "%2561")
	}
	if b.split {
		escaped = strings.ReplaceAll(escaped, "%2F", "/")
	}
	if b.strip {
		escaped = parameters.ReplaceAllString(escaped, "")
	}
	for b.merge && strings.Contains(escaped, "//") {
		escaped = strings.ReplaceAll(escaped, "//", "/")
	}
	path, _ := url.PathUnescape(strings.ReplaceAll(escaped, "%2F", "|"))
	paths := []string{path}
	if b.slash {
		trimmed := strings.TrimSuffix(path, "/")
		paths = []string{trimmed, trimmed + "/"}
	}
	for template, p := range templates {
		re := p.exact
		if b.fold {
			re = p.folded
		}
		if !slices.ContainsFunc(paths, re.MatchString) {
			continue
		}
		if best == nil || slices.Compare(p.rank, templates[best[0]].rank) < 0 {
			best = []string{template}
		} else if slices.Equal(p.rank, templates[best[0]].rank) {
			best = append(best, template)
		}
	}
	return best
}

var parameters = regexp.MustCompile(`%3B[^/]*`)

type patterns struct {
	exact, folded *regexp.Regexp
	rank          []int
}

func compile(template string) *patterns {
	expr := strings.NewReplacer("{p}", "[^/]+", "*", ".*", ".", `\.`).Replace(template) + "$"
	p := &patterns{exact: regexp.MustCompile("^" + expr), folded: regexp.MustCompile("(?i)^" + expr)}
	for _, s := range strings.FieldsFunc(strings.ToLower(template), func(r rune) bool { return r == '/' }) {
		rank := slices.Index(templateSegments, s)
		if s == "*" {
			rank = len(templateSegments)
		}
		p.rank = append(p.rank, rank)
	}
	return p
}

func drawPath(t *rapid.T, segments, ends []string) string {
	var path string
	for _, s := range rapid.SliceOfN(rapid.SampledFrom(segments), 0, 3).Draw(t, "segments") {
		path += "/" + s
	}
	if path += rapid.SampledFrom(ends).Draw(t, "end"); path == "" {
		return "/"
	}
	return path
}

func TestAgreesWithEveryModelBackend(t *testing.T) {
	pathSegments := []string{"a", "b", "A", "x", "%61", "ab", "a.j", "x.J", "x.y.j", "a%2Fb", "a%2F", "%2Fb", "b%3Bx", "%3Bx"}
	seen := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		templates := map[string]*patterns{}
		var operations []string
		for range 12 {
			if template := drawPath(t, templateSegments, []string{"", "/", "/*"}); templates[template] == nil {
				templates[template] = compile(template)
				operations = append(operations, "GET "+template)
			}
		}
		table, err := build(operations...)
		require.NoError(t, err)

		for range 20 {
			path := drawPath(t, pathSegments, []string{"", "/"})
			plain := backend{}.serves(templates, path)
			want, kind := nothing, nothing
			if plain != nil {
				require.Len(t, plain, 1)
				want, kind = "GET "+plain[0], "found"
				for i := range 64 {
					b := backend{i&1 != 0, i&2 != 0, i&4 != 0, i&8 != 0, i&16 != 0, i&32 != 0}
					// A backend that has several spellings of a template goes by the request's.
					exact := backend{split: b.split, strip: b.strip, merge: b.merge, raw: b.raw}.serves(templates, path)
					if best := b.serves(templates, path); best != nil && (!slices.Contains(best, plain[0]) || !slices.Equal(exact, plain)) {
						want, kind = ambiguous, ambiguous
					}
				}
			}
			seen[kind]++
			require.Equal(t, want, answer(table, "GET "+path), "%s among %q", path, operations)
		}
	})
	for _, kind := range []string{"found", nothing, ambiguous} {
		require.Greater(t, seen[kind], 100, kind)
	}
}

func FuzzMatch(f *testing.F) {
	f.Add("/a/{x}/c", "/a/b/{y}", "/a/b/c")
	f.Add("/b/{n+}:stop", "/{s+}/in/*", "/b/a/in/c:stop")
	f.Add("/{n}.json", "/*", "/%41.JSON/")
	f.Add("/é/", "/{a}%3B{b}", "/%C3%89%3Bx%2F..")
	f.Fuzz(func(t *testing.T, first, second, path string) {
		table, err := build("GET "+first, "GET "+second)
		reversed, reversedErr := build("GET "+second, "GET "+first)
		require.Equal(t, err == nil, reversedErr == nil)
		if err != nil {
			return
		}
		got := answer(table, "GET "+path)
		require.Contains(t, []string{"GET " + first, "GET " + second, nothing, ambiguous}, got)
		require.Equal(t, got, answer(reversed, "GET "+path))
		if respelled := escapeLetters.Replace(path); !strings.Contains(path, "%") {
			require.Contains(t, []string{got, ambiguous}, answer(table, "GET "+respelled))
		}
	})
}

var escapeLetters = strings.NewReplacer("a", "%61", "A", "%41", ".", "%2e", ";", "%3b")
