package catalogtest

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/throttle"
)

func fixtureLimit() throttle.Limit { return throttle.Limit{Requests: 7, Per: time.Minute} }

// fixtureAPI sets every field of schema 1, so that a renamed one shows.
func fixtureAPI() catalog.API {
	return catalog.API{
		ID: "photos", Name: "Photos", Description: "Café\n", Type: "urn:type", IconURI: "https://example.com/icon.png",
		Context: "/photos", Version: "v1", Default: true, State: catalog.APIPublished,
		Backend: "https://backend.example", SandboxBackend: "https://sandbox.example", Audience: "urn:photos", Issuers: []string{issuer},
		RequireApproval: true, Plans: []string{"Gold"}, Limit: fixtureLimit(), AllowEncodedSlashes: true,
		Operations: []catalog.Operation{
			{Method: "GET", Path: "/health", Policy: catalog.Policy{Mode: catalog.Public}},
			{Method: "GET", Path: "/{id}", Policy: catalog.Policy{
				API: "photos", Audience: "urn:photo", Issuers: []string{issuer}, Scopes: [][]string{{"read"}, {"admin"}}, CallerKind: keymanager.User,
				RequireDPoP: true, RequireCertificate: true, AllowEncodedSlashes: true, Limit: fixtureLimit(),
			}},
		},
	}
}

func fixtureMetadata() keymanager.ClientMetadata {
	return keymanager.ClientMetadata{
		Name: "Album", URI: "https://app.example", LogoURI: "https://app.example/logo.png", Contacts: []string{"team@app.example"},
		RedirectURIs: []string{"https://app.example/back"}, GrantTypes: []string{"authorization_code"}, ResponseTypes: []string{"code"},
		AuthMethod: "client_secret_post", Extra: map[string]json.RawMessage{"software_id": []byte(`"album"`)},
	}
}

func fixtureRevocation() middleware.RevocationEntry {
	entry := Revocation("fixture")
	entry.Before, entry.Until = time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC), time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	return entry
}

func fixtureWorld(t *testing.T, config sqlstore.Config) *world {
	w := &world{T: t, open: SQL(config), server: newServer(issuer)}
	w.process = w.start(catalog.Config{ExtraMembers: []string{"software_id"}})
	return w
}

// WriteFixture fills an empty database with every kind of record, and with work
// that is left for Reconcile.
func WriteFixture(t *testing.T, config sqlstore.Config) {
	w, ctx := fixtureWorld(t, config), t.Context()
	w.publish(fixtureAPI())
	id := try(w.alice.CreateApplication(ctx, catalog.Application{Name: "album", Description: "An album"})).ok(w).ID
	try(w.alice.RegisterClient(ctx, id, catalog.Client{}, fixtureMetadata())).ok(w)
	try(w.publisher.MapClient(ctx, id, catalog.Client{ID: "legacy", Sandbox: true})).ok(w)
	try(w.publisher.SetApplicationLimit(ctx, id, fixtureLimit())).ok(w)
	open := newAPI("open", "extra")
	open.Mode, open.SubscriptionOptional = catalog.PassThrough, true
	w.publish(open)
	w.subscribe(id, "open")
	w.subscribe(id, "photos")
	require.NoError(w, w.setState(id, "photos", catalog.SubscriptionActive))
	require.NoError(w, Open(w, config).SaveRevocation(ctx, fixtureRevocation()))

	other := try(w.alice.CreateApplication(ctx, catalog.Application{Name: "other"})).ok(w).ID
	w.server.fail(keymanager.ErrUnavailable)
	try(w.alice.RegisterClient(ctx, other, catalog.Client{}, keymanager.ClientMetadata{})).is(w, keymanager.ErrUnavailable)
	try(w.publisher.SetAPIState(ctx, "open", catalog.APIRetired)).is(w, keymanager.ErrUnavailable)
	writeSchema2(w, config)
}

// CheckFixture requires that a copy of what [WriteFixture] wrote, in whichever
// release, still means the same. Never change what it expects.
func CheckFixture(t *testing.T, config sqlstore.Config) {
	var schema int // before opening upgrades it
	require.NoError(t, Connect(t, config).QueryRow(`SELECT version FROM keygate_head`).Scan(&schema))
	CheckFixtureOf(t, config, schema)
}

// CheckFixtureOf is [CheckFixture] for a copy that may have been upgraded already.
func CheckFixtureOf(t *testing.T, config sqlstore.Config, schema int) {
	w, ctx := fixtureWorld(t, config), t.Context()
	const client = "client3"
	w.server.serial = 100
	w.server.clients[client] = keymanager.Client{Registration: keymanager.Registration{ClientID: client, URI: "SECRET-URI4", AccessToken: "SECRET-TOKEN8"}}
	w.server.resources["set1"] = keymanager.Resource{ID: "set1"}
	w.server.resources["set6"] = keymanager.Resource{ID: "set6"}
	if schema >= 2 {
		checkSchema2(w, config)
	} else {
		var unfinished []string
		for _, e := range try(w.publisher.Unfinished(ctx)).ok(w) {
			unfinished = append(unfinished, e.API+e.ClientID+e.Code)
		}
		require.ElementsMatch(w, []string{"open", client, "unanswered"}, unfinished)
	}

	api := try(w.publisher.API(ctx, "photos")).ok(w)
	api.Revision = 0
	require.Equal(w, fixtureAPI(), api)
	open := try(w.publisher.API(ctx, "open")).ok(w)
	require.True(w, open.Mode == catalog.PassThrough && open.SubscriptionOptional && open.State == catalog.APIRetired)
	require.Equal(w, api.Operations[1].Policy, w.cat.Route("GET", "/photos/7").Route.Policy)
	app := page(w.alice.Applications(ctx, catalog.Query{})).ok(w)[0]
	require.Equal(w, "An album", app.Description)
	require.Equal(w, []catalog.Client{{Issuer: issuer, ID: client}, {Issuer: issuer, ID: "legacy", Sandbox: true, Mapped: true}}, app.Clients)
	require.Equal(w, catalog.Access{
		State: catalog.SubscriptionActive, Plan: catalog.Plan{Name: "Gold", Quota: throttle.Limit{Requests: 5000, Per: time.Minute}},
		ApplicationID: app.ID, ApplicationName: "album", ApplicationOwner: "alice", ApplicationLimit: fixtureLimit(),
	}, w.access("photos", client))
	require.Len(w, page(w.publisher.Subscriptions(ctx, "photos", catalog.Query{})).ok(w), 1)
	find, _ := Watch(w, Open(w, config))
	revocation, _ := find("fixture")
	require.Equal(w, fixtureRevocation(), revocation)

	try(w.publisher.Publish(ctx, catalog.API{Name: "taken", Context: "/photos"})).is(w, catalog.ErrConflict)
	_, left := w.reconcile()
	require.Len(w, left, 1)
	require.ErrorContains(w, left[0], `named "other"`)
	try(w.publisher.MapClient(ctx, left[0].Application, catalog.Client{ID: "legacy"})).is(w, catalog.ErrConflict)
	require.Equal(w, []string{"admin", "read"}, w.server.scopes(client))
	require.Equal(w, []string{"Photos v1 (photos)[admin read]"}, w.server.resourceSets())
	want := fixtureMetadata()
	want.Scopes = []string{"admin", "read"}
	require.Equal(w, want, try(w.alice.RenewClient(ctx, app.ID, catalog.Client{})).ok(w).Metadata)
}
