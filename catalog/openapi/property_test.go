package openapi_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
)

// The ranks of a request's segment, by what takes it. The lowest at the leftmost
// difference is the operation that the author meant.
const (
	byLiteral = iota
	byParameter
	bySpan
)

// A part is a piece of a path in some spelling, with what its author means by it.
type part struct {
	written  string // N stands for a name
	rank     int
	means    string // a regular expression for the segments, each with its slash
	declared string // members of the parameter's declaration, in JSON
	last     bool   // it can only end a path
}

const one, digits, several = `/[^/]+`, `/[0-9]+`, `(?:/[^/]+)+`

var (
	literals = []part{{"/a", byLiteral, "/a", "", false}, {"/b", byLiteral, "/b", "", false}, {"/7", byLiteral, "/7", "", false}}
	spelled  = []part{
		{"/{N}", byParameter, one, "", false},
		{"/:N", byParameter, one, "", false},
		{"/:N", byParameter, one, `"required": true`, false},
		{"/<N>", byParameter, one, "", false},
		{"/[N]", byParameter, one, "", false},
		{"/{{N}}", byParameter, one, "", false},
		{"/${N}", byParameter, one, "", false},
		{"/$N", byParameter, one, `"required": true`, false},
		{"/{N=*}", byParameter, one, "", false},
		{"/{N:[0-9]+}", byParameter, digits, "", false},
		{"/{N:int}", byParameter, digits, "", false},
		{"/<int:N>", byParameter, digits, "", false},
		{`/:N(\d+)`, byParameter, digits, `"required": true`, false},
		{`/(?P<N>\d+)`, byParameter, digits, "", false},
		{"/{N:[a-z]+}", byParameter, `/[a-z]+`, "", false},
		{"/(a|b)", byParameter, `/[ab]`, "", false},
		{"/{N?}", byParameter, `(?:/[^/]+)?`, "", true},
		{"/:N?", byParameter, `(?:/[^/]+)?`, `"required": false`, true},
		{"/{N+}", bySpan, several, "", false},
		{"/{+N}", bySpan, several, "", false},
		{"/<path:N>", bySpan, several, "", false},
		{"/{N:.+}", bySpan, several, "", false},
		{"/{N}", bySpan, several, `"x-multi-segment": true`, false},
		{"/{N}", bySpan, several, `"x-ms-skip-url-encoding": true`, false},
		{"/*", bySpan, several, "", true},
		{"/*N", bySpan, several, "", true},
		{"/{N...}", bySpan, several, "", true},
		{"/{N=**}", bySpan, several, "", true},
		{"/[...N]", bySpan, several, "", true},
		{"/**", bySpan, `(?:/[^/]+)*`, "", true},
		{"/{*N}", bySpan, `(?:/[^/]+)*`, "", true},
	}
)

// A documented operation is one as its author means it.
type documented struct {
	method, scope string // the scope is its own, or empty if it is public
	parts         []part
	means         *regexp.Regexp
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

func drawDocument(random *rand.Rand) (text string, all []documented) {
	var items []string
	seen := map[string]bool{}
	for n := range 2 + random.IntN(4) {
		op := documented{method: pick(random, "get", "get", "get", "put", "x-amazon-apigateway-any-method")}
		var path, means string
		var declarations []string
		for i, length, spans := 0, 1+random.IntN(3), false; i < length; {
			p := pick(random, pick(random, literals, spelled)...)
			if p.last && i < length-1 || p.rank == bySpan && spans {
				continue
			}
			name := fmt.Sprint("p", i)
			if p.declared != "" {
				declarations = append(declarations, fmt.Sprintf(`{"in": "path", "name": %q, %s}`, name, p.declared))
			}
			path, means = path+strings.ReplaceAll(p.written, "N", name), means+"("+p.means+")"
			op.parts, spans, i = append(op.parts, p), spans || p.rank == bySpan, i+1
		}
		if !op.parts[len(op.parts)-1].last {
			path += pick(random, "", "", "", "", "#other", "?kind=a")
		}
		if seen[path] {
			continue
		}
		security := `"security": []`
		if random.IntN(3) > 0 {
			op.scope = fmt.Sprint("s", n)
			security = fmt.Sprintf(pick(random, `"security": [{"oauth": [%q]}]`, `"x-scope": %q`), op.scope)
		}
		key, _ := json.Marshal(path)
		items = append(items, fmt.Sprintf(`%s: {%q: {%s, "parameters": [%s]}}`, key, op.method, security, strings.Join(declarations, ", ")))
		if op.means, seen[path] = regexp.MustCompile("^"+means+"$"), true; strings.HasSuffix(path, "?kind=a") {
			op.method += "?"
		}
		all = append(all, op)
	}
	return `{"openapi": "3.0.3", "info": {"title": "T", "version": "7"}, "servers": [{"url": "/t"}],
"components": {"securitySchemes": {"oauth": {"type": "oauth2"}}}, "paths": {` + "\n" + strings.Join(items, ",\n") + "}}", all
}

// meant returns the operations that a request is for: several, if they tie.
func meant(all []documented, method, path string, query bool) (best []documented) {
	var bestRanks []int
	for _, op := range all {
		own, needsQuery := strings.CutSuffix(op.method, "?")
		taken := op.means.FindStringSubmatch(path)
		if taken == nil || needsQuery && !query || own != method && !strings.HasPrefix(own, "x-") {
			continue
		}
		var ranks []int
		for i, p := range op.parts {
			ranks = append(ranks, slices.Repeat([]int{p.rank}, strings.Count(taken[i+1], "/"))...)
			if taken[i+1] == "" {
				ranks = append(ranks, p.rank) // a path that ends here comes first
			}
		}
		if own != method {
			ranks = append(ranks, -1) // so does the method by its name
		}
		if order := slices.Compare(ranks, bestRanks); best == nil || order < 0 {
			best, bestRanks = []documented{op}, ranks
		} else if order == 0 {
			best = append(best, op)
		}
	}
	return best
}

func TestNoRequestIsAdmittedWithLessThanItsAuthorWrote(t *testing.T) {
	paths := []string{""}
	for i := 0; strings.Count(paths[i], "/") < 4; i++ {
		paths = append(paths, paths[i]+"/a", paths[i]+"/b", paths[i]+"/7")
	}
	random, asked, admitted := rand.New(rand.NewPCG(17, 1)), 0, 0
	for range 400 {
		text, all := drawDocument(random)
		api, _ := mustImport(t, text)
		cat, err := catalog.New(t.Context(), catalog.Config{})
		require.NoError(t, err)
		_, err = cat.Publisher().Publish(t.Context(), api)
		require.NoError(t, err)
		for _, path := range paths {
			for _, method := range []string{"get", "put"} {
				match := cat.Route(strings.ToUpper(method), "/t"+path)
				for _, op := range slices.Concat(meant(all, method, path, false), meant(all, method, path, true)) {
					if asked++; match.Route == nil {
						continue
					}
					admitted++
					sets := match.Route.Policy.Scopes
					if match.Rest != path || op.scope != "" && (len(sets) != 1 || !slices.Contains(sets[0], op.scope)) {
						t.Fatalf("%s %s needs %q, and goes to %s as %q\n%s\n%q", method, path, op.scope, match.Route.Operation, match.Rest, text, operations(api))
					}
				}
			}
		}
		require.NoError(t, cat.Close())
	}
	require.Greater(t, admitted, asked*8/10, "refusing everything would pass too")
}
