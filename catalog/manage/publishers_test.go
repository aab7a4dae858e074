package manage_test

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestAPublisherStaysWithinTheGrant(t *testing.T) {
	type api = catalog.API
	for name, c := range map[string]struct {
		edit        func(*api)
		code, field string
	}{
		"a longer segment":   {func(a *api) { a.Context = "/mediaeval" }, "forbidden", "context"},
		"a version as path":  {func(a *api) { a.Context, a.Version = "/", "media" }, "forbidden", "context"},
		"a longer host":      {func(a *api) { a.Backend = "https://media.internal.example/svc" }, "forbidden", "backend"},
		"another port":       {func(a *api) { a.Backend = "https://media.internal:8443/svc" }, "forbidden", "backend"},
		"another scheme":     {func(a *api) { a.Backend = "http://media.internal/svc" }, "forbidden", "backend"},
		"a longer path":      {func(a *api) { a.Backend = "https://media.internal/svc-admin" }, "forbidden", "backend"},
		"a dot segment":      {func(a *api) { a.Backend = "https://media.internal/svc/../admin" }, "invalid", "backend"},
		"an escaped one":     {func(a *api) { a.Backend = "https://media.internal/svc/%2e%2e;/admin" }, "invalid", "backend"},
		"a sandbox":          {func(a *api) { a.SandboxBackend = "https://billing.internal" }, "forbidden", "sandbox_backend"},
		"one of several":     {func(a *api) { a.Backend, a.Backends = "", []string{a.Backend, "https://billing.internal"} }, "forbidden", "backends"},
		"a server's scope":   {func(a *api) { a.Operations[0].Policy.Scopes = [][]string{{"media:read"}, {"uma_protection"}} }, "forbidden", "operations"},
		"pass-through":       {func(a *api) { a.Mode = catalog.PassThrough }, "forbidden", "mode"},
		"one passed through": {func(a *api) { a.Operations[0].Policy = catalog.Policy{Mode: catalog.PassThrough} }, "forbidden", "operations"},
		"an audience":        {func(a *api) { a.Audience = "urn:billing" }, "forbidden", "audience"},
		"one's audience":     {func(a *api) { a.Operations[0].Policy.Audience = "urn:billing" }, "forbidden", "operations"},
		"a certificate":      {func(a *api) { a.BackendCertificate = "billing" }, "forbidden", "backend_certificate"},
		"a Host":             {func(a *api) { a.BackendHost = "billing.internal" }, "forbidden", "backend_host"},
		"another owner":      {func(a *api) { a.Owner = catalog.Identity{Issuer: "urn:x", Subject: "peter"} }, "forbidden", "owner"},
		"below another's":    {func(a *api) { a.Context = "/media/VIDEO/raw" }, "forbidden", "context"},
		"above another's":    {func(a *api) { a.Context = "/media" }, "forbidden", "context"},
		"another's default":  {func(a *api) { a.Context, a.Version, a.Default = "/media/video", "v2", true }, "forbidden", "context"},
	} {
		t.Run(name, func(t *testing.T) {
			w, ctx := plainWorld(t), t.Context()
			w.publish("peter", newAPI("video"))
			fresh, stored := newAPI("music"), w.publish("paula", newAPI("photos"))
			c.edit(&fresh)
			c.edit(&stored)
			try(w.as("paula").PublishAPI(ctx, fresh)).fails(w, c.code, c.field)
			try(w.as("paula").UpdateAPI(ctx, stored)).fails(w, c.code, c.field)
			try(w.as("oscar").UpdateAPI(ctx, stored)).ok(w)
		})
	}
}

