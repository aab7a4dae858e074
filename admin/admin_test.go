package admin_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/admin"
	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/throttle"
)

func refused(t *testing.T, w *httptest.ResponseRecorder, status int, code, field string) {
	t.Helper()
	var problem struct {
		Status              int
		Code, Field, Detail string
	}
	require.NoError(t, json.Unmarshal(w.Body.Bytes(), &problem), w.Body)
	assert.Equal(t, []any{status, status, code, field}, []any{w.Code, problem.Status, problem.Code, problem.Field}, problem.Detail)
	assert.Equal(t, "application/problem+json", w.Header().Get("Content-Type"))
	assert.NotEmpty(t, problem.Detail)
}

func TestUpdatesTakeIfMatch(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	blanks := s.furnish("")
	const api = `{"name": "Renamed", "context": "/photos", "version": "v1"}`
	refused(t, s.call(owner, "PUT /v1/apis/photos-v1", api), http.StatusPreconditionRequired, "revision_required", "")
	for _, c := range [][3]string{
		{"/v1/apis/{api}", "PUT /v1/apis/{api}", api},
		{"/v1/apis/{api}", "PUT /v1/apis/{api}/state", `{"state": "deprecated"}`},
		{app, "PUT " + app, `{"name": "renamed"}`},
		{app, "PUT " + app + "/limit", `{"requests": 1, "per": 1000000000}`},
		{app, "PUT " + app + "/owner", `{"identity": {"issuer": "{issuer}", "subject": "sam"}}`},
		{subscriber, "PATCH " + subscriber, `{"state": "blocked"}`},
		{subscriber, "DELETE " + subscriber, ""},
		{app, "DELETE " + app, ""},
	} {
		route, body := blanks.Replace(c[1]), blanks.Replace(c[2])
		tag := s.call(operator, "GET "+blanks.Replace(c[0]), "").Header().Get("ETag")
		require.NotEmpty(t, tag, route)
		for _, stale := range []string{`"999999"`, `W/` + tag, "nonsense"} {
			refused(t, s.call(operator, route, body, "If-Match", stale), http.StatusPreconditionFailed, "stale", "")
		}
		w := s.call(operator, route, body, "If-Match", tag)
		require.Equal(t, http.StatusOK, w.Code, "%s: %s", route, w.Body)
		assert.NotEqual(t, tag, w.Header().Get("ETag"), route)
	}
}

func TestBadInputIsAProblemThatQuotesNoSecret(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	blanks := s.furnish("")
	for _, c := range []struct {
		route, body string
		status      int
		code, field string
	}{
		{"GET /v1/nothing", "", 404, "not_found", ""},
		{"PATCH /v1/apis", "", 405, "method_not_allowed", ""},
		{"GET /v1/apis?limit=5000", "", 422, "invalid", "limit"},
		{"GET /v1/apis?stat=retired", "", 422, "invalid", "stat"},
		{"GET /v1/apis?search=%00", "", 422, "invalid", "search"},
		{"GET /v1/apis/%FF", "", 400, "ambiguous_path", ""},
		{"POST /v1/apis", `{"name": "A", "context": "no-slash"}`, 422, "invalid", "context"},
		{"POST /v1/apis", `{"name": "A", "context": "/a", "visibilty": "public"}`, 422, "invalid", "visibilty"},
		{"POST /v1/apis", `{"name": "A", "context": "/a", "icon_uri": "javascript:alert(1)"}`, 422, "invalid", "icon_uri"},
		{"POST /v1/apis", `{"name": "A", "context": "/a", "document": "[unclosed"}`, 422, "invalid", "document"},
		{"POST /v1/apis", `{"name": "A", "context": "/a", "mode": "pass-through"}`, 403, "forbidden", "mode"},
		{"POST /v1/apis", `{"id": "vetted", "name": "A", "context": "/a"}`, 409, "conflict", ""},
		{"POST /v1/applications", `{"name": "` + strings.Repeat("x", 1<<20) + `"}`, 413, "too_large", ""},
		{"POST " + app + "/claims", `{"secret": "hush-hush"}`, 422, "invalid", ""},
		{"POST " + app + "/claims", `{"secret": "hush-hush"`, 400, "invalid", ""},
		{"POST " + app + "/claims", `{"issuer": "{issuer}", "id": "legacy", "sandbox": true, "secret": "hush-hush"}`, 422, "rejected", ""},
		{"PATCH " + client, `{"redirect_uris": ["javascript:alert(1)"]}`, 422, "invalid", "redirect_uris"},
		{"PATCH " + client, `{"scopes": ["uma_protection"]}`, 422, "invalid", "scopes"},
		{"PATCH /v1/apis/vetted/subscriptions/{application}", `{"state": "rejected"}`, 422, "invalid", "answer"},
	} {
		t.Run(c.route, func(t *testing.T) {
			w := s.call(owner, blanks.Replace(c.route), blanks.Replace(c.body))
			refused(t, w, c.status, c.code, c.field)
			assert.NotContains(t, w.Body.String(), "hush-hush")
			assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
		})
	}
}

