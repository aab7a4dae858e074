package catalog_test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/resourceset"
)

type (
	quirks  = keymanagertest.Quirks
	refusal = keymanagertest.Refusal
)

// A history is workflows, an administrator's edits and changes of policy, in any
// order, on one server that has any mix of quirks.
type history struct {
	*rapid.T
	ctx       context.Context
	server    *keymanagertest.Server
	km        keymanager.KeyManager
	publisher *catalog.Publisher
	portal    *catalog.Portal

	nature, quirks quirks // what the server always does, and what it does now
	noResources    bool
	foreign        []keymanager.Resource

	secrets map[string]string // as the owners have them, by client id
	edited  map[string]bool   // clients that an administrator has touched
	notices []catalog.Notice
}

func TestAfterAnyHistoryTheServerAgreesOrTheDifferenceHasAWayOut(t *testing.T) {
	usualSeed := flag.Lookup("rapid.seed").Value.String() == "0"
	if usualSeed {
		require.NoError(t, flag.Set("rapid.seed", "1"))
	}
	met := map[string]bool{}
	rapid.Check(t, func(rt *rapid.T) {
		h := newHistory(rt)
		for range rapid.IntRange(10, 40).Draw(rt, "moves") {
			h.move()
			h.requireReported(unfinished(h.ctx, rt, h.publisher), false)
		}
		h.server.SetDown(false)
		left := h.reconcile()
		h.requireReported(left, h.showsEdits())
		for _, fault := range left {
			met[fault.Code] = true
		}
		if rapid.Bool().Draw(rt, "mend") {
			h.mend()
		} else {
			h.dismissAll()
		}
	})
	for _, code := range []string{"scopes_withheld", "differs", "secret_not_taken", "not_updated", "not_honoured", "not_deleted", "unanswered", "resource_set"} {
		assert.True(t, met[code] || !usualSeed, "no history led to %s", code)
	}
}

func newHistory(t *rapid.T) *history {
	h := &history{T: t, ctx: t.Context(), secrets: map[string]string{}, edited: map[string]bool{}}
	h.nature = quirks{
		Unmanaged: h.chance(10), SingleUseTokens: h.chance(5), RotateOnRead: h.chance(3), MoveURI: h.chance(3),
		RotateSecret: h.chance(3), HideSecret: h.chance(4), MaskSecret: h.chance(4),
		RefuseEmpty: h.chance(4), RefuseSecret: h.chance(4), Terse: h.chance(3), SplitDiscovery: h.chance(3),
		DefaultAuthMethod: oneOf(h, "", "none"),
		AuthMethods:       oneOf(h, nil, nil, []string{"none", "client_secret_post"}),
		DefaultScopes:     oneOf(h, nil, nil, []string{"profile"}),
		OmittedMembers:    oneOf(h, nil, nil, nil, []string{"token_endpoint_auth_method"}, []string{"grant_types"}, []string{"scope"}),
		ReadOnlyMembers:   oneOf(h, nil, nil, []string{"created_at"}),
	}
	h.quirks, h.noResources = h.nature, h.chance(8)
	config := keymanagertest.Config{InMemory: true, Quirks: h.nature, NoResources: h.noResources}
	if !h.noResources {
		config.ResourceDialect = oneOf(h, resourceset.UMA2, resourceset.Keycloak)
	}
	h.Logf("the server: %s", brief(config))
	var err error
	h.server, err = keymanagertest.NewServer(config)
	require.NoError(t, err)
	t.Cleanup(h.server.Close)
	h.server.AddResource(keymanager.Resource{Scopes: []string{"shared"}})
	h.server.AddResource(keymanager.Resource{Name: "theirs", Scopes: []string{"photos:read"}})
	h.foreign = h.server.Resources()

	h.km, err = keymanager.New(h.ctx, h.server.KeyManagerConfig())
	require.NoError(t, err)
	cat, err := catalog.New(h.ctx, catalog.Config{Logger: slog.New(slog.DiscardHandler)}, h.km)
	require.NoError(t, err)
	t.Cleanup(func() { cat.Close() })
	h.publisher, h.portal = cat.Publisher(), cat.Portal("alice")

	// Most moves need something to act on.
	h.publish("photos")
	h.publish("mail")
	h.keep(h.portal.RegisterClient(h.owner(), h.application("mobile"), catalog.Client{}, keymanager.ClientMetadata{}))
	return h
}

var zeroField = regexp.MustCompile(`\w+:(false|\[\]|\{Status:0 Code:\}|) `)

func brief(settings any) string { return zeroField.ReplaceAllString(fmt.Sprintf("%+v", settings), "") }

func oneOf[T any](h *history, values ...T) T {
	// Rapid favours small numbers, which would starve the later values.
	return values[rapid.Uint32().Draw(h.T, "choice")*2654435761>>8%uint32(len(values))]
}

// chance is true once in n times.
func (h *history) chance(n int) bool { return oneOf(h, append(make([]bool, n-1), true)...) }

// unattended is the context of a call with nobody there to take a secret.
func (h *history) unattended() context.Context {
	return catalog.WithListener(h.ctx, catalog.Listener{Notice: h.hear})
}

func (h *history) owner() context.Context {
	return catalog.WithListener(h.ctx, catalog.Listener{
		Notice: h.hear,
		Secret: func(_ string, which catalog.Client, issued keymanager.Client) { h.secrets[which.ID] = issued.Secret },
	})
}

func (h *history) hear(n catalog.Notice) {
	h.Logf("  notice %s: %s", n.Code, n.Text)
	h.notices = append(h.notices, n)
}

func (h *history) keep(client keymanager.Client, err error) {
	if h.Logf("  client %s, error %v", client.ClientID, err); err == nil {
		require.NotEmpty(h, client.Secret)
		h.secrets[client.ClientID] = client.Secret
	}
}

