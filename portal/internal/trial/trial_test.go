package trial_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"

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