func TestAGrantComesAndGoes(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	nina, api := w.as("nina", "novice"), catalog.API{Name: "notes", Context: "/notes"}
	try(nina.PublishAPI(ctx, api)).fails(w, "forbidden", "context")
	granted := manage.Granted{Publisher: w.identity("nina"), Grant: manage.Grant{Scopes: []string{""}}}
	try(w.as("oscar").SetGrant(ctx, granted)).fails(w, "invalid", "")
	granted.Grant = manage.Grant{Contexts: []string{"/notes"}}
	try(w.as("oscar").SetGrant(ctx, granted)).ok(w)
	try(w.as("nina").PublishAPI(ctx, api)).fails(w, "forbidden", "") // a grant makes no publisher
	try(nina.PublishAPI(ctx, api)).ok(w)

	granted.Grant = manage.Grant{}
	try(w.as("oscar").SetGrant(ctx, granted)).ok(w)
	assert.Empty(t, page(w.as("oscar").Grants(ctx, catalog.Query{})).ok(w))
	assert.Len(t, page(w.as("oscar").Audit(ctx, catalog.AuditQuery{Action: "grant"})).ok(w), 2)
	try(nina.SetAPIState(ctx, "notes", catalog.APIRetired)).ok(w)
	try(nina.SetAPIState(ctx, "notes", catalog.APIPublished)).fails(w, "forbidden", "context")
}

func TestWhatAnOperatorSetIsKeptAndNotMoved(t *testing.T) {
	w, ctx, api := plainWorld(t), t.Context(), newAPI("photos")
	api.Owner, api.Mode = w.identity("paula"), catalog.PassThrough
	api = w.publish("oscar", api)
	api.Description = "edited"
	api = try(w.as("paula").UpdateAPI(ctx, api)).ok(w)
	api.Backend += "/other"
	try(w.as("paula").UpdateAPI(ctx, api)).fails(w, "forbidden", "backend")
}

func TestOnlyAnOperatorLiftsAnOperatorsBlock(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	w.publish("paula", newAPI("photos"))
	set := func(who string, state catalog.APIState) result[catalog.API] {
		return try(w.as(who).SetAPIState(ctx, "photos", state))
	}
	set("paula", catalog.APIBlocked).ok(w)
	set("paula", catalog.APIPublished).ok(w)
	set("paula", catalog.APIBlocked).ok(w)
	try(w.catalog.Publisher().SetAPIState(ctx, "photos", catalog.APIBlocked)).ok(w)
	api := set("paula", catalog.APIBlocked).ok(w)
	set("paula", catalog.APIRetired).fails(w, "forbidden", "state")
	api.State = catalog.APIPublished
	try(w.as("paula").UpdateAPI(ctx, api)).fails(w, "forbidden", "state")
	set("oscar", catalog.APIPublished).ok(w)
}

func TestAPreviewSaysWhatAnUpdateLoosens(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	w.publish("paula", newAPI("photos"))
	w.start("dana", "photos")
	const document = `{"openapi": "3.0.3", "info": {"title": "photos", "version": "v1"}, "paths": {"/items": {"get": {"security": []}}}}`
	preview := try(w.as("paula").Preview(ctx, "photos", []byte(document))).ok(w)
	assert.True(t, preview.Subscribed && apidiff.Has(preview.Changes, apidiff.Loosens))
	try(w.as("paula").UpdateAPI(ctx, preview.API)).ok(w)
	assert.Equal(t, document, string(try(w.as("paula").Document(ctx, "photos")).ok(w)))
	try(w.as("paula").Preview(ctx, "", []byte("{"))).fails(w, "invalid", "document")
}

func TestTheQueueHasOnlyOnesOwnAndLeapsOverOthers(t *testing.T) {
	w, ctx := newWorld(t, catalog.Config{}, manage.Config{MaxApplications: 200}, keymanagertest.Quirks{}), t.Context()
	// The entries of "a m" lie in the midst of those of "a".
	owners := map[string]string{"a": "paula", "a m": "peter", "b": "peter", "c": "paula"}
	for id, owner := range owners {
		api := newAPI(id)
		api.Context, api.RequireApproval = fmt.Sprintf("/media/%x", id), true
		w.publish(owner, api)
	}
	for i := range 120 {
		app := try(w.as("dana").CreateApplication(ctx, fmt.Sprint(i), "")).ok(w)
		for id := range owners {
			try(w.as("dana").Subscribe(ctx, app.ID, id, "", "please")).ok(w)
		}
	}
	found := map[string]int{}
	for q := (manage.SubscriberQuery{Query: catalog.Query{Limit: 70}, State: catalog.SubscriptionOnHold}); ; {
		waiting, next, err := w.as("paula").Subscribers(ctx, q)
		require.NoError(t, err)
		for _, s := range waiting {
			found[s.API]++
		}
		if q.After = next; next == "" {
			break
		}
	}
	assert.Equal(t, map[string]int{"a": 120, "c": 120}, found)
}

