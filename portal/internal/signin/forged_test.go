package signin_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// An editor changes the bodies of the server's replies, once it has an edit.
type editor struct {
	http.RoundTripper
	edit func(body string) string
}

func (e *editor) RoundTrip(r *http.Request) (*http.Response, error) {
	reply, err := e.RoundTripper.RoundTrip(r)
	if err != nil || e.edit == nil {
		return reply, err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	reply.Body, reply.ContentLength = io.NopCloser(strings.NewReader(e.edit(string(body)))), -1
	return reply, err
}

func TestAnIDTokenNeedsTheServersSignature(t *testing.T) {
	run(t, func(f fixture) {
		claims := regexp.MustCompile(`"id_token": *"[^.]+\.([^.]+)`)
		f.way.edit = func(body string) string {
			found := claims.FindStringSubmatch(body)
			if found == nil {
				return body
			}
			plain, _ := base64.RawURLEncoding.DecodeString(found[1])
			return strings.Replace(body, found[1], base64.RawURLEncoding.EncodeToString(append(plain, ' ')), 1)
		}
		r, err := f.signIn(strings.NewReplacer(), strings.NewReplacer())
		assert.ErrorContains(f, err, "the ID token")
		assert.Empty(f, f.subject(r))
	})
}

func FuzzCookies(f *testing.F) {
	f.Add("/applications?q=a", "__Host-keygate_portal=a; __Host-keygate_portal=b", "state=a&code=b")
	f.Add("//example.org", `__Host-keygate_portal="a b"; __Host-keygate_portal_out=1`, "state=&error=access_denied")
	f.Add(`/%2e%2e/\x`, strings.Repeat("__Host-keygate_portal_flow_a=.; ", 9), "%zz")
	f.Fuzz(func(t *testing.T, next, cookies, query string) {
		run(t, func(f fixture) {
			forged := &http.Request{URL: &url.URL{RawQuery: query}, Header: http.Header{"Cookie": {cookies}}}
			require.Empty(f, f.subject(forged))
			_, err := f.door.Finish(httptest.NewRecorder(), forged)
			require.Error(f, err)

			w := httptest.NewRecorder()
			_, err = f.door.Begin(w, forged, next)
			require.NoError(f, err)
			for _, line := range w.Header().Values("Set-Cookie") {
				require.Regexp(f, `^__Host-keygate_portal_flow_[^;]*=[\w.-]*; Path=/; Max-Age=\d+; HttpOnly; Secure; SameSite=Lax$`, line)
			}
		})
	})
}
