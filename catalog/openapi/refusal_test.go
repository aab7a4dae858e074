package openapi_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi"
)

func assertRefused(t *testing.T, text, want string) {
	t.Helper()
	api, warnings, err := openapi.Import(strings.NewReader(text))
	assert.ErrorContains(t, err, want, "%.400s", text)
	assert.Zero(t, api)
	assert.Empty(t, warnings)
}

func operation(members string) string { return head + "paths: {/a: {get: {" + members + "}}}\n" }

func TestErrorsNameTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing":                  "the document is empty",
		"<html>":                     "line 1 (#): not an OpenAPI document",
		"a: b":                       "neither an \"openapi\" nor a \"swagger\" key",
		"\nopenapi: 4.0":             `line 2 (#/openapi): version "4.0"`,
		"openapi: 3.0.0\n" + onePath: "info.title is missing",
		"{\n\"a\": 1,\n}":            "line 3, column 1: invalid JSON",
		"{\n// why\n\"a\": 1}":       "line 2, column 1: invalid JSON",
		"{\"a\":\n[1":                "line 2",
		head + "a: [\nb: c\nd: e":    "from line 4",
		"// why\n{}":                 "line 1, column 1: invalid JSON",
		head + "a:\n\tb: c":          `cannot start any token: "\tb: c"`,
		head + "a: *missing":         "line 4: invalid YAML",
		head + "a: caf\xe9":          "line 4: byte 0xE9",
		head + onePath + "---\na: b": "line 5: a second YAML document",

		head:                                   "the document has no operations",
		head + "paths: []":                     "line 4 (#/paths): must be an object",
		head + "paths: {'/{a': {get: {}}}":     "(#/paths/~1{a/get): the path has a { that belongs to no parameter",
		head + `paths: {"/\e[2J": {get: {}}}`:  `(#/paths/~1\x1b[2J/get): the path has an invisible`,
		head + "paths: {/a: {GET: {}}}":        `(#/paths/~1a/GET): the key must be spelled "get"`,
		head + "paths: {/a: {security: []}}":   "a path can't have security",
		head + onePath + "servers: [url: ../]": "line 5 (#/servers/0/url): the server's URL depends",

		operation("Security: [oauth: [a]]"):     `must be spelled "security"`,
		operation("security: {}"):               "(#/paths/~1a/get/security): must be a list",
		operation("security: ''"):               "must be a list",
		operation("security: [~]"):              "(#/paths/~1a/get/security/0): is blank",
		operation("security: [oauth]"):          "must be an object",
		operation("security: [oauth: a]"):       "(#/paths/~1a/get/security/0/oauth): must be a list",
		operation("security: [oauth: [[a]]]"):   "must be a string",
		operation("security: [oauth: ['a b']]"): `line 4 (#/paths/~1a/get): its security is unusable: Policy.Scopes has "a b"`,
		operation("$ref: '#/nowhere'"):          "(#/paths/~1a/get/$ref): nothing is at #/nowhere",
		operation("$ref: '#/paths/~1a/get'"):    "references form a loop",

		operation("$ref: '#/x-list/1'") + "x-list: [{}]":          "nothing is at",
		operation("security: [$ref: '#/x-blank']") + "x-blank:":   "nothing is at",
		head + "paths: &p {<<: *p}":                               "merge keys form a loop",
		strings.Replace(head, "Photos", long[:300], 1) + onePath:  "line 2 (#/info): ",
		strings.Replace(head, "Photos", long+"a", 1) + onePath:    "(#/info/title): is longer than 2048",
		head + "paths:\n  ? /" + long + "\n  : {get: {}}":         "the path is longer than 2048",
		head + "paths: {/a: {additionalOperations: {'*': {}}}}\n": "isn't an additional method",

		head + onePath + "servers: [{url: '/{a}{a}', variables: {a: {default: " + long + "}}}]": "URL is longer than 2048",
	} {
		assertRefused(t, text, want)
	}
	_, _, err := openapi.Import(nil)
	assert.ErrorContains(t, err, "nil")
}

var long = strings.Repeat("a", 2048)

func TestNoDuplicateMakesAnOperationLaxer(t *testing.T) {
	const strict, lax = "{security: [oauth: [a]]}", "{security: []}"
	for text, want := range map[string]string{
		operation("security: [oauth: [a]],\n  security: []"):                         "line 4 (#/paths/~1a/get/security): the key is given again on line 5",
		operation("security: [{oauth: [a], oauth: []}]"):                             "given again",
		operation("security: [twice: []]"):                                           "line 3 (#/components/securitySchemes/twice/type): the key is given again",
		operation("<<: " + lax + ", <<: " + strict):                                  "given again",
		operation("$ref: '#/x-op', security: []") + "x-op: " + strict:                "given again",
		operation("") + "security: [oauth: [a]]\nsecurity: []":                       "given again on line 6",
		operation("") + onePath:                                                      "(#/paths): the key is given again",
		head + "paths: {/a: {get: " + strict + ", 'get': " + lax + "}}":              "given again",
		head + "paths: {/a: {get: " + strict + "}, /a: {get: " + lax + "}}":          "given again",
		strings.Replace(swaggerJSON, `"deprecated": true`, `"s\u0065curity": []`, 1): "line 8 (#/paths/~1a/get/security): the key is given again",

		head + "paths: {/a: {get: " + lax + ", additionalOperations: {GET: " + strict + "}}}": "isn't an additional method",
	} {
		assertRefused(t, text, want)
	}
}

