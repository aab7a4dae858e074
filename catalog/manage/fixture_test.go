package manage_test

import (
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
)

// A world has the operator oscar, and the publishers paula and peter, who share a grant.
// Everyone else is a plain user.
type world struct {
	testing.TB
	server  *keymanagertest.Server
	catalog *catalog.Catalog
	manager *manage.Manager
}

type result[T any] struct {
	value T
	err   error
}

func try[T any](value T, err error) result[T]                { return result[T]{value, err} }
func page[T any](items []T, _ string, err error) result[[]T] { return result[[]T]{items, err} }

func (r result[T]) ok(t testing.TB) T {
	t.Helper()
	require.NoError(t, r.err)
	return r.value
}

// fails requires a problem with the code and the field.
func (r result[T]) fails(w *world, code, field string) {
	w.Helper()
	require.Error(w, r.err)
	problem := w.manager.Explain(r.err)
	assert.Equal(w, []string{code, field}, []string{problem.Code, problem.Field}, problem.Message)
}

func did(err error) result[bool] { return result[bool]{err == nil, err} }

func newWorld(t testing.TB, config catalog.Config, rules manage.Config, quirks keymanagertest.Quirks) *world {
	w := &world{TB: t, server: try(keymanagertest.NewServer(keymanagertest.Config{InMemory: true, Quirks: quirks})).ok(t)}
	t.Cleanup(w.server.Close)
	config.Logger = slog.New(slog.DiscardHandler)
	w.catalog = try(catalog.New(t.Context(), config, try(keymanager.New(t.Context(), w.server.KeyManagerConfig())).ok(t))).ok(t)
	t.Cleanup(func() { w.catalog.Close() })
	rules.Catalog, rules.Logger, rules.Operators = w.catalog, config.Logger, []manage.Group{{Roles: []string{"operator"}}}
	rules.Publishers = []manage.Group{
		{Roles: []string{"publisher"}, Grant: manage.Grant{Contexts: []string{"/media"}, Backends: []string{"https://media.internal/svc"}, Scopes: []string{"media:"}}},
		{Roles: []string{"novice"}},
	}
	w.manager = try(manage.New(rules)).ok(t)
	return w
}

func plainWorld(t *testing.T) *world {
	return newWorld(t, catalog.Config{}, manage.Config{}, keymanagertest.Quirks{})
}

func (w *world) as(name string, roles ...string) *manage.Session {
	roles = append(roles, map[string]string{"oscar": "operator", "paula": "publisher", "peter": "publisher"}[name])
	return w.manager.As(middleware.NewCaller(keymanager.Token{Issuer: w.server.URL, Kind: keymanager.User, Subject: name, Roles: roles}), "test")
}

func (w *world) identity(name string) catalog.Identity { return w.as(name).Person().Identity }

// newAPI is within the publishers' grant.
func newAPI(id string) catalog.API {
	return catalog.API{
		ID: id, Name: id, Context: "/media/" + id, Version: "v1", Backend: "https://media.internal/svc", Visibility: catalog.VisiblePublic,
		Operations: []catalog.Operation{{Method: "GET", Path: "/items", Policy: catalog.Policy{Scopes: [][]string{{"media:read"}}}}},
	}
}

func (w *world) publish(publisher string, api catalog.API) catalog.API {
	w.Helper()
	return try(w.as(publisher).PublishAPI(w.Context(), api)).ok(w)
}

func (w *world) start(developer, api string) manage.Started {
	w.Helper()
	return try(w.as(developer).Start(w.Context(), manage.Start{API: api, Reason: "please"})).ok(w)
}

func (w *world) state(api string, started manage.Started) catalog.SubscriptionState {
	w.Helper()
	return try(w.catalog.Access(w.Context(), api, w.server.URL, started.Credentials.Client.ID)).ok(w).State
}
