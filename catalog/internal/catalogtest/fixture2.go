package catalogtest

import (
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

// This file has what schema 2 added to the fixtures.

const fixtureDocument = "openapi: 3.1.0 # as it was uploaded\n"

func fixtureTime() time.Time { return time.Date(2026, 1, 2, 3, 0, 0, 0, time.UTC) }

// fixtureEnd stands for the end of whatever expires, so that a fixture doesn't age.
func fixtureEnd() time.Time { return time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC) }

func person(name string) catalog.Identity { return catalog.Identity{Issuer: issuer, Subject: name} }

func fixtureGrant() manage.Grant {
	return manage.Grant{Contexts: []string{"/vault"}, Backends: []string{"https://one.example"}, Scopes: []string{"vault:"}}
}

// fixtureVault sets every field that [fixtureAPI] doesn't.
func fixtureVault() catalog.API {
	digest := sha256.Sum256([]byte(fixtureDocument))
	return catalog.API{
		ID: "vault", Name: "Vault", Context: "/vault", Version: "1", ImpliedVersion: "1", Default: true, State: catalog.APIPublished,
		Backends: []string{"https://one.example", "https://two.example"}, BackendHost: "vault.example", BackendCertificate: "inner",
		Timeout: 7 * time.Second, CORSOrigins: []string{"https://app.example"}, ManagedBy: "pipeline",
		Owner: person("paula"), Tags: []string{"money"}, Visibility: catalog.VisibleByRole, VisibleTo: []string{"staff"},
		Deprecation: fixtureTime(), Sunset: fixtureEnd(), DocumentDigest: hex.EncodeToString(digest[:]),
		Operations: []catalog.Operation{{Method: "GET", Path: "/boxes/{id}", Written: "/boxes/:id", Policy: catalog.Policy{
			Scopes: [][]string{{"vault:read"}}, CallerKind: keymanager.User, Roles: []string{"keeper"}, Claims: []catalog.Claim{{Name: "org.id", Value: "7"}},
		}}},
	}
}

func fixtureBatch() storage.Batch {
	return storage.Batch{
		Writer: "node", Number: 1,
		Counts:   []storage.Count{{Hour: fixtureTime(), API: "vault", Application: "app", Operation: "GET /boxes/{id}", Outcome: "forbidden", Calls: 3}},
		Refusals: []storage.Refusal{{At: fixtureTime(), API: "vault", Application: "app", Operation: "GET /boxes/{id}", Code: "forbidden", Calls: 3}},
	}
}

// as acts for a user of the staff. Olga is an operator, and Paula a publisher.
func (w *world) as(name string) *manage.Session {
	manager := try(manage.New(manage.Config{
		Catalog: w.cat, Logger: slog.New(slog.DiscardHandler),
		Operators: []manage.Group{{Roles: []string{"olga"}}}, Publishers: []manage.Group{{Roles: []string{"paula"}}},
	})).ok(w)
	return manager.As(middleware.NewCaller(keymanager.Token{
		Issuer: issuer, Kind: keymanager.User, Subject: name, Username: name, Roles: []string{name, "staff"},
	}), "portal")
}

func ledgerOf(w *world, config sqlstore.Config) storage.Ledger {
	return storage.Unseal(Open(w, config)).(storage.Ledger)
}

// requireEveryField keeps a new field from being left out of a new fixture.
func requireEveryField(w *world) {
	elsewhere := []string{"Mode", "SubscriptionOptional", "Document", "Revision"}
	first, second := reflect.ValueOf(fixtureAPI()), reflect.ValueOf(fixtureVault())
	for i := range first.NumField() {
		name := first.Type().Field(i).Name
		require.True(w, !first.Field(i).IsZero() || !second.Field(i).IsZero() || slices.Contains(elsewhere, name), "no fixture sets API.%s", name)
	}
}

func writeSchema2(w *world, config sqlstore.Config) {
	requireEveryField(w)
	ctx, olga, dora := w.Context(), w.as("olga"), w.as("dora")
	w.server.intercept(nil)
	w.server.serial = 200
	vault := fixtureVault()
	vault.Document = []byte(fixtureDocument)
	w.publish(vault)
	try(olga.SetGrant(ctx, manage.Granted{Publisher: person("paula"), Grant: fixtureGrant()})).ok(w)

	shared := try(dora.CreateApplication(ctx, "shared", "")).ok(w)
	try(dora.Subscribe(ctx, shared.ID, "vault", "", "for the audit")).ok(w)
	w.server.serial = 210
	try(dora.RegisterClient(ctx, shared.ID, catalog.Client{}, keymanager.ClientMetadata{})).ok(w)
	w.server.serial = 220
	try(dora.RenewClient(ctx, shared.ID, catalog.Client{}, keymanager.ClientMetadata{}, time.Hour)).ok(w)
	require.True(w, try(dora.MapClient(ctx, shared.ID, catalog.Client{ID: "claimed", Sandbox: true}, "")).ok(w))
	try(w.as("tom").Join(ctx, try(dora.Invite(ctx, shared.ID)).ok(w).Code)).ok(w)
	invitation := try(dora.Invite(ctx, shared.ID)).ok(w)
	shared = try(dora.UpdateApplication(ctx, catalog.Application{ID: shared.ID, Name: "shared", Description: invitation.Code})).ok(w)

	var blocked string
	for _, name := range []string{"second", "first"} {
		blocked = try(w.as("bert").CreateApplication(ctx, name, "")).ok(w).ID
		try(w.as("bert").Subscribe(ctx, blocked, "vault", "", "")).ok(w)
	}
	try(olga.Decide(ctx, catalog.Subscription{Application: blocked, API: "vault", State: catalog.SubscriptionBlocked, Answer: "abuse"})).ok(w)

	require.NoError(w, ledgerOf(w, config).Add(ctx, fixtureBatch()))
	for _, end := range []time.Time{invitation.Expires, shared.Outgoing[0].Until} {
		try(Connect(w, config).Exec(`UPDATE keygate_records SET data = replace(data, $1, $2) WHERE kind IN ('invitation', 'application')`,
			end.Format(time.RFC3339Nano), fixtureEnd().Format(time.RFC3339))).ok(w)
	}
}

