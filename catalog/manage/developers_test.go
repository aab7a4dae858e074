package manage_test

import (
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
)

func TestVisibility(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	for id, visibility := range map[string]catalog.Visibility{"hidden": "", "open": "public", "users": "signed-in", "partners": "roles", "draft": "public"} {
		api := newAPI(id)
		if api.Visibility, api.Tags = visibility, []string{id}; id == "partners" {
			api.VisibleTo = []string{"partner"}
		} else if id == "draft" {
			api.State = catalog.APICreated
		}
		w.publish("paula", api)
	}
	as := func(kind keymanager.CallerKind) *manage.Session {
		return w.manager.As(middleware.NewCaller(keymanager.Token{Issuer: w.server.URL, Kind: kind, ClientID: "c", Subject: "s", Roles: []string{"partner", "operator"}}), "test")
	}
	for s, want := range map[*manage.Session][]string{
		w.manager.As(middleware.Caller{}, "test"): {"open"}, as(keymanager.Application): {"open"}, as(""): {"open"},
		w.as("dana"): {"open", "users"}, w.as("dana", "partner"): {"open", "partners", "users"},
	} {
		assert.Equal(t, want, try(s.StoreTags(ctx)).ok(w))
		assert.Len(t, page(s.StoreAPIs(ctx, manage.APIQuery{})).ok(w), len(want))
		try(s.StoreAPI(ctx, "hidden")).fails(w, "not_found", "")
		assert.False(t, s.Person().Operator)
	}
	app := w.start("dana", "users").Application.ID
	for _, id := range []string{"hidden", "partners", "draft"} {
		try(w.as("dana").Subscribe(ctx, app, id, "", "")).fails(w, "not_found", "")
	}
	try(w.as("oscar").Subscribe(ctx, app, "hidden", "", "")).ok(w)
	try(w.manager.As(middleware.Caller{}, "test").CreateApplication(ctx, "a", "")).fails(w, "missing_token", "")
}

func TestADeveloperChoosesOnlyWhatIsOnOffer(t *testing.T) {
	w, ctx, api := newWorld(t, catalog.Config{}, manage.Config{MaxApplications: 2}, keymanagertest.Quirks{}), t.Context(), newAPI("metered")
	api.Plans, api.RequireApproval = []string{"Bronze"}, true
	w.publish("paula", api)
	w.publish("paula", newAPI("photos"))
	type metadata = keymanager.ClientMetadata
	for field, start := range map[string]manage.Start{
		"plan": {API: "photos", Plan: "Unlimited"}, "reason": {API: "metered", Reason: " "},
		"logo_uri": {API: "photos", Metadata: metadata{LogoURI: "data:image/svg+xml,"}}, "uri": {API: "photos", Metadata: metadata{URI: "javascript:0"}},
		"": {API: "photos", Metadata: metadata{GrantTypes: []string{"password"}}},
	} {
		try(w.as("dana").Start(ctx, start)).fails(w, "invalid", field)
	}
	assert.Empty(t, page(w.as("dana").Applications(ctx, catalog.Query{})).ok(w), "a start that fails leaves nothing")

	assert.Equal(t, "Bronze", w.start("dana", "metered").Subscription.Plan)
	second := w.start("dana", "metered")
	assert.Equal(t, "metered app 2", second.Application.Name)
	assert.NotContains(t, fmt.Sprintf("%+v", second), second.Credentials.Secret)
	try(w.as("dana").CreateApplication(ctx, "third", "")).fails(w, "conflict", "")
	require.NoError(t, w.as("dana").DeleteApplication(ctx, second.Application.ID))
	try(w.as("dana").CreateApplication(ctx, "third", "")).ok(w)
}

func TestABlockHoldsForTheOwnersOtherApplications(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	w.publish("paula", newAPI("photos"))
	first, second, bystander := w.start("dana", "photos"), w.start("dana", "photos"), w.start("bob", "photos")
	decide := func(state catalog.SubscriptionState) []catalog.SubscriptionState {
		try(w.as("paula").Decide(ctx, catalog.Subscription{Application: first.Application.ID, API: "photos", State: state})).ok(w)
		return []catalog.SubscriptionState{w.state("photos", first), w.state("photos", second), w.state("photos", bystander)}
	}
	assert.Equal(t, []catalog.SubscriptionState{"blocked", "blocked", "active"}, decide(catalog.SubscriptionBlocked))
	try(w.as("dana").Start(ctx, manage.Start{API: "photos"})).fails(w, "forbidden", "")
	did(w.as("dana").Unsubscribe(ctx, second.Application.ID, "photos")).fails(w, "conflict", "")
	did(w.as("dana").DeleteApplication(ctx, first.Application.ID)).fails(w, "conflict", "")
	assert.Equal(t, []catalog.SubscriptionState{"active", "active", "active"}, decide(catalog.SubscriptionActive))
}

func TestAnOldOwnersNameMatchesNobody(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	for _, owner := range []string{"dana", w.identity("dana").String()} {
		app := try(w.catalog.Portal(owner).CreateApplication(ctx, catalog.Application{Name: "old"})).ok(w)
		try(w.as("dana").Application(ctx, app.ID)).fails(w, "not_found", "")
		try(w.as("oscar").AssignApplication(ctx, app.ID, w.identity("dana"), "Dana")).ok(w)
		assert.Equal(t, owner, try(w.as("dana").Application(ctx, app.ID)).ok(w).Owner)
		try(w.as("oscar").AssignApplication(ctx, app.ID, w.identity("bob"), "Bob")).ok(w)
		assert.Empty(t, page(w.as("dana").Applications(ctx, catalog.Query{})).ok(w))
	}
}

