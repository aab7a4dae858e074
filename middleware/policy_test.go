package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/throttle"
)

func TestBadConfigurationsNameTheField(t *testing.T) {
	a, b := newFakeServer(issuerA), newFakeServer(issuerB)
	type config = middleware.Config
	type rule = middleware.OpaqueTokens
	for want, change := range map[string]func(*config){
		"Config.Audience":                 func(c *config) { c.Audience = "" },
		"Config.InsecureAllowAnyAudience": func(c *config) { c.InsecureAllowAnyAudience = true },
		"Config.Cache.TTL":                func(c *config) { c.Cache.TTL = -1 },
		"Config.MaxCalls":                 func(c *config) { c.MaxCalls = -1 },
		"Config.Catalog":                  func(c *config) { c.Catalog = (*fakeCatalog)(nil) },
		"Config.Preflight":                func(c *config) { c.Preflight = http.HandlerFunc(nil) },
		"Config.Limits.User":              func(c *config) { c.Limits.User = throttle.Limit{Requests: 1} },
		"Config.PublicURL":                func(c *config) { c.PublicURL = "api.example" },
		"Config.Resource.URL is empty":    func(c *config) { c.Resource.Name = "x" },
		"Config.Resource.URL: want":       func(c *config) { c.Resource.URL = "https://api.example/mcp#x" },
		"Config.Resource.URL:":            func(c *config) { c.Resource.URL = "http://api.example" },
		"Config.CertificateHeader":        func(c *config) { c.CertificateHeader = "Client-Cert" },
		"Config.TrustedProxies":           func(c *config) { c.TrustedProxies = []netip.Prefix{{}} },
		"Config.ImpliedScopes":            func(c *config) { c.ImpliedScopes = map[string][]string{"a": {"b c"}} },
		"Config.OpaqueTokens is empty":    func(c *config) { c.OpaqueTokens = rule{} },
		"Config.OpaqueTokens.Refuse":      func(c *config) { c.OpaqueTokens.Refuse = true },
		"Config.OpaqueTokens.Fallback":    func(c *config) { c.OpaqueTokens.Fallback = issuerA + "/" },
		"Prefixes names":                  func(c *config) { c.OpaqueTokens.Prefixes = map[string]string{"a": "x"} },
		"Prefixes has an empty":           func(c *config) { c.OpaqueTokens.Prefixes = map[string]string{"": issuerA} },
		"Prefixes is ambiguous":           func(c *config) { c.OpaqueTokens.Prefixes = map[string]string{"a": issuerA, "ab": issuerB} },
	} {
		c := config{Audience: "api", OpaqueTokens: rule{Fallback: issuerA}}
		change(&c)
		_, err := middleware.New(c, a, b)
		assert.ErrorContains(t, err, want)
	}
	for want, keyManagers := range map[string][]keymanager.KeyManager{
		"keyManagers is empty":    nil,
		"keyManagers[0] is a nil": {nil},
		"keyManagers[1] is a nil": {a, (*fakeServer)(nil)},
		"empty Issuer":            {newFakeServer("")},
		"same Issuer":             {a, a},
	} {
		_, err := middleware.New(config{Audience: "api"}, keyManagers...)
		assert.ErrorContains(t, err, want)
	}
}

func TestWiringMistakesFailAtStart(t *testing.T) {
	plain, bySubscription := newRig(t, middleware.Config{}), newRig(t, middleware.Config{Catalog: photosCatalog()})
	for want, policy := range map[string]middleware.Policy{
		"Policy.API needs": {API: "photos"},
		"Policy.Issuers":   {Issuers: []string{issuerB}},
		"Policy.Scopes":    {Scopes: [][]string{{"read write"}}},
		"Policy.Mode":      {Mode: catalog.Public, RequireDPoP: true},
	} {
		assert.ErrorContains(t, plain.ValidatePolicy(policy), want)
		assert.Panics(t, func() { plain.Protect(policy) })
	}
	assert.ErrorContains(t, bySubscription.ValidatePolicy(middleware.Policy{}), "nothing ties a token")
	assert.Panics(t, func() { bySubscription.Require("read") })
	assert.Panics(t, func() { plain.Wrap(http.NotFoundHandler()) })
	assert.Panics(t, func() { plain.Require()(nil) })
	assert.Panics(t, func() { bySubscription.ForwardAuth() })
}

