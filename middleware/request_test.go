package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

func TestAuthorizationHeaders(t *testing.T) {
	r := newRig(t, middleware.Config{})
	r.server.issue("tok")
	r.server.issue("1|a!b==")
	const missing, malformed = problem.MissingToken, problem.InvalidRequest
	for header, want := range map[string]problem.Code{
		"Bearer tok": "", "bearer tok": "", "BEARER   tok": "", "Bearer 1|a!b==": "",
		"": missing, "Basic dTpw": missing, "Bearertok": missing, "tok": missing,
		"Bearer": malformed, "Bearer ": malformed, "DPoP": malformed, "Bearer\ttok": malformed,
		"Bearer tok junk": malformed, "Bearer tok\tjunk": malformed, "Bearer tok,other": malformed, "Bearer tok, Bearer tok": malformed,
		`Bearer "tok"`: malformed, "Bearer tök": malformed, "Bearer tok\x00": malformed, "Bearer Bearer tok": malformed,
		"Bearer " + strings.Repeat("a", 32<<10+1): malformed,
		"Bearer TOK": problem.InvalidToken, "DPoP tok": problem.InvalidToken,
	} {
		assert.Equal(t, want, send(r.Require(), get("/", "", "Authorization", header)).code(), "%.40q", header)
	}
	assert.ElementsMatch(t, []string{"tok", "1|a!b==", "TOK"}, r.server.seen, "nothing malformed is sent on")

	assert.Equal(t, malformed, send(r.Require(), get("/", "tok", "Authorization", "Bearer tok")).code())
	assert.Equal(t, missing, send(r.Require(), get("/?access_token=tok", "")).code())
	assert.Equal(t, malformed, send(r.Require(), get("/?a=1&access_token=other", "tok")).code())
	assert.Equal(t, malformed, send(r.Require(), get("/?access%5Ftoken=other", "tok")).code())
	assert.Empty(t, send(r.Require(), get("/?q=access_token&%61=1", "tok")).code())
}

func TestAnswers(t *testing.T) {
	r := newRig(t, middleware.Config{})
	o := send(r.Require("read"), get("/", ""))
	assert.Equal(t, 401, o.Code)
	assert.Equal(t, http.Header{
		"Www-Authenticate": {`Bearer realm="api", scope="read"`},
		"Content-Type":     {"application/problem+json"},
		"Cache-Control":    {"no-store"},
	}, o.Header())
	assert.JSONEq(t, `{"title":"Unauthorized","status":401,"code":"missing_token","detail":"An access token is required."}`, o.Body.String())

	assert.Equal(t, `Bearer realm="api", error="invalid_token"`, send(r.Require(), get("/", "junk")).Header().Get("WWW-Authenticate"))
	o = send(r.Require(), get("/", "a b"))
	assert.Equal(t, 400, o.Code)
	assert.Equal(t, `Bearer realm="api", error="invalid_request"`, o.Header().Get("WWW-Authenticate"))
}

func TestRoutingAnswers(t *testing.T) {
	cat := photosCatalog()
	cat.matches["PUT /photos"] = catalog.Match{Allow: "GET, HEAD"}
	cat.matches["GET /Photos"] = catalog.Match{Ambiguous: true, Route: cat.matches["GET /public"].Route}
	r := newRig(t, middleware.Config{Catalog: cat})
	assert.Equal(t, 404, send(r.Wrap, get("/nothing", "")).Code)
	assert.Equal(t, problem.AmbiguousPath, send(r.Wrap, get("/Photos", "")).code())
	o := send(r.Wrap, httptest.NewRequest(http.MethodPut, "/photos", nil))
	assert.Equal(t, 405, o.Code)
	assert.Equal(t, "GET, HEAD", o.Header().Get("Allow"))

	assert.Equal(t, 401, send(r.Wrap, get("/photos?x=/public", "", "X-Forwarded-Uri", "/public", "X-Original-URL", "/public")).Code)

	cat.photos().Blocked = true
	o = send(r.Wrap, get("/photos", r.server.issue("t1")))
	assert.Equal(t, problem.APIBlocked, o.code())
	assert.Equal(t, 503, o.Code)
	assert.NotEmpty(t, o.Header().Get("Retry-After"))
}

