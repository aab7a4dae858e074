package trial_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/portal/internal/reference"
	"github.com/keygate/keygate/portal/internal/trial"
)

func TestTheCommandKeepsTextAsText(t *testing.T) {
	call, err := trial.Build("POST", "/files/{name+}", reference.Operation{}, url.Values{"path.name": {"a/$(b)"}, "body": {"@it's \x1b`c`"}})
	require.NoError(t, err)
	assert.Equal(t, `curl -i 'https://api.example.com/files/a/$%28b%29' -X POST \
  -H "Authorization: Bearer $TOKEN" \
  -H 'Content-Type: application/json' \
  --data-raw '@it'\''s `+"`c`'", call.Curl("https://api.example.com", catalog.Policy{}))
}

func TestRepliesAreBounded(t *testing.T) {
	for note, handler := range map[string]http.HandlerFunc{
		"first 256 KiB": func(w http.ResponseWriter, r *http.Request) {
			for r.Context().Err() == nil {
				_, _ = w.Write([]byte(strings.Repeat("é", 1001)))
			}
			panic(http.ErrAbortHandler)
		},
		"stopped after 15s": func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"isn't text":        func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("\x89PNG\x00")) },
	} {
		synctest.Test(t, func(t *testing.T) {
			request, err := trial.Call{Method: http.MethodGet, Path: "/", Header: http.Header{}}.Request("https://api.example.com")
			require.NoError(t, err)
			reply := trial.Send(t.Context(), handler, request)
			assert.Contains(t, reply.Note, note)
			assert.LessOrEqual(t, len(reply.Body), 256<<10)
		})
	}
}

func TestTheCommandKeepsItsMethodBesideABody(t *testing.T) {
	command := func(method string) string {
		return trial.Call{Method: method, Path: "/a", Body: "{}"}.Curl("https://api.example.com", catalog.Policy{Mode: catalog.Public})
	}
	assert.Equal(t, "curl -i https://api.example.com/a -X GET \\\n  --data-raw '{}'", command(http.MethodGet))
	assert.Equal(t, "curl -i https://api.example.com/a -I", command(http.MethodHead))
}

// literal matches all that a shell takes as it is, and the command's own variable.
var literal = regexp.MustCompile(`^('[^']*'|\\'|\\\n|[\w ./:-]|"Authorization: Bearer \$TOKEN")*$`)

func FuzzBuild(f *testing.F) {
	f.Add("/files/{name+}", "X-Trace", "a/b", "a=1&b=2", "PUT")
	f.Add("/{name}/x/*", "Cookie", "..", "?%zz", "G'ET")
	f.Add("/a%2Fb/{name}.json", "x_forwarded_for", "it's $(a) `b`\r\n\x1b", "a=%27", "")
	f.Fuzz(func(t *testing.T, template, header, value, query, method string) {
		op := reference.Operation{Parameters: []reference.Parameter{{Field: reference.Field{Name: header}, In: "header"}}}
		call, err := trial.Build("*", "/"+strings.TrimPrefix(template, "/"), op, url.Values{
			"path.name": {value}, "path.*": {value}, "header." + header: {value}, "body": {value}, "query": {query}, "method": {method},
		})
		if err != nil {
			return
		}
		command := call.Curl("https://api.example.com/v1", catalog.Policy{})
		require.Regexp(t, literal, command)
		require.False(t, strings.ContainsFunc(command, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }), command)
		request, err := call.Request("https://api.example.com/v1")
		if err != nil {
			return
		}
		require.Equal(t, "api.example.com", request.Host)
		require.True(t, strings.HasPrefix(request.RequestURI, "/v1/"), request.RequestURI)
		require.NotContains(t, strings.Split(request.URL.EscapedPath(), "/"), "..")
		for name, values := range request.Header {
			require.NotRegexp(t, `(?i)^(authorization|cookie|host|x.forwarded.)`, name)
			require.NotRegexp(t, `[\r\n\x00]`, name+values[0])
		}
	})
}