func TestACatalogPolicyThatTiesNothingIsRefusedPerRequest(t *testing.T) {
	cat := photosCatalog()
	cat.photos().Policy.API = ""
	r := newRig(t, middleware.Config{Catalog: cat})
	assert.Equal(t, problem.Unavailable, send(r.Wrap, get("/photos", r.server.issue("t1"))).code())
	assert.Contains(t, r.log.String(), "nothing ties a token")
}

func TestFactsAreChecked(t *testing.T) {
	type token = keymanager.Token
	for name, c := range map[string]struct {
		change func(*token)
		want   int
	}{
		"clean":            {func(*token) {}, 200},
		"no expiry":        {func(t *token) { t.ExpiresAt = time.Time{} }, 200},
		"expired":          {lives(-time.Second), 401},
		"within the skew":  {func(t *token) { t.NotBefore = time.Now().Add(10 * time.Second) }, 200},
		"not yet valid":    {func(t *token) { t.NotBefore = time.Now().Add(11 * time.Second) }, 401},
		"no audience":      {func(t *token) { t.Audience = nil }, 401},
		"other audience":   {func(t *token) { t.Audience = []string{"API", "api/", "api2"} }, 401},
		"among audiences":  {func(t *token) { t.Audience = []string{"x", "api"} }, 200},
		"own issuer":       {func(t *token) { t.Issuer = issuerA }, 200},
		"other issuer":     {func(t *token) { t.Issuer = issuerA + "/" }, 401},
		"unmarked":         {func(t *token) { t.IsAccessToken = false }, 200},
		"scope's prefix":   {scoped("readonly", "READ"), 403},
		"bound to a key":   {func(t *token) { t.KeyThumbprint = "x" }, 401},
		"to a certificate": {func(t *token) { t.CertificateThumbprint = "x" }, 401},
	} {
		onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
			r.server.issue("t1", c.change)
			assert.Equal(t, c.want, r.status("t1"), name)
			assert.Equal(t, c.want, r.status("t1"), "%s, cached", name)
		})
	}
}

func TestWithNoAudienceATokenMustShowThatItIsAnAccessToken(t *testing.T) {
	unmarked := func(t *keymanager.Token) { t.IsAccessToken = false }
	r := newRig(t, middleware.Config{Catalog: photosCatalog()})
	assert.Equal(t, problem.InvalidToken, send(r.Wrap, get("/photos", r.server.issue("t1", unmarked))).code())
	assert.Contains(t, r.log.String(), "InsecureAllowUnmarkedTokens")

	r = newRig(t, middleware.Config{Catalog: photosCatalog(), InsecureAllowUnmarkedTokens: true})
	assert.Empty(t, send(r.Wrap, get("/photos", r.server.issue("t1", unmarked))).code())

	r = newRig(t, middleware.Config{InsecureAllowAnyAudience: true})
	assert.Equal(t, 200, r.status(r.server.issue("t1")))
	assert.Equal(t, 401, r.status(r.server.issue("t2", unmarked)))
}

func TestNoDecisionIsReused(t *testing.T) {
	r := newRig(t, middleware.Config{ImpliedScopes: map[string][]string{"admin": {"write"}, "write": {"read", "admin"}}})
	check := func(token string, policy middleware.Policy) problem.Code {
		return send(r.Protect(policy), get("/", token)).code()
	}
	scopes := func(sets ...[]string) middleware.Policy { return middleware.Policy{Scopes: sets} }
	token := r.server.issue("t1", scoped("a", "c"))
	assert.Empty(t, check(token, scopes([]string{"a"})))
	assert.Equal(t, problem.InsufficientScope, check(token, scopes([]string{"b"})))
	assert.Equal(t, problem.InsufficientScope, check(token, scopes([]string{"a", "b"})))
	assert.Empty(t, check(token, scopes([]string{"a", "b"}, []string{"a", "c"})))
	assert.Equal(t, problem.InvalidToken, check(token, middleware.Policy{Audience: "billing"}))
	assert.Equal(t, 1, r.server.calls())

	o := send(r.Protect(scopes([]string{"x", "y"}, []string{"a", "b"})), get("/", token))
	assert.Equal(t, `Bearer realm="api", error="insufficient_scope", scope="a b"`, o.Header().Get("WWW-Authenticate"))

	assert.Equal(t, []string{"admin", "write", "read"}, send(r.Require("read"), get("/", r.server.issue("t2", scoped("admin")))).caller(t).Scopes())
	assert.Equal(t, problem.InsufficientScope, check(r.server.issue("t3"), scopes([]string{"write"})))
}

