package openapi_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
)

// served publishes an API, and returns what a call such as "GET /a" needs.
func served(t *testing.T, api catalog.API) func(call string) string {
	t.Helper()
	cat, err := catalog.New(t.Context(), catalog.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = cat.Close() })
	_, err = cat.Publisher().Publish(t.Context(), api)
	require.NoError(t, err)
	return func(call string) string {
		method, path, _ := strings.Cut(call, " ")
		if match := cat.Route(method, path); match.Route != nil {
			return access(match.Route.Policy)
		}
		return "refused"
	}
}

// Each path needs a scope, and stands beside a public wildcard.
func TestNoSpellingLeavesItsRequestsToAWildcard(t *testing.T) {
	for _, tc := range []struct{ path, parameter, guarded, open, warning string }{
		{"/d/:id", "name: id", "/d/7", "/d/7/x", `":id" is taken for the parameter {id}`},
		{"/d/:id", "", "/d/7", "/d/7/x", "though none is declared"},
		{"/d/:dog-id/x", "", "/d/7/x", "/d/7", ":dog-id"},
		{"/d/:from-:to", "", "/d/1-2", "/e", ":from"},
		{"/d/:id?", "name: id", "/d /d/7", "/d/7/x", "optional"},
		{"/d/:rest*", "name: rest", "/d /d/7 /d/7/x", "/e", "wildcard"},
		{"/d/:rest+", "name: rest", "/d/7 /d/7/x", "/e", "wildcard"},
		{`/d/:id(\d+)`, "name: id", "/d/7", "/d/7/x", "the pattern in"},
		{"/d/:id(.:format)", "", "/d/7 /d/7.json", "/d/7/x", "optional"},
		{"/d{/:id}", "", "/d /d/7", "/d/7/x", "optional"},
		{"/d/*rest", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/**", "", "/d /d/7 /d/7/x", "/e", "wildcard"},
		{"/d/*/x", "", "/d/7/x /d/7/8/x", "/d/7/y", "*"},
		{"/d/**/x", "", "/d/x /d/7/x /d/7/8/x", "/d/7/y", "span"},
		{"/d/*.pdf", "", "/d/a.pdf /d/a/b.pdf", "/d/a.txt", "span"},
		{"/d*", "", "/d /dog /d/7", "/e", "span"},
		{"/d/{id:[0-9]+}", "", "/d/7", "/d/7/x", "the pattern in"},
		{"/d/{id:[0-9]{2}}", "", "/d/77", "/d/7/x", "the pattern in"},
		{`/d/{id : \d+}`, "", "/d/7", "/d/7/x", "the pattern in"},
		{"/d/{id:int?}", "", "/d /d/7", "/d/7/x", "the pattern in"},
		{"/d/{id?}", "", "/d /d/7", "/d/7/x", "optional"},
		{"/d/{id=7}", "", "/d /d/8", "/d/7/x", "{id=7}"},
		{"/d[/{id}]", "", "/d /d/7", "/d/7/x", "optional"},
		{"/d/{rest:.*}", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{rest:path}", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{rest...}", "", "/d/ /d/7/x", "/e", "wildcard"},
		{"/d/{*rest}", "", "/d /d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{**rest}", "", "/d /d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{rest*}", "", "/d /d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{+name}:go", "", "/d/7:go /d/7/8:go", "/d/7", "span"},
		{"/d/{rest+}/x", "", "/d/7/x /d/7/8/x", "/d/7/y", "span"},
		{"/{name=d/*/e/*}", "", "/d/7/e/8", "/d/7", "spans"},
		{"/{name=d/**}:go", "", "/d/7:go /d/7/8:go", "/d/7", "spans"},
		{"/d/{{id}}", "", "/d/7", "/d/7/x", "taken for the parameter"},
		{"/d/${id}", "", "/d/7", "/d/7/x", "taken for the parameter"},
		{"/d/$id", "", "/d/7 /d/$id", "/d/7/x", "if it is a parameter"},
		{"/d/$id<[0-9]+>", "", "/d/7", "/d/7/x", "the pattern in"},
		{"/d/<id>", "", "/d/7", "/d/7/x", "taken for the parameter"},
		{"/d/<int:id>", "", "/d/7", "/d/7/x", "the pattern in"},
		{"/d/<path:rest>", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/<rest..>", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/[id]", "", "/d/7", "/d/7/x", "taken for the parameter"},
		{"/d/[...rest]", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/[[...rest]]", "", "/d /d/7/x", "/e", "wildcard"},
		{`^d/(?P<id>\d+)/$`, "", "/d/7/", "/d/7/x", "the pattern in"},
		{`~/d/(?<id>[^/]+)$`, "", "/d/7", "/d/7/x", "anchors"},
		{"/d/(a|b)", "", "/d/a /d/b", "/d/a/x", "the pattern in"},
		{"/d/.*", "", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/[0-9]+", "", "/d/7", "/e", "looks like a pattern"},
		{`/d/\d+`, "", "/d/7", "/e", "left out"},
		{"/d/colou?r/x", "", "/d/color/x /d/colour/x", "/e", "looks like a pattern"},
		{"/d/%7Bid%7D", "", "/d/7", "/e", "looks like a pattern"},
		{"/d/{id", "", "/d/7", "/e", "left out"},
		{"/d/{id};v={v}", "", "/d/7", "/e", "left out"},
		{"/d({id})", "", "/d(7)", "/d", ""},
		{"/d/{id}#rename", "", "/d/7", "/d/7/x", "only the path is matched"},
		{"/d/{id}?long=true", "", "/d/7", "/d/7/x", "only the path is matched"},
		{"/d{?q,page}", "", "/d", "/d/7", "only the path is matched"},
		{"d//{id} ", "", "/d/7", "/d/7/x", "doubled slashes"},
		{"/d/{rest}", "name: rest, x-multi-segment: true", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{rest}/x", "name: rest, x-ms-skip-url-encoding: true", "/d/7/x /d/7/8/x", "/d/7/y", "span"},
		{"/d/{rest}", "name: rest, allowReserved: true", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{rest}", "name: rest, x-catch-all: true", "/d/7 /d/7/x", "/e", "x-catch-all"},
		{"/d/{rest}", "name: rest, schema: {pattern: '.+'}", "/d/7 /d/7/x", "/e", "wildcard"},
		{"/d/{id}", "name: id, schema: {pattern: '^[0-9]+$'}", "/d/7", "/d/7/x", ""},
		{"/{dog}:go", "name: dog, schema: {pattern: 'k/[^/]+/d/[^/]+'}", "/k/1/d/2:go", "/k/1", "as its pattern says"},
		{"/d:search", "", "/d:search", "/d:other", ""},
		{"/d/$metadata", "", "/d/$metadata", "/d/7", ""},
	} {
		t.Run(tc.path+" "+tc.parameter, func(t *testing.T) {
			if tc.parameter != "" {
				tc.parameter = "{in: path, " + tc.parameter + "}"
			}
			api, warnings := mustImport(t, head+"servers: [url: /v1]\npaths:\n  /*: {get: {security: []}}\n  "+
				strconv.Quote(tc.path)+": {get: {security: [oauth: [vet]], parameters: ["+tc.parameter+"]}}")
			needs := served(t, api)
			for path := range strings.FieldsSeq(tc.guarded) {
				assert.Equal(t, "[[vet]]", needs("GET /v1"+path), "%s in %q", path, operations(api))
			}
			assert.Equal(t, "public", needs("GET /v1"+tc.open), "%q", operations(api))
			assert.Contains(t, warnings, tc.warning)
		})
	}
}

func TestOverlappingPathsGetTheStricterPolicy(t *testing.T) {
	const vet, staff, open = "{security: [oauth: [vet]]}", "{security: [oauth: [staff]]}", "{security: []}"
	for _, tc := range []struct {
		paths string
		want  map[string]string
	}{
		{"/a: {get: " + vet + "}, /%61: {get: " + open + "}", map[string]string{"GET /a": "[[vet]]"}},
		{"'/{a}': {get: " + open + "}, '/{b}': {get: " + vet + "}", map[string]string{"GET /7": "[[vet]]"}},
		{"/a: {put: " + vet + "}, '/a#rename': {put: " + staff + "}", map[string]string{"PUT /a": "[[vet staff]]"}},
		{"'/a?long=true': {post: " + open + "}, '/a?long=false': {post: " + vet + "}", map[string]string{"POST /a": "[[vet]]"}},
		{"'/a/b?all=true': {get: " + open + "}, '/a/{id}': {get: " + vet + "}", map[string]string{"GET /a/b": "[[vet]]"}},
		{"'/dogs/{id:[0-9]+}': {get: " + open + "}, '/{kind}/{id}/medical': {get: " + vet + "}", map[string]string{"GET /dogs/7": "public", "GET /dogs/7/medical": "[[vet]]"}},
		{"'/dogs/{id:[0-9]+}': {get: " + open + "}, '/{kind}/medical': {get: " + vet + "}", map[string]string{"GET /dogs/medical": "[[vet]]"}},
		{"'/dogs/:id': {get: " + vet + "}, /dogs/breeds: {get: " + open + "}", map[string]string{"GET /dogs/breeds": "public", "GET /dogs/7": "[[vet]]"}},
		{
			"'/{proxy+}': {get: " + open + "}, '/staff/{proxy+}': {x-amazon-apigateway-any-method: " + staff + "}, /dogs: {options: " + open + ", x-amazon-apigateway-any-method: " + vet + "}",
			map[string]string{"GET /staff/pay": "[[staff]]", "PURGE /staff/pay": "[[staff]]", "GET /dogs": "[[vet]]", "OPTIONS /dogs": "public", "GET /news": "public"},
		},
		{"/a: {get: " + open + "}, /a/**: {get: " + vet + "}", map[string]string{"GET /a": "public", "GET /a/b": "[[vet]]"}},
		{"'/{a}': {get: " + vet + "}, /a/**: {get: " + open + "}", map[string]string{"GET /a": "[[vet]]", "GET /a/b": "public"}},
		{"/a: {get: " + open + ", x-amazon-apigateway-any-method: " + vet + "}", map[string]string{"GET /a": "public", "HEAD /a": "[[vet]]"}},
		{"/$default: {x-amazon-apigateway-any-method: " + vet + "}, /a: {get: " + open + "}", map[string]string{"GET /a": "public", "PUT /b/c": "[[vet]]"}},
		{"/*: {get: " + open + "}, /a: {x-any: " + vet + "}", map[string]string{"GET /a": "[[vet]]", "GET /b": "public"}},
		{"/b: {get: " + open + "}, /a: {x-any: " + vet + "}", map[string]string{"GET /a": "refused"}},
		{"/*: {get: " + open + "}}\nx-ms-paths: {'/a?op=list': {get: " + vet + "}", map[string]string{"GET /a": "[[vet]]"}},
		{"/*: {get: " + open + "}}\nx-hidden-paths: {/a: {get: " + vet + "}", map[string]string{"GET /a": "[[vet]]"}},
	} {
		api, _ := mustImport(t, head+"servers: [url: /v1]\npaths: {"+tc.paths+"}")
		needs := served(t, api)
		for call, want := range tc.want {
			assert.Equal(t, want, needs(strings.Replace(call, " ", " /v1", 1)), "%s in %s: %q", call, tc.paths, operations(api))
		}
	}
	assertRefused(t, head+"paths: {'/a#x': {get: {x-keygate-caller: user}}, '/a#y': {get: {x-keygate-caller: application}}}", "no caller could be admitted to both")
}
