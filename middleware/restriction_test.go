package middleware_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

func withRoles(roles ...string) func(*keymanager.Token) {
	return func(t *keymanager.Token) { t.Roles = roles }
}

func withClaims(claims string) func(*keymanager.Token) {
	return func(t *keymanager.Token) { t.Claims = json.RawMessage(claims) }
}

func TestAnyOneRoleAdmits(t *testing.T) {
	r := newRig(t, middleware.Config{})
	roles := []string{"editor", "admin"}
	protect := r.Protect(middleware.Policy{Roles: roles, Scopes: [][]string{{"read"}}})
	roles[0] = "viewer"
	for i, c := range []struct {
		roles []string
		want  problem.Code
	}{
		{[]string{"editor"}, ""},
		{[]string{"viewer", "admin"}, ""},
		{nil, problem.Forbidden},
		{[]string{"viewer"}, problem.Forbidden},
		{[]string{"Admin"}, problem.Forbidden},
		{[]string{"editor,admin", "admin ", "photos:admin"}, problem.Forbidden},
	} {
		assert.Equal(t, c.want, send(protect, get("/", r.server.issue(fmt.Sprint("t", i), withRoles(c.roles...)))).code(), c.roles)
	}
	assert.Contains(t, r.log.String(), `needs one of the roles [\"editor\" \"admin\"], and the token's roles are [\"viewer\"]`)

	neither := send(protect, get("/", r.server.issue("neither", scoped())))
	assert.Equal(t, http.StatusForbidden, neither.Code)
	assert.Empty(t, neither.Header().Get("WWW-Authenticate"), "more scopes wouldn't help")
}

func TestAClaimMustEqualOrHoldTheValue(t *testing.T) {
	r := newRig(t, middleware.Config{})
	for i, c := range []struct {
		name, value, claims string
		admitted            bool
	}{
		{"tenant", "blue", `{"tenant":"blue"}`, true},
		{"tenant", "blue", `{"t\u0065nant":"bl\u0075e"}`, true},
		{"tenant", "blue", `{"tenant":["red",{"a":1},null,1.5,"blue"]}`, true},
		{"verified", "true", `{"verified":true}`, true},
		{"org", "9007199254740993", `{"org":9007199254740993}`, true},
		{"org.id", "7", `{"org":{"id":"7"}}`, true},
		{"https://example.com/tenant", "a=b", `{"https://example.com/tenant":"a=b"}`, true},

		{"tenant", "blue", `{"tenant":"Blue"}`, false},
		{"tenant", "blue", `{"Tenant":"blue"}`, false},
		{"tenant", "blue", `{"tenant":"red blue"}`, false},
		{"tenant", "blue", `{"tenant":[["blue"]]}`, false},
		{"tenant", "blue", `{"tenant":{"blue":"blue"}}`, false},
		{"tenant", "blue", `{"other":{"tenant":"blue"}}`, false},
		{"tenant", "blue", `{"tenant":"blue","tenant":"red"}`, false},
		{"tenant", "blue", `{"tenant":[]}`, false},
		{"tenant", "blue", ``, false},
		{"tenant", "null", `{"tenant":null}`, false},
		{"tenant", "\uFFFD", `{"tenant":"\ud800"}`, false},
		{"org", "9007199254740992", `{"org":9007199254740993}`, false},
		{"org.id", "7", `{"org.id":"8","org":{"id":"7"}}`, false},
	} {
		protect := r.Protect(middleware.Policy{Claims: []catalog.Claim{{Name: c.name, Value: c.value}}})
		token, want := r.server.issue(fmt.Sprint("t", i), withClaims(c.claims)), problem.Forbidden
		if c.admitted {
			want = ""
		}
		for range 2 {
			assert.Equal(t, want, send(protect, get("/", token)).code(), "%s=%s in %s", c.name, c.value, c.claims)
		}
	}
	assert.NotContains(t, r.log.String(), "red blue")
}

func TestEveryRestrictionMustHold(t *testing.T) {
	r := newRig(t, middleware.Config{})
	protect := r.Protect(middleware.Policy{
		Roles: []string{"admin"}, Claims: []catalog.Claim{{Name: "groups", Value: "a"}, {Name: "groups", Value: "b"}, {Name: "tier", Value: "1"}},
	})
	code := func(token, role, claims string) problem.Code {
		return send(protect, get("/", r.server.issue(token, withRoles(role), withClaims(claims)))).code()
	}
	assert.Empty(t, code("all", "admin", `{"groups":["b","a"],"tier":1}`))
	assert.Equal(t, problem.Forbidden, code("role", "viewer", `{"groups":["b","a"],"tier":1}`))
	assert.Equal(t, problem.Forbidden, code("group", "admin", `{"groups":["a"],"tier":1}`))
	assert.Equal(t, problem.Forbidden, code("tier", "admin", `{"groups":["b","a"]}`))
}

func TestARestrictionThatCantHoldIsAWiringMistake(t *testing.T) {
	r := newRig(t, middleware.Config{})
	for want, policy := range map[string]middleware.Policy{
		"empty role":           {Roles: []string{"admin", ""}},
		"control character":    {Roles: []string{"a\nb"}},
		"lacks a name":         {Claims: []catalog.Claim{{Name: "tenant"}}},
		"Policy.Roles is set":  {Mode: catalog.Public, Roles: []string{"admin"}},
		"Policy.Claims is set": {Mode: catalog.PassThrough, Claims: []catalog.Claim{{Name: "a", Value: "b"}}},
	} {
		assert.ErrorContains(t, r.ValidatePolicy(policy), want)
	}
}

func TestAnOperationOfAnUnknownModeIsNotServed(t *testing.T) {
	cat := photosCatalog()
	cat.photos().Policy = catalog.Policy{Mode: "later"}
	r := newRig(t, middleware.Config{Catalog: cat, Audience: "api"})
	assert.Equal(t, problem.Unavailable, send(r.Wrap, get("/photos", r.server.issue("t"))).code())
	assert.Contains(t, r.log.String(), "this release can't enforce")
}