func TestAPolicyCannotBeChangedAfterWiring(t *testing.T) {
	r := newRig(t, middleware.Config{})
	scopes := []string{"write"}
	protect := r.Require(scopes...)
	scopes[0] = "read"
	assert.Equal(t, problem.InsufficientScope, send(protect, get("/", r.server.issue("t1"))).code())
}

func TestKindsOfCaller(t *testing.T) {
	r := newRig(t, middleware.Config{})
	kinds := []keymanager.CallerKind{"", keymanager.User, keymanager.Application}
	for _, is := range kinds {
		for _, wanted := range kinds {
			o := send(r.Protect(middleware.Policy{CallerKind: wanted}), get("/", r.server.issue("t-"+string(is), ofKind(is))))
			if wanted == "" || wanted == is {
				assert.Equal(t, is, o.caller(t).Kind)
			} else {
				assert.Equal(t, problem.Forbidden, o.code())
			}
		}
	}
}

func TestATokenGoesToOneServer(t *testing.T) {
	b := newFakeServer(issuerB)
	r := newRig(t, middleware.Config{OpaqueTokens: middleware.OpaqueTokens{Prefixes: map[string]string{"b_": issuerB}, Fallback: issuerA}}, b)
	jwtB := b.issue(jwtShaped(`{"iss":"` + issuerB + `"}`))
	assert.Equal(t, issuerB, send(r.Require(), get("/", jwtB)).caller(t).Issuer)
	assert.Equal(t, issuerB, send(r.Require(), get("/", b.issue("b_1"))).caller(t).Issuer)
	assert.Equal(t, issuerA, send(r.Require(), get("/", r.server.issue("a_1"))).caller(t).Issuer)
	assert.Equal(t, 401, r.status(r.server.issue("b_2")), "no second server is tried")
	assert.Equal(t, 401, r.status(jwtShaped(`{"iss":"`+issuerA+`/"}`)))
	assert.Contains(t, r.log.String(), fmt.Sprintf(`issuer is \"%s/\", and the key managers are [\"%[1]s\"`, issuerA))

	onlyB := r.Protect(middleware.Policy{Issuers: []string{issuerB}})
	assert.Equal(t, problem.InvalidToken, send(onlyB, get("/", "a_1")).code(), "cached for another API")
	assert.Equal(t, problem.InvalidToken, send(onlyB, get("/", r.server.issue("a_2"))).code())
	assert.Empty(t, send(onlyB, get("/", "b_1")).code())
	assert.Equal(t, []string{"a_1"}, r.server.seen)
	assert.Equal(t, []string{jwtB, "b_1", "b_2"}, b.seen)

	r = newRig(t, middleware.Config{OpaqueTokens: middleware.OpaqueTokens{Refuse: true}})
	assert.Equal(t, 401, r.status(r.server.issue("opaque")))
	assert.Zero(t, r.server.calls())
}

func TestSubscriptionStates(t *testing.T) {
	cat := photosCatalog()
	r := newRig(t, middleware.Config{Audience: "api", Catalog: cat})
	token := r.server.issue("t1")
	for _, c := range []struct {
		state              catalog.SubscriptionState
		sandbox            bool
		required, optional problem.Code
	}{
		{catalog.SubscriptionActive, false, "", ""},
		{"", false, problem.NotSubscribed, ""},
		{catalog.SubscriptionOnHold, false, problem.SubscriptionInactive, problem.SubscriptionInactive},
		{catalog.SubscriptionRejected, false, problem.SubscriptionInactive, problem.SubscriptionInactive},
		{"from a later release", false, problem.SubscriptionInactive, problem.SubscriptionInactive},
		{catalog.SubscriptionBlocked, true, problem.SubscriptionBlocked, problem.SubscriptionBlocked},
		{catalog.SubscriptionProductionBlocked, false, problem.SubscriptionBlocked, problem.SubscriptionBlocked},
		{catalog.SubscriptionProductionBlocked, true, "", ""},
	} {
		cat.changeAccess(func(a *catalog.Access) { a.State, a.Sandbox = c.state, c.sandbox })
		cat.photos().Policy.API = "photos"
		assert.Equal(t, c.required, send(r.Wrap, get("/photos", token)).code(), c)
		cat.photos().Policy.API = ""
		assert.Equal(t, c.optional, send(r.Wrap, get("/photos", token)).code(), c)
	}
	cat.err = errors.New("database down")
	assert.Equal(t, problem.Unavailable, send(r.Wrap, get("/photos", token)).code())
}