func TestAnInvitationWorksOnceAndForAWeek(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, ctx := plainWorld(t), t.Context()
		id := try(w.as("dana").CreateApplication(ctx, "album", "")).ok(w).ID
		used, late := try(w.as("dana").Invite(ctx, id)).ok(w), try(w.as("dana").Invite(ctx, id)).ok(w)
		try(w.as("tina").Join(ctx, id+"."+used.ID)).fails(w, "not_found", "")
		try(w.as("dana").Join(ctx, used.Code)).ok(w)
		assert.Equal(t, "album", try(w.as("tina").Invitation(ctx, used.Code)).ok(w).ApplicationName)
		assert.Len(t, try(w.as("tina").Join(ctx, used.Code)).ok(w).Teammates, 1)
		try(w.as("bob").Join(ctx, used.Code)).fails(w, "not_found", "")
		time.Sleep(7 * 24 * time.Hour)
		try(w.as("bob").Join(ctx, late.Code)).fails(w, "not_found", "")

		require.NoError(t, w.as("dana").RemoveTeammate(ctx, id, w.identity("tina")))
		assert.Empty(t, page(w.as("tina").Applications(ctx, catalog.Query{})).ok(w))
		try(w.as("tina").Application(ctx, id)).fails(w, "not_found", "")
	})
}

func TestAClientWithoutProofWaitsForAnOperator(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	w.publish("paula", newAPI("photos"))
	id := try(w.as("dana").CreateApplication(ctx, "album", "")).ok(w).ID
	try(w.as("dana").Subscribe(ctx, id, "photos", "", "")).ok(w)
	for _, client := range []string{"seen", "swapped"} {
		assert.True(t, try(w.as("dana").MapClient(ctx, id, catalog.Client{ID: client}, "")).ok(w))
	}
	swapped := manage.Started{Credentials: manage.Credentials{Client: catalog.Client{ID: "swapped"}}}
	assert.Empty(t, w.state("photos", swapped))
	did(w.as("oscar").SettleClaim(ctx, id, catalog.Client{ID: "seen"}, true)).fails(w, "not_found", "")
	require.NoError(t, w.as("oscar").SettleClaim(ctx, id, catalog.Client{ID: "swapped"}, true))
	assert.Equal(t, catalog.SubscriptionActive, w.state("photos", swapped))
	assert.Empty(t, page(w.as("oscar").ClientClaims(ctx, "", catalog.Query{})).ok(w))
}

func TestANewSecretGoesOnlyToTheTeam(t *testing.T) {
	w, ctx := newWorld(t, catalog.Config{}, manage.Config{}, keymanagertest.Quirks{RotateSecret: true}), t.Context()
	other := newAPI("music")
	other.Operations[0].Policy.Scopes = [][]string{{"media:listen"}}
	w.publish("paula", other)
	api := w.publish("paula", newAPI("photos"))
	started, dana, paula := w.start("dana", "photos"), w.as("dana"), w.as("paula")
	try(dana.Subscribe(ctx, started.Application.ID, "music", "", "")).ok(w)
	require.Len(t, dana.Secrets(), 1)

	api.Operations[0].Policy.Scopes = [][]string{{"media:view"}}
	try(paula.UpdateAPI(ctx, api)).ok(w)
	assert.Empty(t, paula.Secrets())
	require.Len(t, paula.Notices(), 1)
	assert.True(t, paula.Notices()[0].Left)
	assert.NotContains(t, fmt.Sprint(paula.Notices()), started.Credentials.Client.ID)
	assert.NotEmpty(t, try(dana.Client(ctx, started.Application.ID, catalog.Client{})).ok(w).Left)
	assert.Len(t, page(w.as("oscar").Repairs(ctx, catalog.Query{})).ok(w), 1)
}

func TestAnOutagesCauseStaysInTheLog(t *testing.T) {
	w := newWorld(t, catalog.Config{}, manage.Config{}, keymanagertest.Quirks{Register: keymanagertest.Refusal{Status: http.StatusBadGateway}})
	w.publish("paula", newAPI("photos"))
	_, err := w.as("dana").Start(t.Context(), manage.Start{API: "photos"})
	problem := w.manager.Explain(err)
	assert.Equal(t, http.StatusServiceUnavailable, problem.Status)
	assert.NotContains(t, problem.Message, "502")
}

func TestMendingOnePageOfRepairsSkipsNoneOfTheNext(t *testing.T) {
	w, ctx := plainWorld(t), t.Context()
	w.publish("paula", newAPI("photos"))
	for range 4 {
		w.server.DeleteClient(w.start("dana", "photos").Credentials.Client.ID)
	}
	_, left, err := w.as("oscar").Reconcile(ctx)
	require.NoError(t, err)
	require.Len(t, left, 4)
	for q := (catalog.Query{Limit: 2}); ; {
		repairs, next, err := w.as("oscar").Repairs(ctx, q)
		require.NoError(t, err)
		for _, repair := range repairs {
			require.NoError(t, w.as("oscar").RemoveClient(ctx, repair.Application, catalog.Client{}))
			_ = w.as("oscar").Dismiss(ctx, repair.RepairID) // the removal may have ended it
		}
		if q.After = next; next == "" {
			break
		}
	}
	assert.Empty(t, page(w.as("oscar").Repairs(ctx, catalog.Query{})).ok(w))
}
