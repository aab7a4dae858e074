package signin_test

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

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

// claim makes the server sign ID tokens with other claims. A nil one is left out.
func (f fixture) claim(changes map[string]any) {
	token, encoding := regexp.MustCompile(`"id_token": *"(([^.]+)\.([^.]+)\.[^"]+)`), base64.RawURLEncoding
	f.way.edit = func(body string) string {
		found := token.FindStringSubmatch(body)
		if found == nil {
			return body
		}
		var claims map[string]any
		require.NoError(f, json.NewDecoder(base64.NewDecoder(encoding, strings.NewReader(found[3]))).Decode(&claims))
		maps.Copy(claims, changes)
		maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
		payload, err := json.Marshal(claims)
		require.NoError(f, err)
		signed := found[2] + "." + encoding.EncodeToString(payload)
		sum := sha256.Sum256([]byte(signed))
		r, s, err := ecdsa.Sign(rand.Reader, f.key, sum[:])
		require.NoError(f, err)
		signature := append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)
		return strings.Replace(body, found[1], signed+"."+encoding.EncodeToString(signature), 1)
	}
}

func TestEachClaimOfAnIDTokenIsChecked(t *testing.T) {
	run(t, func(f fixture) {
		now := time.Now().Unix()
		for _, c := range []struct {
			changes map[string]any
			want    string
		}{
			{map[string]any{"iss": f.server.URL + "/"}, "its issuer"},
			{map[string]any{"aud": "other"}, "it is for"},
			{map[string]any{"aud": nil}, "it is for"},
			{map[string]any{"azp": "other"}, "issued to"},
			{map[string]any{"aud": []string{"portal", "other"}, "azp": nil}, "other audiences"},
			{map[string]any{"exp": now}, "expired"},
			{map[string]any{"exp": nil}, "expired"},
			{map[string]any{"sub": nil}, "no subject"},
			{map[string]any{"nonce": nil}, "nonce"},
		} {
			f.claim(c.changes)
			r, err := f.signIn(strings.NewReplacer(), strings.NewReplacer())
			assert.ErrorContains(f, err, c.want, c.changes)
			assert.Empty(f, f.subject(r), c.changes)
		}
		f.claim(map[string]any{"aud": []string{"portal", "other"}, "azp": "portal"})
		assert.Equal(f, "alice", f.subject(f.alice()))
	})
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
