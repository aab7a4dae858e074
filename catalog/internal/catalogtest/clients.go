package catalogtest

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
)

func testRegistration(w *world) {
	ctx := w.Context()
	w.process = w.start(catalog.Config{ExtraMembers: []string{"jwks"}})
	id, client := w.application("app")
	require.Equal(w, keymanager.ClientMetadata{
		Name: "app", GrantTypes: []string{"client_credentials"}, ResponseTypes: []string{}, Scopes: []string{}, AuthMethod: "client_secret_basic",
	}, w.server.client(client).Metadata)
	try(w.alice.RegisterClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{})).is(w, catalog.ErrConflict)
	try(w.alice.RegisterClient(ctx, id, catalog.Client{ID: "mine"}, keymanager.ClientMetadata{})).is(w, catalog.ErrInvalid)

	sandbox := catalog.Client{Sandbox: true}
	for _, m := range []keymanager.ClientMetadata{
		{Scopes: []string{"admin"}},
		{GrantTypes: []string{"password"}},
		{ResponseTypes: []string{"code token"}},
		{Name: "a\x00b"},
		{RedirectURIs: make([]string, 101)},
		{Extra: map[string]json.RawMessage{"skip_consent": []byte("true")}},
		{Extra: map[string]json.RawMessage{"scope": []byte(`"admin"`)}},
		{Extra: map[string]json.RawMessage{"jwks": []byte("{")}},
		{Extra: map[string]json.RawMessage{"jwks": []byte("\"\xff\"")}},
	} {
		try(w.alice.RegisterClient(ctx, id, sandbox, m)).is(w, catalog.ErrInvalid)
		require.ErrorIs(w, w.alice.UpdateClient(ctx, id, catalog.Client{}, m), catalog.ErrInvalid)
	}
	require.ErrorIs(w, w.alice.UpdateClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{GrantTypes: []string{}}), catalog.ErrInvalid)
	require.ErrorIs(w, w.alice.UpdateClient(ctx, id, sandbox, keymanager.ClientMetadata{}), catalog.ErrNotFound)
	require.Len(w, w.server.clientIDs(), 1)

	m := keymanager.ClientMetadata{GrantTypes: []string{"authorization_code"}, Extra: map[string]json.RawMessage{"jwks": []byte("{}")}}
	made := try(w.alice.RegisterClient(ctx, id, sandbox, m)).ok(w)
	require.Equal(w, w.server.client(made.ClientID).Secret, made.Secret)
	require.Equal(w, keymanager.Registration{ClientID: made.ClientID}, made.Registration)
	require.Equal(w, []string{"code"}, made.Metadata.ResponseTypes)
	require.Equal(w, m.Extra, made.Metadata.Extra)

	require.ErrorIs(w, w.alice.RemoveClient(ctx, id, catalog.Client{ID: made.ClientID}), catalog.ErrNotFound)
	require.NoError(w, w.alice.RemoveClient(ctx, id, sandbox))
	require.Zero(w, w.access("any", made.ClientID))
	require.Equal(w, []string{client}, w.server.clientIDs())
}

func testMapping(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	id := try(w.alice.CreateApplication(ctx, catalog.Application{Name: "app"})).ok(w).ID
	other, registered := w.application("other")
	legacy, sandbox := catalog.Client{ID: "legacy"}, catalog.Client{ID: "legacy", Sandbox: true}
	try(w.alice.MapClient(ctx, id, legacy, "wrong")).is(w, keymanager.ErrRejected)
	try(w.alice.MapClient(ctx, id, legacy, "")).is(w, catalog.ErrInvalid)
	try(w.alice.MapClient(ctx, id, catalog.Client{ID: registered}, "SECRET")).is(w, catalog.ErrConflict)
	require.Zero(w, w.access("photos", "legacy"))

	app := try(w.alice.MapClient(ctx, id, legacy, "SECRET")).ok(w)
	require.Equal(w, []catalog.Client{{Issuer: issuer, ID: "legacy", Mapped: true}}, app.Clients)
	require.Equal(w, app, try(w.alice.MapClient(ctx, id, legacy, "SECRET")).ok(w))
	try(w.alice.MapClient(ctx, id, catalog.Client{ID: "second"}, "SECRET")).is(w, catalog.ErrConflict)
	try(w.alice.MapClient(ctx, id, sandbox, "SECRET")).is(w, catalog.ErrConflict)
	try(w.alice.MapClient(ctx, other, sandbox, "SECRET")).is(w, catalog.ErrConflict)
	try(w.alice.RenewClient(ctx, id, legacy)).is(w, catalog.ErrConflict)

	w.server.fail(keymanager.ErrUnavailable) // a mapped client is never touched
	w.subscribe(id, "photos")
	require.Equal(w, catalog.SubscriptionActive, w.access("photos", "legacy").State)
	require.NoError(w, w.alice.DeleteApplication(ctx, id))
	try(w.alice.MapClient(ctx, other, sandbox, "SECRET")).is(w, keymanager.ErrUnavailable)

	w.server.fail(errors.ErrUnsupported)
	try(w.alice.MapClient(ctx, other, sandbox, "SECRET")).is(w, errors.ErrUnsupported)
	try(w.publisher.MapClient(ctx, "none", sandbox)).is(w, catalog.ErrNotFound)
	try(w.publisher.MapClient(ctx, other, sandbox)).ok(w)
	require.Equal(w, other, w.access("photos", "legacy").ApplicationID)
	require.Empty(w, w.access("photos", "legacy").State)
}