func TestUsageShowsNothingOfAnEarlierAPIOfTheSameName(t *testing.T) {
	ctx := t.Context()
	store := try(sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "catalog.db")})).ok(t)
	t.Cleanup(func() { store.Close() })
	meter := try(usage.New(usage.Config{Store: store})).ok(t)
	t.Cleanup(func() { meter.Close() })
	w := newWorld(t, catalog.Config{Store: store, EncryptionKeys: [][]byte{[]byte("thirty-two bytes for a test only")}}, manage.Config{Usage: meter}, keymanagertest.Quirks{})
	w.publish("peter", newAPI("photos"))
	app, hour := w.start("dana", "photos").Application.ID, time.Now().Truncate(time.Hour)
	require.NoError(t, storage.Unseal(store).(storage.Ledger).Add(ctx, storage.Batch{Writer: "test", Number: 1, Counts: []storage.Count{
		{Hour: hour.Add(-time.Hour), API: "photos", Application: app, Outcome: "ok", Calls: 1},
		{Hour: hour, API: "photos", Application: app, Outcome: "ok", Calls: 10},
		{Hour: hour.Add(3 * time.Hour), API: "photos", Outcome: "ok", Calls: 100},
		{Hour: hour, API: "hidden", Application: app, Outcome: "not_subscribed", Calls: 1000},
	}}))
	calls := func(who string, q usage.Query) (sum int64) {
		for _, count := range page(w.as(who).Usage(ctx, q)).ok(w) {
			sum += count.Calls
		}
		return sum
	}
	assert.EqualValues(t, 11, calls("peter", usage.Query{API: "photos"}))
	assert.EqualValues(t, 11, calls("dana", usage.Query{Application: app, By: []usage.Field{usage.ByAPI}}), "a hidden API isn't named")

	try(w.as("peter").SetAPIState(ctx, "photos", catalog.APIRetired)).ok(w)
	require.NoError(t, w.as("peter").DeleteAPI(ctx, "photos"))
	w.publish("paula", newAPI("photos"))
	always := usage.Query{API: "photos", From: hour.Add(-48 * time.Hour), To: hour.Add(5 * time.Hour)}
	assert.Zero(t, calls("paula", usage.Query{API: "photos"}))
	assert.Zero(t, calls("paula", usage.Query{API: "photos", Application: app}))
	assert.EqualValues(t, 100, calls("paula", always))
	assert.EqualValues(t, 111, calls("oscar", always))
	page(w.as("peter").Usage(ctx, always)).fails(w, "not_found", "")
}

func TestAMessageQuotesAPersonsTextAsItIs(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	w.publish("paula", newAPI("Ordering.API.Backend"))
	problem := w.manager.Explain(w.as("paula").DeleteAPI(ctx, "Ordering.API.Backend"))
	assert.Equal(t, []string{"", `API "Ordering.API.Backend" is published; retire it first`}, []string{problem.Field, problem.Message})

	for name, policy := range map[string]catalog.Policy{"require_dpop is": {RequireDPoP: true}, "caller is": {CallerKind: "user"}} {
		api := newAPI("open")
		policy.Mode = catalog.Public
		api.Operations[0].Policy = policy
		assert.Contains(t, w.manager.Explain(try(w.as("paula").PublishAPI(ctx, api)).err).Message, name)
	}
}

func TestACheckFailsAsTheUpdateWould(t *testing.T) {
	w := plainWorld(t)
	api := w.publish("paula", newAPI("photos"))
	try(w.as("paula").CheckAPI(t.Context(), api)).ok(w)
	try(w.as("paula").SetAPIState(t.Context(), api.ID, catalog.APIDeprecated)).ok(w)
	try(w.as("paula").CheckAPI(t.Context(), api)).fails(w, "stale", "")
}
