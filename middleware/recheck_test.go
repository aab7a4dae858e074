package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

// A changingCatalog can be changed while requests are under way.
type changingCatalog struct {
	mu    sync.Mutex
	now   *fakeCatalog
	stale error
}

func (c *changingCatalog) change(f func(*fakeCatalog)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = photosCatalog() // a route never changes once it is handed out
	f(c.now)
}

func (c *changingCatalog) Route(method, path string) catalog.Match {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now.Route(method, path)
}

func (c *changingCatalog) Access(ctx context.Context, api, issuer, clientID string) (catalog.Access, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now.Access(ctx, api, issuer, clientID)
}

func (c *changingCatalog) CheckCurrent() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stale
}

// openStream starts a request that lasts until its context ends. The result gives
// the code that it was ended with, and is empty while it goes on.
func openStream(t *testing.T, protect func(http.Handler) http.Handler, r *http.Request) func() problem.Code {
	var mu sync.Mutex
	code := problem.Code("not admitted")
	set := func(c problem.Code) { mu.Lock(); code = c; mu.Unlock() }
	go protect(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		set("")
		ctx, cancel := context.WithCancel(r.Context()) // as a transport does
		defer cancel()
		<-ctx.Done()
		if refusal, ok := errors.AsType[*middleware.Refusal](context.Cause(ctx)); ok {
			set(refusal.Code)
		}
	})).ServeHTTP(httptest.NewRecorder(), r.WithContext(t.Context()))
	step(0)
	return func() problem.Code { mu.Lock(); defer mu.Unlock(); return code }
}

func TestAStreamFollowsTheCatalog(t *testing.T) {
	block := func(c *fakeCatalog) {
		c.changeAccess(func(a *catalog.Access) { a.State = catalog.SubscriptionBlocked })
	}
	public := func(c *fakeCatalog) *catalog.Route { return c.matches["GET /public"].Route }
	// demote gives the path to version 2, and returns version 1's route at its own path.
	demote := func(c *fakeCatalog, path string) *catalog.Route {
		next := c.matches["GET "+path].Route
		old := *next
		c.matches["GET /photos/v1/rest"] = catalog.Match{Route: &old}
		next.API, next.Version = "v2", "v2"
		return &old
	}
	for name, c := range map[string]struct {
		path   string
		change func(*fakeCatalog)
		want   problem.Code
	}{
		"blocked subscription": {"/photos", block, problem.SubscriptionBlocked},
		"deleted subscription": {"/photos", func(c *fakeCatalog) { clear(c.access) }, problem.NotSubscribed},
		"blocked API":          {"/photos", func(c *fakeCatalog) { c.photos().Blocked = true }, problem.APIBlocked},
		"retired API":          {"/photos", func(c *fakeCatalog) { clear(c.matches) }, problem.NotFound},
		"new scope":            {"/photos", func(c *fakeCatalog) { c.photos().Policy.Scopes = [][]string{{"write"}} }, problem.InsufficientScope},
		"new role":             {"/photos", func(c *fakeCatalog) { c.photos().Policy.Roles = []string{"editor"} }, problem.Forbidden},
		"new audience":         {"/photos", func(c *fakeCatalog) { c.photos().Policy.Audience = "other" }, problem.InvalidToken},
		"new binding":          {"/photos", func(c *fakeCatalog) { c.photos().Policy.RequireDPoP = true }, problem.InvalidToken},
		"unknown mode":         {"/photos", func(c *fakeCatalog) { c.photos().Policy.Mode = "later" }, problem.InvalidToken},
		"blocked public API":   {"/public", func(c *fakeCatalog) { public(c).Blocked = true }, problem.APIBlocked},
		"no longer public":     {"/public", func(c *fakeCatalog) { public(c).Policy.Mode = "" }, problem.MissingToken},

		"outage":                      {"/photos", func(c *fakeCatalog) { c.err = errors.New("down") }, ""},
		"another's block":             {"/public", block, ""},
		"new default version":         {"/photos", func(c *fakeCatalog) { demote(c, "/photos"); c.photos().Policy.API = "v2" }, ""},
		"block under a new default":   {"/photos", func(c *fakeCatalog) { block(c); demote(c, "/photos") }, problem.SubscriptionBlocked},
		"role under a new default":    {"/photos", func(c *fakeCatalog) { demote(c, "/photos").Policy.Roles = []string{"editor"} }, problem.Forbidden},
		"former default blocked":      {"/public", func(c *fakeCatalog) { demote(c, "/public").Blocked = true }, problem.APIBlocked},
		"former default retired":      {"/public", func(c *fakeCatalog) { demote(c, "/public"); delete(c.matches, "GET /photos/v1/rest") }, problem.NotFound},
		"former default's path taken": {"/public", func(c *fakeCatalog) { demote(c, "/public").API = "v2" }, problem.NotFound},
	} {
		t.Run(name, func(t *testing.T) {
			cat, events := &changingCatalog{now: photosCatalog()}, make(chan middleware.Event, 1)
			config := middleware.Config{Catalog: cat, OnEvent: func(_ context.Context, event middleware.Event) { events <- event }}
			onFakeClock(t, config, func(t *testing.T, r *rig) {
				ended := openStream(t, r.Wrap, get(c.path, r.server.issue("t1")))
				step(5 * time.Second)
				require.Empty(t, ended())
				cat.change(c.change)
				step(2 * time.Second)
				require.Equal(t, c.want, ended())
				if c.want != "" {
					event := <-events
					assert.Nil(t, event.Refusal)
					assert.Equal(t, c.want, event.Ended.Code)
					assert.Contains(t, r.log.String(), `msg="request ended" code=`+string(c.want))
				}
			})
		})
	}
}