func testRenewal(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	id, old := w.application("app")
	w.subscribe(id, "photos")
	require.NoError(w, w.alice.UpdateClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{Name: "renamed", Contacts: []string{"a"}}))
	require.Equal(w, "renamed", w.server.client(old).Metadata.Name)

	renewed := try(w.alice.RenewClient(ctx, id, catalog.Client{})).ok(w)
	require.NotEmpty(w, renewed.Secret)
	require.Equal(w, keymanager.ClientMetadata{
		Name: "renamed", Contacts: []string{"a"}, GrantTypes: []string{"client_credentials"}, ResponseTypes: []string{}, Scopes: []string{"read"},
		AuthMethod: "client_secret_basic",
	}, renewed.Metadata)
	require.Equal(w, catalog.SubscriptionActive, w.access("photos", renewed.ClientID).State)
	require.Zero(w, w.access("photos", old))
	require.Equal(w, []string{renewed.ClientID}, w.server.clientIDs())

	w.server.fail(keymanager.ErrUnavailable, "DeleteClient")
	require.NotEmpty(w, try(w.alice.RenewClient(ctx, id, catalog.Client{})).ok(w).Secret, "the secret isn't lost over the old client")
	require.Zero(w, w.access("photos", renewed.ClientID))
	try(w.alice.MapClient(ctx, id, catalog.Client{ID: renewed.ClientID, Sandbox: true}, "SECRET")).is(w, catalog.ErrConflict)
	w.server.intercept(nil)
	w.settled(1)

	stricter := w.start(catalog.Config{GrantTypes: []string{"authorization_code"}})
	try(stricter.alice.RenewClient(ctx, id, catalog.Client{})).is(w, catalog.ErrInvalid)
}

// Okta and WSO2 IS refuse a client name that is in use.
func testUniqueNames(w *world) {
	ctx := w.Context()
	w.server.locked(func() { w.server.nameTaken = keymanager.ErrRejected })
	id, _ := w.application("app")
	sandbox := w.register(id, catalog.Client{Sandbox: true})
	require.Equal(w, "app-sandbox", w.server.client(sandbox).Metadata.Name)

	for _, step := range []struct {
		refusal error
		name    string
	}{{keymanager.ErrRejected, "app-renewed"}, {keymanager.ErrConflict, "app"}} {
		w.server.locked(func() { w.server.nameTaken = step.refusal })
		renewed := try(w.alice.RenewClient(ctx, id, catalog.Client{})).ok(w)
		require.Equal(w, step.name, renewed.Metadata.Name)
		require.ElementsMatch(w, []string{sandbox, renewed.ClientID}, w.server.clientIDs())
	}

	before := w.server.clientIDs()
	w.server.fail(keymanager.ErrRejected, "RegisterClient")
	try(w.alice.RenewClient(ctx, id, catalog.Client{})).is(w, keymanager.ErrRejected)
	require.Equal(w, before, w.server.clientIDs())
	w.settled(0)
}

func testSecrets(w *world) {
	ctx := w.Context()
	w.publish(newAPI("photos", "read"))
	id, client := w.application("app")
	w.subscribe(id, "photos")
	try(w.alice.MapClient(ctx, id, catalog.Client{ID: "legacy", Sandbox: true}, "SECRET")).ok(w)
	for key, data := range w.store.written.Range {
		stored := strings.ReplaceAll(fmt.Sprintf("%v %s", key, data), "client_secret_basic", "")
		require.NotContains(w, strings.ToUpper(stored), "SECRET")
	}
	withKeys := func(keys ...byte) {
		config := catalog.Config{EncryptionKeys: [][]byte{}}
		for _, key := range keys {
			config.EncryptionKeys = append(config.EncryptionKeys, encryptionKey(key))
		}
		w.process = w.start(config)
	}

	withKeys()
	require.ErrorContains(w, try(w.alice.RenewClient(ctx, id, catalog.Client{})).err, "Config.EncryptionKeys")
	withKeys(2)
	_, left := w.reconcile()
	require.Len(w, left, 1)
	require.ErrorContains(w, left[0], "Config.EncryptionKeys")
	require.ErrorContains(w, w.alice.UpdateClient(ctx, id, catalog.Client{}, keymanager.ClientMetadata{}), "Config.EncryptionKeys")

	withKeys(2, 1)
	w.settled(1)
	w.settled(0)
	withKeys(2)
	require.NoError(w, w.alice.Unsubscribe(ctx, id, "photos"))
	require.Empty(w, w.server.scopes(client))
}