func TestNothingIsFetched(t *testing.T) {
	const item = `{"get": {"security": []}}`
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		fmt.Fprint(w, item)
	}))
	defer server.Close()
	file := filepath.Join(t.TempDir(), "item.json")
	require.NoError(t, os.WriteFile(file, []byte(item), 0o600))

	for _, target := range []string{server.URL, file, "file://" + file} {
		ref := "{$ref: '" + target + "'}"
		assertRefused(t, head+"paths: {/a: "+ref+"}", "line 4 (#/paths/~1a/$ref): only a reference into this document")
		api, _ := mustImport(t, operation("responses: {200: "+ref+"}"))
		assert.Len(t, api.Operations, 1)
	}
	assert.Zero(t, calls.Load())
}

func numbered(n int, format string) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i, i+1)
	}
	return b.String()
}

func TestLimits(t *testing.T) {
	const expands = "expand to more than 1000000 values"
	scopes := "[" + strings.Repeat(long+",", 100) + "]"
	paths := func(n int) string { return "paths:\n" + numbered(n, "  /%d/%d: {get: {}}\n") }

	assertRefused(t, head+strings.Repeat(" ", 16<<20), "larger than the limit")
	assertRefused(t, "["+strings.Repeat("a,", 2<<20), "more than 1500000 keys")
	assertRefused(t, strings.Repeat("[", 100_000), "invalid YAML")
	assertRefused(t, `{"a":`+strings.Repeat("[", 100_000), "invalid JSON")
	assertRefused(t, head+paths(10_001), "more than 10000 operations")
	assertRefused(t, head+onePath+"x-a: &a {oauth: "+scopes+"}\nsecurity: ["+strings.Repeat("*a,", 100)+"]", expands)
	assertRefused(t, head+"security: [oauth: "+scopes+"]\n"+paths(100), expands)
	assertRefused(t, head+"x-a: &a {"+numbered(100, "x-%d-%d"+long[:900]+": 1,")+"}\npaths: {<<: ["+strings.Repeat("*a,", 1000)+"]}", expands)

	laughs := head + "x-0: &a0 {x-a: b}\n" + numbered(30, "x-%[2]d: &a%[2]d {<<: [*a%[1]d, *a%[1]d, *a%[1]d], x-%[2]d: [*a%[1]d, *a%[1]d, *a%[1]d]}\n")
	api, _ := mustImport(t, laughs+"paths: {/a: {get: *a30}}")
	assert.Equal(t, []string{"GET /a token"}, operations(api), "aliases that nothing reads aren't expanded")

	_, warnings := mustImport(t, head+"x-a: &a {"+numbered(1000, "k%d-%d: 1,")+"}\npaths:\n"+numbered(60, "  /%d/%d: {get: *a}\n"))
	assert.True(t, strings.HasSuffix(warnings, "\nfurther warnings are left out"))
	assert.Equal(t, 50_000, strings.Count(warnings, "\n"))
}

// Each of these would take minutes if its cost were the square of its size.
func TestWorstCasesFinish(t *testing.T) {
	assertRefused(t, numbered(200_000, "%%TAG !a%d-%d! x\n")+"---\n"+head+onePath, "more than 100 %TAG directives")
	assertRefused(t, head+"x-a: &a {a: *a, b: 1}\npaths: {/a: {$ref: '#/x-a"+strings.Repeat("/a", 400_000)+"/b'}}", "$ref): is longer than 2048")
	assertRefused(t, head+"servers: [url: '/{x}"+strings.Repeat("/a", 1000)+"']\npaths:\n"+numbered(2000, "  /%d/%d: {get: {}}\n"), "expand to more than")
	assertRefused(t, head+"paths:\n  ? "+strings.Repeat("/a", 1<<20)+"\n  : {get: {"+numbered(10_000, "k%d-%d: 1,")+"}}", "the path is longer than 2048")

	api, _ := mustImport(t, head+"paths: {/a: {additionalOperations: {"+numbered(10_000, "M%d-%d: {},")+"}}}")
	assert.Len(t, api.Operations, 10_000)
}

func FuzzImport(f *testing.F) {
	for _, seed := range []string{
		swaggerJSON, swaggerYAML, operation("security: [{key: [], oauth: [a]}, {same: [b]}]"),
		head + "servers: [{url: 'https://h/{v}', variables: {v: {default: v1}}}]\nx-a: &a {get: }\npaths: {'/{a}.b': {<<: *a}, /b/*: {$ref: '#/x-a'}}",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		api, messages, err := openapi.Import(strings.NewReader(text))
		if err != nil {
			messages = []string{err.Error()}
		} else {
			require.NoError(t, api.Validate())
			require.NotEmpty(t, api.Operations)
		}
		for _, message := range messages {
			require.False(t, strings.ContainsFunc(message, unicode.IsControl), "%q", message)
		}
	})
}