func TestAmbiguousPaths(t *testing.T) {
	r := newRig(t, middleware.Config{})
	strict := r.Protect(middleware.Policy{Mode: catalog.Public})
	slashes := r.Protect(middleware.Policy{Mode: catalog.Public, AllowEncodedSlashes: true})
	for _, path := range []string{
		"/public/../admin", "/public/%2e%2e/admin", "/public/.%2E/admin", "/public/..;/admin", "/public/..%3B/admin", "/public/./x", "/public/..",
		"/public/..%20/admin", "/public/..%2fadmin", "/public/%252e%252e/admin", "/public/%25252e", "/a%252Fb", "/public/%25u002e",
		"//admin", "/a//b", "/a/%2Fb", "/admin;x=1/users", "/a%20b;x", "/a/%3Bx/b", `/a\b`, "/a%5cb", "/a%00", "/a%0d%0ab", "/%c0%ae%c0%ae/admin",
	} {
		assert.Equal(t, problem.AmbiguousPath, send(strict, get(path, "")).code(), path)
		assert.Equal(t, problem.AmbiguousPath, send(slashes, get(path, "")).code(), path)
	}
	for _, path := range []string{"/a%2fb", "/a%2Fb", "/ü%2Fb"} {
		assert.Equal(t, problem.AmbiguousPath, send(strict, get(path, "")).code(), path)
	}
	assert.Empty(t, send(slashes, get("/a%2Fb", "")).code())
	for _, path := range []string{"/", "/a/", "/.well-known/x", "/a..b/c.json", "/...", "/v1/x:cancel", "/caf%C3%A9", "/a%20b", "/100%25", "/a%3Bb", "/~me/a@b,c"} {
		assert.Empty(t, send(strict, get(path, "")).code(), path)
	}
}

func TestTheRequestIsLeftAlone(t *testing.T) {
	for _, config := range []middleware.Config{{}, {Signer: newSigner(t)}} {
		r := newRig(t, config)
		request := get("/", r.server.issue("t1"), "X-JWT-Assertion", "forged", "Connection", "X-JWT-Assertion")
		request.Body = io.NopCloser(iotest.ErrReader(errors.New("the body was read")))
		header, ctx := request.Header.Clone(), request.Context()
		o := send(r.Require(), request)
		require.Empty(t, o.code())
		assert.Equal(t, header, request.Header)
		assert.Equal(t, ctx, request.Context())
		assert.Equal(t, request.Body, o.passed.Body)
		if config.Signer == nil {
			assert.Equal(t, header, o.passed.Header)
		}
	}
}

func TestPreflights(t *testing.T) {
	preflight := func(header ...string) *http.Request {
		r := get("/photos", "", header...)
		r.Method = http.MethodOptions
		return r
	}
	cors := []string{"Origin", "https://app.example", "Access-Control-Request-Method", "GET"}
	assert.Equal(t, problem.MissingToken, send(newRig(t, middleware.Config{}).Require(), preflight(cors...)).code())

	r := newRig(t, middleware.Config{Signer: newSigner(t), Preflight: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Empty(t, r.Header.Get("X-JWT-Assertion"))
		w.WriteHeader(http.StatusNoContent)
	})})
	o := send(r.Require(), preflight(append(cors, "X-JWT-Assertion", "forged")...))
	assert.Equal(t, 204, o.Code)
	assert.Nil(t, o.passed)
	assert.Equal(t, problem.MissingToken, send(r.Require(), preflight(cors[:2]...)).code())
	assert.Equal(t, problem.MissingToken, send(r.Require(), get("/", "", cors...)).code())
}

func TestOurTimeLimitsStayOutOfTheRequest(t *testing.T) {
	for _, cancelAtExpiry := range []bool{false, true} {
		onFakeClock(t, middleware.Config{CancelAtExpiry: cancelAtExpiry}, func(t *testing.T, r *rig) {
			start := time.Now()
			r.Require()(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				if err := wait(r.Context(), 2*time.Hour); err != nil {
					assert.EqualError(t, context.Cause(r.Context()), "the access token expired")
				}
			})).ServeHTTP(httptest.NewRecorder(), get("/", r.server.issue("t1")))
			assert.Equal(t, map[bool]time.Duration{true: time.Hour, false: 2 * time.Hour}[cancelAtExpiry], time.Since(start))
		})
	}
}