func TestAClientIsItsIssuerAndID(t *testing.T) {
	b, cat := newFakeServer(issuerB), photosCatalog()
	cat.access["photos "+issuerA+" "] = cat.access[c1Photos]
	r := newRig(t, middleware.Config{Subscriptions: cat, OpaqueTokens: middleware.OpaqueTokens{Prefixes: map[string]string{"a": issuerA, "b": issuerB}}}, b)
	protect := r.Protect(middleware.Policy{API: "photos"})
	assert.Equal(t, middleware.Application{ID: "app1", Name: "Album", Owner: "olga", Plan: "Gold"},
		send(protect, get("/", r.server.issue("a1"))).caller(t).Application)
	assert.Equal(t, problem.NotSubscribed, send(protect, get("/", b.issue("b1"))).code())
	assert.Equal(t, problem.NotSubscribed, send(protect, get("/", r.server.issue("a2", ofClient("")))).code())
}

func TestTheRuleComesAfterScopesAndBeforeTheThrottle(t *testing.T) {
	var verdict error
	var actions []middleware.Action
	cat := photosCatalog()
	cat.photos().Limit = throttle.Limit{Requests: 1, Per: time.Hour}
	r := newRig(t, middleware.Config{Catalog: cat, Rule: func(_ context.Context, caller middleware.Caller, action middleware.Action) error {
		assert.Equal(t, []string{"c1", "u1", "app1"}, []string{caller.ClientID, caller.Subject, caller.Application.ID})
		actions = append(actions, action)
		return verdict
	}})
	call := func(token string) outcome { return send(r.Wrap, get("/photos", token)) }
	assert.Equal(t, problem.NotSubscribed, call(r.server.issue("stranger", ofClient("c2"), scoped())).code())
	assert.Equal(t, problem.InsufficientScope, call(r.server.issue("narrow", scoped())).code())
	require.Empty(t, actions)

	token := r.server.issue("t1")
	verdict = errors.New("not on Sundays")
	o := call(token)
	assert.Equal(t, problem.Forbidden, o.code())
	assert.NotContains(t, o.Body.String(), "Sundays")
	assert.Contains(t, r.log.String(), "not on Sundays")
	verdict = fmt.Errorf("rules: %w", keymanager.ErrUnavailable)
	assert.Equal(t, problem.Unavailable, call(token).code())
	verdict = nil
	assert.Empty(t, call(token).code())
	assert.Equal(t, problem.Throttled, call(token).code())
	assert.Equal(t, middleware.Action{API: "photos", Operation: "GET /photos", Method: "GET", Path: "/photos"}, actions[0])
}

func TestAHandlerCannotChangeWhatIsCached(t *testing.T) {
	r := newRig(t, middleware.Config{})
	token := r.server.issue("t1", func(t *keymanager.Token) { t.Roles, t.Claims = []string{"staff"}, []byte(`{"tenant":"x"}`) })
	caller := send(r.Require(), get("/", token)).caller(t)
	audience := caller.Audience()[0]
	caller.Scopes()[0], caller.Roles()[0], caller.Audience()[0] = "admin", "admin", "admin"

	caller = send(r.Require(), get("/", token)).caller(t)
	assert.True(t, caller.HasScope("read"))
	assert.False(t, caller.HasScope("admin"))
	assert.Equal(t, []string{"staff"}, caller.Roles())
	assert.Equal(t, []string{audience}, caller.Audience())
	var claims struct{ Tenant string }
	require.NoError(t, caller.Claims(&claims))
	assert.Equal(t, "x", claims.Tenant)
	assert.NoError(t, middleware.Caller{}.Claims(&claims))
}

func TestABlockedAPIIsBlockedUnderProtectToo(t *testing.T) {
	cat := photosCatalog()
	cat.changeAccess(func(a *catalog.Access) { a.APIBlocked = true })
	r := newRig(t, middleware.Config{Catalog: cat})
	assert.Equal(t, problem.APIBlocked, send(r.Protect(middleware.Policy{API: "photos"}), get("/", r.server.issue("t1"))).code())
}
