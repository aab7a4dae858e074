package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/throttle"
)

const (
	appOrigin   = "https://app.example"
	allowOrigin = "Access-Control-Allow-Origin"
)

func preflightOf(target, origin string) *http.Request {
	request := get(target, "", "Origin", origin, "Access-Control-Request-Method", "GET", "Access-Control-Request-Headers", "authorization,dpop")
	request.Method = http.MethodOptions
	return request
}

// corsRig has the API "photos" for appOrigin, and "plain" for no origin.
func corsRig(t *testing.T, config middleware.Config) *rig {
	cat, err := catalog.New(t.Context(), catalog.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { cat.Close() })
	for name, origins := range map[string][]string{"photos": {"https://other.example", appOrigin}, "plain": nil} {
		_, err = cat.Publisher().Publish(t.Context(), catalog.API{
			Name: name, Context: "/" + name, CORSOrigins: origins, SubscriptionOptional: true,
			Limit: throttle.Limit{Requests: 1, Per: time.Hour}, Operations: []catalog.Operation{{Method: "GET", Path: "/a"}},
		})
		require.NoError(t, err)
	}
	config.Catalog, config.Audience = cat, "api"
	return newRig(t, config)
}

func TestAScriptCanReadEveryAnswer(t *testing.T) {
	r := corsRig(t, middleware.Config{})
	token := r.server.issue("t1")
	policy := middleware.Policy{CORSOrigins: []string{appOrigin}, Limit: throttle.Limit{Requests: 1, Per: time.Hour}}
	for name, guard := range map[string]func(http.Handler) http.Handler{"Wrap": r.Wrap, "Protect": r.Protect(policy)} {
		for range 2 {
			o := send(guard, preflightOf("/photos/a", appOrigin))
			assert.Equal(t, http.StatusNoContent, o.Code, name)
			assert.Nil(t, o.passed, name)
			assert.Equal(t, appOrigin, o.Header().Get(allowOrigin))
			assert.Equal(t, "GET", o.Header().Get("Access-Control-Allow-Methods"))
			assert.Equal(t, "authorization,dpop", o.Header().Get("Access-Control-Allow-Headers"))
		}
		for i, status := range []int{401, 200, 429} {
			o := send(guard, get("/photos/a", []string{"", token, token}[i], "Origin", appOrigin))
			header := o.Result().Header
			assert.Equal(t, status, o.Code, name)
			assert.Equal(t, []string{appOrigin}, header.Values(allowOrigin), name)
			assert.Equal(t, []string{"Origin"}, header.Values("Vary"), name)
			assert.Contains(t, header.Get("Access-Control-Expose-Headers"), "WWW-Authenticate, Retry-After, RateLimit, RateLimit-Policy")
		}
	}
	for target, status := range map[string]int{"/photos/nowhere": 404, "/photos/a;b": 400} {
		assert.Equal(t, appOrigin, send(r.Wrap, preflightOf(target, appOrigin)).Header().Get(allowOrigin))
		o := send(r.Wrap, get(target, token, "Origin", appOrigin))
		assert.Equal(t, status, o.Code)
		assert.Equal(t, appOrigin, o.Header().Get(allowOrigin))
	}
	ofTheAPI := r.Protect(middleware.Policy{API: "photos"})
	assert.Equal(t, appOrigin, send(ofTheAPI, preflightOf("/anywhere", appOrigin)).Header().Get(allowOrigin))
	assert.Equal(t, appOrigin, send(ofTheAPI, get("/anywhere", "", "Origin", appOrigin)).Header().Get(allowOrigin))
}

func TestOriginsMatchExactly(t *testing.T) {
	r := corsRig(t, middleware.Config{})
	for _, origin := range []string{"null", "http://app.example", "https://APP.example", appOrigin + ".evil.example", appOrigin + ":8443", appOrigin + "/"} {
		for _, request := range []*http.Request{preflightOf("/photos/a", origin), get("/photos/a", "", "Origin", origin)} {
			o := send(r.Wrap, request)
			assert.Nil(t, o.passed)
			assert.Empty(t, o.Header().Values(allowOrigin), origin)
			assert.Contains(t, o.Header().Get("Vary"), "Origin")
		}
	}
}

func TestTheGateHasTheLastWordOnCORS(t *testing.T) {
	r := newRig(t, middleware.Config{})
	guard := r.Protect(middleware.Policy{Mode: catalog.Public, CORSOrigins: []string{appOrigin}})
	handler := guard(guard(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Add(allowOrigin, "*")
		w.Header().Add("Access-Control-Allow-Credentials", "true")
		w.Header().Add("Access-Control-Expose-Headers", "X-Total, retry-after")
		w.Header().Add("Vary", "Accept, origin")
		w.WriteHeader(http.StatusOK)
	})))
	answer := func(origin string) http.Header {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, get("/", "", "Origin", origin))
		return w.Result().Header
	}
	assert.Equal(t, http.Header{
		allowOrigin: {appOrigin}, "Vary": {"Accept, origin"},
		"Access-Control-Expose-Headers": {"X-Total, retry-after, WWW-Authenticate, RateLimit, RateLimit-Policy, *"},
	}, answer(appOrigin))
	assert.Equal(t, http.Header{"Vary": {"Accept, origin"}}, answer("https://evil.example"))
}

func TestAnAPIWithoutOriginsIsLeftAlone(t *testing.T) {
	o := send(corsRig(t, middleware.Config{}).Wrap, preflightOf("/plain/a", appOrigin))
	assert.Equal(t, http.StatusMethodNotAllowed, o.Code)
	assert.Empty(t, o.Header().Values("Vary"))

	r := corsRig(t, middleware.Config{Preflight: http.NotFoundHandler()})
	assert.Equal(t, http.StatusNotFound, send(r.Wrap, preflightOf("/plain/a", appOrigin)).Code)
	assert.Equal(t, http.StatusNoContent, send(r.Wrap, preflightOf("/photos/a", appOrigin)).Code)
}