// checkSchema2 ends by deleting what it has checked, which leaves the fixture of schema 1.
func checkSchema2(w *world, config sqlstore.Config) {
	ctx, olga := w.Context(), w.as("olga")
	w.server.resources["set201"] = keymanager.Resource{ID: "set201"}
	for _, r := range []keymanager.Registration{
		{ClientID: "client212", URI: "SECRET-URI213", AccessToken: "SECRET-TOKEN214"},
		{ClientID: "client222", URI: "SECRET-URI223", AccessToken: "SECRET-TOKEN224"},
	} {
		w.server.clients[r.ClientID] = keymanager.Client{Registration: r}
		require.Equal(w, catalog.SubscriptionActive, w.access("vault", r.ClientID).State)
	}

	vault := try(w.as("paula").API(ctx, "vault")).ok(w)
	vault.Revision = 0
	require.Equal(w, fixtureVault(), vault)
	require.Equal(w, []string{"keeper"}, w.cat.Route("GET", "/vault/boxes/7").Route.Policy.Roles)
	require.Equal(w, fixtureDocument, string(try(w.publisher.Document(ctx, "vault")).ok(w)))
	require.Equal(w, fixtureGrant(), try(w.as("paula").Grant(ctx)).ok(w))

	shared := page(w.as("tom").Applications(ctx, catalog.Query{})).ok(w)[0]
	require.Equal(w, person("dora"), shared.Identity)
	require.Equal(w, "dora", shared.OwnerName)
	require.Equal(w, []catalog.Teammate{{Identity: person("tom"), Name: "tom"}}, shared.Teammates)
	require.Equal(w, []catalog.OutgoingClient{{Client: catalog.Client{Issuer: issuer, ID: "client212"}, Until: fixtureEnd()}}, shared.Outgoing)
	require.Equal(w, "for the audit", try(olga.Subscriber(ctx, "vault", shared.ID)).ok(w).Reason)
	claim := page(olga.ClientClaims(ctx, "", catalog.Query{})).ok(w)[0]
	require.Equal(w, catalog.Client{Issuer: issuer, ID: "claimed", Sandbox: true, Mapped: true}, claim.Client)
	require.Equal(w, "dora", try(w.as("nina").Invitation(ctx, shared.Description)).ok(w).InvitedBy)

	decision := page(w.publisher.Audit(ctx, catalog.AuditQuery{Actor: person("olga"), Action: "subscription", Query: catalog.Query{Search: "blocked_with"}})).ok(w)
	require.Len(w, decision, 1)
	require.Equal(w, catalog.Actor{Door: "portal", Identity: person("olga"), Name: "olga"}, decision[0].Actor)
	require.Contains(w, decision[0].Fields, catalog.AuditField{Name: "state", From: "active", To: "blocked"})
	require.Contains(w, w.audit(catalog.AuditQuery{API: "vault"}), "api.create")
	require.Len(w, page(olga.Subscribers(ctx, manage.SubscriberQuery{State: catalog.SubscriptionBlocked})).ok(w), 2)
	spread := try(olga.Subscriber(ctx, "vault", decision[0].Application)).ok(w)
	require.Equal(w, "abuse", spread.Answer)

	ledger, batch := ledgerOf(w, config), fixtureBatch()
	require.NoError(w, ledger.Add(ctx, batch), "it is known to have been added")
	require.Equal(w, batch.Counts, try(ledger.Counts(ctx, storage.CountQuery{
		From: fixtureTime(), To: fixtureEnd(), Limit: 10, By: storage.Fields{Hour: true, API: true, Application: true, Operation: true, Outcome: true},
	})).ok(w))
	require.Equal(w, batch.Refusals, try(ledger.Refusals(ctx, "app")).ok(w))

	for _, id := range []string{shared.ID, spread.Application, spread.BlockedWith} {
		require.NoError(w, olga.DeleteApplication(ctx, id))
	}
	require.Len(w, w.server.clients, 1, "both clients' tokens were stored")
	try(w.publisher.SetAPIState(ctx, "vault", catalog.APIRetired)).ok(w)
	require.NoError(w, w.publisher.DeleteAPI(ctx, "vault"))
}