func TestGRPCRefusals(t *testing.T) {
	r := newRig(t, middleware.Config{})
	policy := middleware.Policy{Scopes: [][]string{{"read"}}}
	policy.Limit.Requests, policy.Limit.Per = 1, time.Hour
	status := func(method, contentType, path, token string) string {
		request := get(path, token, "Content-Type", contentType)
		request.Method = method
		o := send(r.Protect(policy), request)
		return fmt.Sprint(o.Code, " ", o.Header().Get("Grpc-Status"))
	}
	assert.Equal(t, "200 16", status("POST", "application/grpc", "/s/m", ""))
	assert.Equal(t, "200 16", status("POST", "Application/GRPC+proto", "/s/m", "a b"))
	assert.Equal(t, "200 3", status("POST", "application/grpc", "/s//m", ""))
	assert.Equal(t, "200 7", status("POST", "application/grpc-web+proto", "/s/m", r.server.issue("narrow", scoped())))
	assert.Equal(t, "200 ", status("POST", "application/grpc", "/s/m", r.server.issue("t1")))
	assert.Equal(t, "200 8", status("POST", "application/grpc", "/s/m", "t1"))
	assert.Equal(t, "401 ", status("GET", "application/grpc", "/s/m", ""))
	assert.Equal(t, "401 ", status("POST", "application/grpcx", "/s/m", ""))
	r.server.fail(keymanager.ErrUnavailable)
	assert.Equal(t, "200 14", status("POST", "application/grpc", "/s/m", "t2"))
	assert.EqualValues(t, 12, (&middleware.Refusal{Status: 404}).GRPCCode())
}

func TestAReplacedAnswerIsStillARefusal(t *testing.T) {
	for want, write := range map[string]func(http.ResponseWriter, *middleware.Refusal){
		"401 ":              func(http.ResponseWriter, *middleware.Refusal) {},
		"401 missing_token": func(w http.ResponseWriter, refusal *middleware.Refusal) { fmt.Fprint(w, refusal.Code) },
		"401 ok":            func(w http.ResponseWriter, _ *middleware.Refusal) { w.WriteHeader(http.StatusOK); fmt.Fprint(w, "ok") },
		"418 ":              func(w http.ResponseWriter, _ *middleware.Refusal) { w.WriteHeader(http.StatusTeapot) },
	} {
		r := newRig(t, middleware.Config{WriteRefusal: func(w http.ResponseWriter, _ *http.Request, refusal *middleware.Refusal) { write(w, refusal) }})
		o := send(r.Require(), get("/", ""))
		assert.Equal(t, want, fmt.Sprint(o.Code, " ", o.Body))
		assert.NotEmpty(t, o.Header().Get("WWW-Authenticate"))
	}
}

func TestResourceMetadata(t *testing.T) {
	const known = "/.well-known/oauth-protected-resource"
	for resource, want := range map[string]string{
		"https://api.example/mcp": known + "/mcp", "https://api.example/mcp/": known + "/mcp/",
		"https://api.example": known, "https://api.example/": known,
	} {
		r := newRig(t, middleware.Config{Catalog: photosCatalog(), Resource: middleware.Resource{URL: resource, Scopes: []string{"read"}}})
		assert.Equal(t, `Bearer realm="api", resource_metadata="https://api.example`+want+`"`,
			send(r.Require(), get("/mcp", "")).Header().Get("WWW-Authenticate"))
		assert.Equal(t, 401, r.status(r.server.issue("other")), "the resource is the audience")
		assert.Equal(t, 200, r.status(r.server.issue("ours", func(t *keymanager.Token) { t.Audience = []string{resource} })))

		path, _ := r.Metadata()
		assert.Equal(t, want, path)
		o := send(r.Wrap, get(want, ""))
		assert.Nil(t, o.passed)
		assert.Equal(t, "application/json", o.Header().Get("Content-Type"))
		assert.Contains(t, o.Body.String(), fmt.Sprintf(`{"resource":%q,"authorization_servers":[%q],"scopes_supported":["read"],`, resource, issuerA))
		assert.Equal(t, 204, send(r.Wrap, httptest.NewRequest(http.MethodOptions, want, nil)).Code)
		assert.Equal(t, 405, send(r.Wrap, httptest.NewRequest(http.MethodPost, want, nil)).Code)
	}
	path, handler := newRig(t, middleware.Config{}).Metadata()
	assert.HTTPStatusCode(t, handler.ServeHTTP, http.MethodGet, path, nil, 404)
}