func (h *history) application(name string) string {
	app, err := h.portal.CreateApplication(h.ctx, catalog.Application{Name: name})
	require.NoError(h, err)
	return app.ID
}

// publish makes or changes an API, which may share a scope with the others.
func (h *history) publish(id string) {
	api, _ := h.publisher.API(h.ctx, id)
	change := h.publisher.UpdateAPI
	if api.ID == "" {
		change = h.publisher.Publish
	}
	scopes := oneOf(h, []string{id + ":read"}, []string{id + ":read", id + ":write"}, []string{id + ":write", "shared"})
	api.Name, api.Context, api.State = id, "/"+id, catalog.APIPublished
	api.Operations = []catalog.Operation{{Method: "GET", Path: "/", Policy: catalog.Policy{Scopes: [][]string{scopes}}}}
	_, err := change(h.unattended(), api)
	h.Logf("  %s has %q, error %v", id, scopes, err)
}

func (h *history) move() {
	name, api, which := oneOf(h, "mobile", "mobile", "web"), oneOf(h, "photos", "photos", "mail", "mail", "music"), catalog.Client{Sandbox: h.chance(5)}
	app, ctx := h.application(name), h.owner()
	if h.chance(4) {
		ctx = h.unattended()
	}
	kind := oneOf(h, "subscribe", "subscribe", "subscribe", "subscribe", "policy", "policy", "policy", "unsubscribe", "block", "unblock",
		"register", "register", "renew", "update", "remove", "delete", "publish", "retire", "edit", "reconcile")
	if stored, _ := h.portal.Application(h.ctx, app); len(stored.Clients) == 0 && h.chance(2) {
		kind = "register"
	}
	h.Logf("%s: %s %s, sandbox %t", kind, name, api, which.Sandbox)
	var err error
	switch kind {
	case "subscribe":
		_, err = h.portal.Subscribe(ctx, app, api, "")
	case "unsubscribe":
		err = h.portal.Unsubscribe(ctx, app, api)
	case "block":
		_, err = h.publisher.UpdateSubscription(ctx, catalog.Subscription{Application: app, API: api, State: catalog.SubscriptionBlocked})
	case "unblock":
		_, err = h.publisher.UpdateSubscription(ctx, catalog.Subscription{Application: app, API: api, State: catalog.SubscriptionActive})
	case "register":
		h.keep(h.portal.RegisterClient(ctx, app, which, keymanager.ClientMetadata{}))
	case "renew":
		h.keep(h.portal.RenewClient(ctx, app, which))
	case "update":
		err = h.portal.UpdateClient(ctx, app, which, keymanager.ClientMetadata{RedirectURIs: oneOf(h, nil, []string{}, []string{"https://app.example/back"})})
	case "remove":
		err = h.portal.RemoveClient(ctx, app, which)
	case "delete":
		err = h.portal.DeleteApplication(ctx, app)
	case "publish":
		h.publish(api)
	case "retire":
		if _, err = h.publisher.SetAPIState(ctx, api, catalog.APIRetired); h.chance(2) {
			err = h.publisher.DeleteAPI(ctx, api)
		}
	case "reconcile":
		h.reconcile()
	case "policy":
		h.changePolicy()
	case "edit":
		h.edit(app)
	}
	if err != nil {
		h.Logf("  error %v", err)
	}
}

// changePolicy ends the server's last passing quirks, and gives it up to two others.
func (h *history) changePolicy() {
	q, down := h.nature, false
	no := func() refusal {
		return oneOf(h, refusal{Status: 302}, refusal{Status: 401}, refusal{Status: 403}, refusal{Status: 404},
			refusal{Status: 405}, refusal{Status: 429}, refusal{Status: 500}, refusal{Status: 400, Code: "invalid_request"})
	}
	scopes := func() []string {
		return oneOf(h, []string{"photos:read", "photos:write"}, []string{"mail:write", "shared"}, []string{"mail:read"})
	}
	for range 2 {
		oneOf(h, func() {},
			func() { q.Register = no() }, func() { q.ReadClient = no() }, func() { q.UpdateClient = no() }, func() { q.DeleteClient = no() },
			func() { q.ListResources = no() }, func() { q.WriteResource = no() }, func() { q.DeleteResource = no() },
			func() { q.RefusedScopes = scopes() }, func() { q.DroppedScopes = scopes() }, func() { q.AddedScopes = []string{"email"} },
			func() { q.LoseReplies = true }, func() { q.IgnoreUpdates = true }, func() { q.NoSecret = !q.RotateSecret }, func() { down = h.chance(2) },
		)()
	}
	h.Logf("  down %t, %s", down, brief(q))
	h.quirks = q
	h.server.SetQuirks(q)
	h.server.SetDown(down)
}

// edit is what an administrator does to a client behind the catalog's back.
func (h *history) edit(application string) {
	app, err := h.portal.Application(h.ctx, application)
	if require.NoError(h, err); len(app.Clients) == 0 {
		return
	}
	id, what := oneOf(h, app.Clients...).ID, oneOf(h, "token", "secret", "scopes", "delete")
	h.Logf("  %s: %s", id, what)
	h.edited[id] = true
	map[string]func(string){
		"token": h.server.RegenerateToken, "secret": h.server.RegenerateSecret, "delete": h.server.DeleteClient,
		"scopes": func(id string) { h.server.SetClientScopes(id, "photos:read", "admin") },
	}[what](id)
}

func (h *history) reconcile() []*catalog.SyncError {
	_, left, err := h.publisher.Reconcile(h.unattended())
	require.NoError(h, err)
	for _, fault := range left {
		h.Logf("  left %s: %v", fault.Code, fault)
	}
	return left
}
