package middleware_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

type catalogWithSets struct{ *fakeCatalog }

func (catalogWithSets) ResourceID(api, issuer string) string {
	return map[string]string{"photos " + issuerA: "r1"}[api+" "+issuer]
}

func TestPermissionsCountAtTheirResourceAlone(t *testing.T) {
	r := newRig(t, middleware.Config{
		Audience: "api", Catalog: catalogWithSets{photosCatalog()}, Signer: newSigner(t), ImpliedScopes: map[string][]string{"write": {"read"}},
	})
	party := func(token, resourceID string) string {
		return r.server.issue(token, scoped("email"), func(t *keymanager.Token) {
			t.Permissions = []keymanager.Permission{{ResourceID: resourceID, Scopes: []string{"write"}}, {ResourceID: "r9", Scopes: []string{"admin"}}}
		})
	}
	here := party("here", "r1")

	admitted := send(r.Wrap, get("/photos", here))
	assert.Equal(t, []string{"email", "write", "read"}, admitted.caller(t).Scopes())
	assert.Equal(t, "email write read", payloadOf(t, admitted.jwt(t))["scope"])
	assert.Equal(t, problem.InsufficientScope, send(r.Wrap, get("/photos", party("elsewhere", "r2"))).code())
	assert.Equal(t, problem.InsufficientScope, send(r.Require("write"), get("/", here)).code(), "no API, so no resource set")
	assert.Equal(t, "email", payloadOf(t, send(r.Require(), get("/", here)).jwt(t))["scope"])

	within := func(scope string) func(http.Handler) http.Handler {
		return func(next http.Handler) http.Handler { return r.Wrap(r.Require()(r.Require(scope)(next))) }
	}
	assert.Empty(t, send(within("write"), get("/photos", here)).code())
	assert.Equal(t, problem.InsufficientScope, send(within("admin"), get("/photos", here)).code())
}

func TestOwnClientAsAudienceShowsNothing(t *testing.T) {
	r := newRig(t, middleware.Config{})
	unmarked := func(t *keymanager.Token) { t.IsAccessToken = false }
	assert.Equal(t, 401, r.status(r.server.issue("id", ofClient("api"), unmarked)))
	assert.Contains(t, r.log.String(), "its own client")
	assert.Equal(t, 200, r.status(r.server.issue("marked", ofClient("api"))))
	assert.Equal(t, 200, r.status(r.server.issue("of-another", unmarked)))
}