func TestListsArePaged(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	for i := range 7 {
		s.ok(operator, "POST /v1/apis", fmt.Sprintf(`{"id": "a/%d", "name": "A", "context": "/a%[1]d", "visibility": %q}`, i, []string{"public", ""}[i%2]))
	}
	var ids []any
	for after := any(""); after != nil; {
		page := s.ok(stranger, fmt.Sprint("GET /v1/store/apis?limit=3&after=", after), "").(map[string]any)
		for _, item := range page["items"].([]any) {
			ids = append(ids, item.(map[string]any)["id"])
		}
		after = page["next"]
	}
	assert.Equal(t, []any{"a/0", "a/2", "a/4", "a/6"}, ids)
	assert.Equal(t, "https://api.example/a2", s.ok(stranger, "GET /v1/store/apis/a%2F2", "", "url"))
	hidden, missing := s.call(stranger, "GET /v1/store/apis/a%2F1", ""), s.call(stranger, "GET /v1/store/apis/a%2F9", "")
	assert.Equal(t, strings.Replace(missing.Body.String(), "a/9", "a/1", 1), hidden.Body.String())
}

func TestDevelopersLearnNothingOfBackends(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	s.publishPhotos()
	for _, path := range []string{"", "/photos-v1", "/photos-v1/document"} {
		body := s.call(stranger, "GET /v1/store/apis"+path, "").Body.String()
		assert.Contains(t, body, "https://api.example/photos/v1")
		assert.NotContains(t, body, "photos.internal")
	}
	assert.Equal(t, photosDocument, s.ok(owner, "GET /v1/apis/photos-v1/document", "", "document"))
}

func TestEachPersonHasARate(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	s.config.Limit = throttle.Limit{Requests: 1, Per: time.Hour}
	s.handler = must[http.Handler](t)(admin.New(t.Context(), s.config))
	s.ok(owner, "GET /v1/me", "")
	w := s.call(owner, "GET /v1/me", "")
	refused(t, w, http.StatusTooManyRequests, "throttled", "")
	assert.NotEmpty(t, w.Header().Get("Retry-After"))
	s.ok(namesake, "GET /v1/me", "")
}

func TestItCanBeMountedUnderAPath(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	s.handler = http.StripPrefix("/manage", s.handler)
	assert.Equal(t, "olive", s.ok(owner, "GET /manage/v1/me", "", "name"))
	assert.Equal(t, "3.0.3", s.ok(nobody, "GET /manage/openapi.json", "", "openapi"))
}

func TestTheAudienceIsNobodyElses(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{Audience: "https://api.example"})
	refused(t, s.call(operator, "POST /v1/apis", `{"name": "A", "context": "/a", "audience": "`+audience+`"}`), 422, "invalid", "audience")
	s.config.Manager = must[*manage.Manager](t)(manage.New(manage.Config{Catalog: s.catalog, Audience: audience}))
	_, err := admin.New(t.Context(), s.config)
	assert.ErrorContains(t, err, "the gateway's audience too")
}