func TestRevokingEndsOnlyThatCallersStreams(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		var streams []func() problem.Code
		for i := range 300 { // several in each shard, among requests that come and go
			token := r.server.issue("t"+strconv.Itoa(i), ofSubject(strconv.Itoa(i%2)))
			go r.Require()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
				time.Sleep(time.Duration(i*7%300) * time.Millisecond)
			})).ServeHTTP(httptest.NewRecorder(), get("/", token))
			streams = append(streams, openStream(t, r.Require(), get("/", token)))
		}
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "1"}))
		step(3 * time.Second)
		for i, ended := range streams {
			assert.Equal(t, []problem.Code{"", problem.InvalidToken}[i%2], ended())
		}
	})
}

func TestAStreamEndsWithItsTokenAtTheServerButNotByExpiryOrOutage(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		expiring := openStream(t, r.Require(), get("/", r.server.issue("short", lives(time.Minute))))
		lasting := openStream(t, r.Require(), get("/", r.server.issue("long")))
		step(55 * time.Second)
		r.server.revoke("short") // as a server whose clock is ahead does
		r.server.fail(keymanager.ErrUnavailable)
		step(10 * time.Minute)
		assert.Less(t, r.server.calls(), 35, "a server that is down is rarely asked")
		r.server.fail(nil)
		step(2 * time.Minute)
		require.Empty(t, lasting())

		r.server.revoke("long")
		step(time.Minute + 2*time.Second)
		assert.Equal(t, problem.InvalidToken, lasting())
		assert.Empty(t, expiring())
	})
}

func TestANodeThatIsTooStaleEndsItsStreams(t *testing.T) {
	cat := &changingCatalog{now: photosCatalog()}
	onFakeClock(t, middleware.Config{Catalog: cat}, func(t *testing.T, r *rig) {
		ended := openStream(t, r.Wrap, get("/photos", r.server.issue("t1")))
		cat.change(func(*fakeCatalog) { cat.stale = errors.New("cut off") })
		step(3 * time.Second)
		assert.Equal(t, problem.Unavailable, ended())
	})
}

func TestAHandlerThatRevokesItsOwnCallerCanAnswer(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		r.Require()(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
			time.Sleep(5*time.Second - 1)
			require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "u1"}))
			time.Sleep(time.Second)
			assert.NoError(t, request.Context().Err())
		})).ServeHTTP(httptest.NewRecorder(), get("/", r.server.issue("t1")))
	})
}

func TestARequestThatCannotBeEndedIsReported(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		r.Require()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "u1"}))
			time.Sleep(30 * time.Second)
		})).ServeHTTP(httptest.NewRecorder(), get("/", r.server.issue("t1")))
		assert.Equal(t, 1, strings.Count(r.log.String(), "has no Unwrap method"))
	})
}

// Most of these handlers never look at their context.
func TestRealConnectionsAreCut(t *testing.T) {
	begin := func(w http.ResponseWriter) error {
		_, _ = io.WriteString(w, "data: 1\n\n")
		return http.NewResponseController(w).Flush()
	}
	handlers := map[string]http.HandlerFunc{
		"/waits": func(w http.ResponseWriter, r *http.Request) { _ = begin(w); <-r.Context().Done() },
		"/writes": func(w http.ResponseWriter, _ *http.Request) {
			for begin(w) == nil {
				time.Sleep(20 * time.Millisecond)
			}
		},
		"/hijacks": func(w http.ResponseWriter, _ *http.Request) {
			_ = begin(w)
			if conn, _, err := http.NewResponseController(w).Hijack(); assert.NoError(t, err) {
				_, _ = io.Copy(io.Discard, conn)
				conn.Close()
			}
		},
	}
	r := newRig(t, middleware.Config{OnEvent: func(context.Context, middleware.Event) {}})
	token, bodies := r.server.issue("t1"), map[string]io.Reader{}
	for _, http2 := range []bool{false, true} {
		for path, handler := range handlers {
			if http2 && path == "/hijacks" {
				continue
			}
			server := httptest.NewUnstartedServer(r.Require()(handler))
			server.EnableHTTP2 = http2
			server.StartTLS()
			defer server.Close()
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
			require.NoError(t, err)
			request.Header.Set("Authorization", "Bearer "+token)
			response, err := server.Client().Do(request)
			require.NoError(t, err)
			defer response.Body.Close()
			bodies[response.Proto+path] = response.Body
		}
	}
	require.Len(t, bodies, 5)
	require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Token: token}))
	for name, body := range bodies {
		_, err := io.Copy(io.Discard, body)
		assert.Error(t, err, "%s must not look like a whole reply", name)
	}
}

func TestAPrintedContextShowsNoToken(t *testing.T) {
	r := newRig(t, middleware.Config{})
	ctx := send(r.Require(), get("/", r.server.issue("s3cret"))).passed.Context()
	assert.NotContains(t, fmt.Sprintf("%v %+v %#v %v", ctx, ctx, ctx, context.WithoutCancel(ctx)), "s3cret")
}
