package admin_test

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/admin"
	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/throttle"
)

const audience = "https://admin.example"

const photosDocument = `openapi: 3.0.3
info: {title: Photos, version: v1}
servers: [{url: "https://photos.internal/photos/v1"}]
x-backend: https://photos.internal
security: [{oauth: ["photos:read"]}]
components: {securitySchemes: {oauth: {type: oauth2, flows: {}}}}
paths: {/albums: {get: {responses: {"200": {description: ok}}}}}
`

// A site is a catalog with two authorization servers, behind the management API.
type site struct {
	testing.TB
	home, abroad *keymanagertest.Server
	catalog      *catalog.Catalog
	config       admin.Config
	handler      http.Handler
	tokens       map[string]string // by person
}

func must[T any](t testing.TB) func(T, error) T {
	return func(value T, err error) T {
		t.Helper()
		require.NoError(t, err)
		return value
	}
}

func newSite(t testing.TB, config catalog.Config, rules manage.Config) *site {
	s, quiet := &site{TB: t}, slog.New(slog.DiscardHandler)
	users := []keymanagertest.User{
		{Name: "olive", Roles: []string{"publisher"}}, {Name: "peter", Roles: []string{"publisher"}}, {Name: "oscar", Roles: []string{"operator"}},
	}
	var managers []keymanager.KeyManager
	for _, server := range []**keymanagertest.Server{&s.home, &s.abroad} {
		*server = must[*keymanagertest.Server](t)(keymanagertest.NewServer(keymanagertest.Config{
			JWT: true, Audience: audience, Users: users, Clients: []keymanagertest.Client{{ID: "legacy", Secret: "legacy-secret"}},
		}))
		t.Cleanup((*server).Close)
		managers = append(managers, must[*keymanager.Standard](t)(keymanager.New(t.Context(), (*server).KeyManagerConfig())))
	}
	config.AdminAudience, config.Logger = audience, quiet
	s.catalog = must[*catalog.Catalog](t)(catalog.New(t.Context(), config, managers...))
	t.Cleanup(func() { s.catalog.Close() })
	gate := must[*middleware.Gate](t)(middleware.New(middleware.Config{
		Audience: "https://api.example", OpaqueTokens: middleware.OpaqueTokens{Refuse: true}, Logger: quiet,
	}, managers...))
	t.Cleanup(func() { gate.Close() })

	rules.Catalog, rules.Gate, rules.GatewayURL, rules.Logger = s.catalog, gate, "https://api.example", quiet
	rules.Operators = []manage.Group{{Issuer: s.home.URL, Clients: []string{"pipeline"}, Roles: []string{"operator"}}}
	grant := manage.Grant{Contexts: []string{"/"}, Backends: []string{"https://photos.internal"}, Scopes: []string{"photos:"}}
	for _, server := range []*keymanagertest.Server{s.home, s.abroad} {
		rules.Publishers = append(rules.Publishers, manage.Group{Issuer: server.URL, Roles: []string{"publisher"}, Grant: grant})
	}
	s.config = admin.Config{Manager: must[*manage.Manager](t)(manage.New(rules)), Gate: gate, Limit: throttle.Limit{Requests: 1e9, Per: 1e9}}
	s.handler = must[http.Handler](t)(admin.New(t.Context(), s.config))

	s.tokens = map[string]string{
		stranger: s.token(s.home, keymanagertest.Grant{User: "sam"}), owner: s.token(s.home, keymanagertest.Grant{User: "olive"}),
		teammate: s.token(s.home, keymanagertest.Grant{User: "tina"}), rival: s.token(s.home, keymanagertest.Grant{User: "peter"}),
		namesake: s.token(s.abroad, keymanagertest.Grant{User: "olive"}), operator: s.token(s.home, keymanagertest.Grant{User: "oscar"}),
		passenger: s.token(s.home, keymanagertest.Grant{ClientID: "pipeline", User: "paul"}),
		pipeline:  s.token(s.home, keymanagertest.Grant{ClientID: "pipeline"}),
		// It has everything but what counts: the owner's name, and an operator's role and scope.
		program:  s.token(s.home, keymanagertest.Grant{ClientID: "olive", Scopes: []string{"operator"}, Claims: map[string]any{"roles": []string{"operator"}}}),
		misaimed: s.token(s.home, keymanagertest.Grant{User: "oscar", Audience: []string{"https://api.example"}}),
	}
	return s
}

// The kinds of person.
const (
	nobody    = "nobody"
	misaimed  = "an operator with the gateway's token"
	program   = "a program"
	stranger  = "a stranger"
	passenger = "a user of an operator's client"
	teammate  = "a teammate"
	owner     = "the owner"
	rival     = "another publisher"
	namesake  = "the same subject at another issuer"
	operator  = "an operator"
	pipeline  = "an operator's client"
)

func (s *site) token(server *keymanagertest.Server, grant keymanagertest.Grant) string {
	return must[keymanagertest.Tokens](s)(server.Issue(grant)).AccessToken
}

// call takes a method and a target, and headers as names and values.
func (s *site) call(person, route, body string, header ...string) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(route, " ")
	r := httptest.NewRequestWithContext(s.Context(), method, target, strings.NewReader(body))
	if r.Header.Set("Content-Type", "application/json"); person != nobody {
		r.Header.Set("Authorization", "Bearer "+s.tokens[person])
	}
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	w := httptest.NewRecorder()
	s.handler.ServeHTTP(w, r)
	return w
}

// ok returns the member of a successful answer that the names lead to.
func (s *site) ok(person, route, body string, names ...string) any {
	s.Helper()
	w := s.call(person, route, body)
	require.Less(s, w.Code, 300, "%s: %s", route, w.Body)
	var value any
	require.NoError(s, json.Unmarshal(w.Body.Bytes(), &value))
	for _, name := range names {
		value = value.(map[string]any)[name]
	}
	return value
}

func (s *site) json(value any) string { return string(must[[]byte](s)(json.Marshal(value))) }

// publishPhotos has the owner publish photos-v1 from its document.
func (s *site) publishPhotos() {
	api := s.ok(owner, "POST /v1/previews", s.json(map[string]string{"document": photosDocument}), "api").(map[string]any)
	api["backend"], api["visibility"], api["tags"] = "https://photos.internal", "signed-in", []string{"media"}
	s.ok(owner, "POST /v1/apis", s.json(api))
}