func TestAUserDoesNotSpendAProgramsRate(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	s.config.Limit = throttle.Limit{Requests: 1, Per: time.Hour}
	s.handler = must[http.Handler](t)(admin.New(t.Context(), s.config))
	assert.Equal(t, s.ok(owner, "GET /v1/me", "", "name"), s.ok(program, "GET /v1/me", "", "name"))
}

func TestIfMatchIsNeverPassedOver(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	blanks := s.furnish("")
	before := s.changes()
	for route, body := range map[string]string{"PATCH " + client: `{"name": "renamed"}`, "DELETE " + client: "", "POST " + app + "/subscriptions": `{"api": "open"}`} {
		refused(t, s.call(owner, blanks.Replace(route), body, "If-Match", `"1"`), http.StatusUnprocessableEntity, "invalid", "If-Match")
	}
	assert.Equal(t, before, s.changes())
}

// FuzzID holds that an operator can block whatever a publisher can publish.
func FuzzID(f *testing.F) {
	for _, id := range []string{"a/b", "a b?#", "é", "..", "a/ . /b", `a\b`, "a;b", "a%2eb", "/", "a//b", "a/"} {
		f.Add(id)
	}
	s := newSite(f, catalog.Config{}, manage.Config{})
	f.Fuzz(func(t *testing.T, id string) {
		s := *s
		if s.TB = t; id == "" || !utf8.ValidString(id) {
			return
		}
		if w := s.call(owner, "POST /v1/apis", s.json(map[string]string{"id": id, "name": "A", "context": "/a"})); w.Code != http.StatusCreated {
			require.Equal(t, http.StatusUnprocessableEntity, w.Code, w.Body)
			return
		}
		at := "/v1/apis/" + url.PathEscape(id)
		s.ok(operator, "PUT "+at+"/state", `{"state": "retired"}`)
		s.ok(operator, "DELETE "+at, "")
	})
}

func TestNoPartOfAQueryIsPassedOver(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	for query, field := range map[string]string{"search=100%": "", "stat=a;b": "", "state=created&state=retired": "state"} {
		refused(t, s.call(operator, "GET /v1/apis?"+query, ""), http.StatusUnprocessableEntity, "invalid", field)
	}
	s.ok(operator, "GET /v1/usage?by=api&by=hour", "")
}

// A merge patch's null removes a member, where ours keeps it.
func TestAMergePatchIsNotTakenForPlainJSON(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	route := s.furnish("").Replace("PATCH " + client)
	w := s.call(owner, route, `{"redirect_uris": null}`, "Content-Type", "application/merge-patch+json")
	refused(t, w, http.StatusUnsupportedMediaType, "invalid", "Content-Type")
	assert.Equal(t, http.StatusOK, s.call(owner, route, `{}`, "Content-Type", "application/json; charset=utf-8").Code)
}

func TestABodyOfManySmallValuesIsRefusedUndecoded(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	list := func(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }
	for operations, status := range map[string]int{list("1", 10_000): 422, list("1", 10_001): 400, list(list("1", 1000), 1000): 400} {
		w := s.call(owner, "POST /v1/apis", `{"name": "A", "context": "/a", "operations": `+operations+"}")
		assert.Equal(t, status, w.Code, w.Body)
	}

	// What stands in a string doesn't count.
	s.ok(owner, "POST /v1/previews", s.json(map[string]string{"document": photosDocument + `x-note: '"` + strings.Repeat("{},", 20_000) + "'"}))
}

func TestATokenThatABackendMayHoldIsRefused(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{Audience: "https://api.example"})
	s.ok(operator, "POST /v1/apis", `{"name": "A", "context": "/a", "audience": "urn:a"}`)
	for _, other := range []string{"https://api.example", "urn:a", "account"} {
		s.tokens[other] = s.token(s.home, keymanagertest.Grant{User: "oscar", Audience: []string{audience, other}})
	}
	refused(t, s.call("https://api.example", "GET /v1/me", ""), http.StatusForbidden, "forbidden", "")
	refused(t, s.call("urn:a", "GET /v1/me", ""), http.StatusForbidden, "forbidden", "")
	s.ok("account", "GET /v1/me", "")
}
