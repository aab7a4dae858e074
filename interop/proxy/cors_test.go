package proxy_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/interop/internal/browser"
)

func TestABrowserOnAnotherOriginReadsEveryAnswer(t *testing.T) {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><title>App</title>") }))
	defer app.Close()
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*") // twice, it would be refused
		fmt.Fprint(w, "albums")
	}))
	defer backend.Close()
	origin := strings.Replace(app.URL, "127.0.0.1", "app.localhost", 1)
	s := newSite(t, "")
	s.publish("photos", "--backend", backend.URL, "--cors-origins", origin, "--limit", "1/1h")
	s.Serve()

	type answer struct {
		Status                                        int
		Body, Challenge, RetryAfter, RateLimit, Error string
	}
	page := browser.Open(t)
	call := func(token string) answer {
		return browser.Eval[answer](page, fmt.Sprintf(`fetch(%q, {headers: {Authorization: %q}}).then(async r => ({
			Status: r.status, Body: await r.text(), Challenge: r.headers.get("WWW-Authenticate") ?? "",
			RetryAfter: r.headers.get("Retry-After") ?? "", RateLimit: r.headers.get("RateLimit") ?? "",
		}), e => ({Error: e.name}))`, s.URL+"/photos/albums", "Bearer "+token))
	}
	token := s.server.Token("read")

	page.Go(strings.Replace(app.URL, "127.0.0.1", "other.localhost", 1))
	assert.Equal(t, answer{Error: "TypeError"}, call(token), "an origin that isn't listed")

	page.Go(origin)
	got := call("junk")
	assert.Equal(t, http.StatusUnauthorized, got.Status, got)
	assert.Contains(t, got.Challenge, "invalid_token")

	got = call(token)
	assert.Equal(t, http.StatusOK, got.Status, "preflights used no quota")
	assert.Equal(t, "albums", got.Body)
	assert.Contains(t, got.RateLimit, ";r=0")

	got = call(token)
	assert.Equal(t, http.StatusTooManyRequests, got.Status)
	assert.Contains(t, got.Body, "throttled")
	assert.Regexp(t, `^\d+$`, got.RetryAfter)
}