func TestNoTokenReachesALogAnErrorOrAnEvent(t *testing.T) {
	const token = "s3cr3t+t0ken/="
	var said strings.Builder
	log := &logBuffer{}
	r := newRig(t, middleware.Config{
		Logger: log.logger(slog.LevelDebug), Signer: newSigner(t, "email"), Cache: middleware.Cache{TTL: 1, InactiveTTL: 1},
		OnEvent: func(_ context.Context, event middleware.Event) {
			fmt.Fprintf(&said, "%+v\n", event)
			if event.Refusal != nil {
				for err := error(event.Refusal); err != nil; err = errors.Unwrap(err) {
					fmt.Fprintln(&said, err)
				}
			}
		},
	})
	r.server.issue(token)
	quoting := func(class error) error {
		return fmt.Errorf("%w: GET /check?t=%s /%s %s", class, url.QueryEscape(token), url.PathEscape(token), token)
	}
	try := func(request *http.Request) {
		o := send(r.Require(), request)
		fmt.Fprintln(&said, o.Header(), o.Body)
	}
	for _, class := range []error{keymanager.ErrInvalidToken, keymanager.ErrUnavailable, keymanager.ErrRejected, errors.ErrUnsupported} {
		r.server.change(func() { r.server.err, r.server.userInfoErr = quoting(class), nil })
		try(get("/", token))
		r.server.change(func() { r.server.err, r.server.userInfoErr = nil, quoting(class) })
		r.server.issue(token, lives(time.Hour))
		try(get("/", token))
	}
	try(get("/", token+" junk"))
	try(get("/?access_token="+url.QueryEscape(token), token))
	try(get("/"+token+"/..", token))
	try(get("/", "", "Authorization", token))
	assert.Contains(t, log.String(), "GET /check?t=[token]")
	assert.NotContains(t, log.String()+said.String(), "s3cr3t")
}

func TestTheLogIsBounded(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		for range 150 {
			r.status("junk")
		}
		r.server.fail(errors.New("connection refused\n" + strings.Repeat("x", 5000)))
		for range 150 {
			r.status("other")
		}
		assert.Equal(t, 100, strings.Count(r.log.String(), "level=INFO"))
		assert.Equal(t, 1, strings.Count(r.log.String(), "level=WARN"), "an outage is logged once, and junk doesn't crowd it out")
		assert.Equal(t, 101, strings.Count(r.log.String(), "\n"))
		assert.NotContains(t, r.log.String(), strings.Repeat("x", 1100))
		step(time.Second)
		r.status("junk")
		assert.Contains(t, r.log.String(), "lines_dropped=50")
	})
}

func TestAWarmRequestAllocatesOnce(t *testing.T) {
	r := newRig(t, middleware.Config{})
	require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "someone else"}))
	admitted := 0
	handler := r.Require("read")(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if _, ok := middleware.FromContext(r.Context()); ok {
			admitted++
		}
	}))
	w, request := httptest.NewRecorder(), get("/photos/1?size=large", r.server.issue(strings.Repeat("t", 600)))
	allocations := testing.AllocsPerRun(100, func() { handler.ServeHTTP(w, request) })
	assert.Equal(t, 101, admitted)
	if countsAllocs {
		assert.LessOrEqual(t, allocations, 1.0)
	}
}

func TestAStrippedPrefixIsNoAmbiguity(t *testing.T) {
	r := newRig(t, middleware.Config{Catalog: photosCatalog(), Audience: "api"})
	token := r.server.issue("t1")
	for path, want := range map[string]int{"/files/a.txt": 200, "/files/": 200, "/files/../a": 400} {
		stripped := func(h http.Handler) http.Handler { return http.StripPrefix("/files/", r.Require()(h)) }
		assert.Equal(t, want, send(stripped, get(path, token)).Code, path)
	}
	assert.Equal(t, 400, send(r.Wrap, get("*", token)).Code)
	assert.Equal(t, 400, send(r.Require(), get("http:x/../admin", token)).Code)
}

func TestAnEncodedSlashIsNeverMatchedAsARealOne(t *testing.T) {
	r := newRig(t, middleware.Config{})
	allowing := r.Protect(middleware.Policy{AllowEncodedSlashes: true})
	assert.Equal(t, problem.AmbiguousPath, send(allowing, get("/files/a%2Fb|c", r.server.issue("t1"))).code())
}

func TestMetadataIsNotNamedForAnotherAudience(t *testing.T) {
	r := newRig(t, middleware.Config{Resource: middleware.Resource{URL: "https://api.example/mcp"}})
	assert.Equal(t, `Bearer realm="api"`, send(r.Protect(middleware.Policy{Audience: "billing"}), get("/", "")).Header().Get("WWW-Authenticate"))
}

func TestASecondTokenInTheQuery(t *testing.T) {
	r := newRig(t, middleware.Config{})
	for query, want := range map[string]int{
		"access_token=x": 400, "access_token=%zz": 400, "a=1;access_token=x": 400, "a&access%5Ftoken": 400,
		"q=access_token": 200, "my_access_token=x&%zz": 200,
	} {
		assert.Equal(t, want, send(r.Require(), get("/?"+query, r.server.issue("t1"))).Code, query)
	}
}
