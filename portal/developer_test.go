package portal_test

import (
	"bytes"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/portal"
)

func TestAStrangerBrowsesWithoutSigningIn(t *testing.T) {
	s := newSite(t)
	nobody := s.nobody()
	assert.Contains(t, nobody.get("/").text(), "No API is on show yet")
	s.publish(photos, func(api *catalog.API) { api.Tags = []string{"media"} })
	s.publish(photos, func(api *catalog.API) { api.ID, api.Version, api.Document = "photos-v2", "v2", nil })

	assert.Contains(t, nobody.get("/?q=albums&tag=media").text(), "Albums and photos.")
	assert.Contains(t, nobody.get("/?q=zebra").text(), "Nothing matches")
	api := nobody.get("/apis/photos-v1")
	for _, want := range []string{"List albums", "Bronze 1,000 calls a minute", "Versions v1 Published v2", "Sign in to get keys"} {
		assert.Contains(t, api.text(), want)
	}
	assert.Contains(t, api.body, "<strong>photos</strong>")
	operation := nobody.get("/apis/photos-v1/operation?op=POST+/albums").text()
	for _, want := range []string{"The scope photos:write", "title string", `"title": "Summer"`, "201 Made.", "curl -i", "Sign in to try it"} {
		assert.Contains(t, operation, want)
	}
	assert.Contains(t, nobody.get("/apis/photos-v2/operation?op=GET+/{kind}/{id}").text(), "kind string required", "from the operations alone")
}

func TestOneButtonLeadsToAFirstCall(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice := s.signIn("alice")
	k := alice.start("photos-v1")
	require.NotEmpty(t, k.secret)
	assert.Equal(t, "no-store", k.header.Get("Cache-Control"))
	assert.Contains(t, k.text(), "/photos/v1/albums")

	result := alice.try("GET /albums", k.fields()...)
	assert.Equal(t, http.StatusOK, result.Reply.Status, result.Error)
	assert.Equal(t, "<b>from the backend</b>", result.Reply.Body)
	assert.NotContains(t, result.Curl, k.secret)
	for _, path := range []string{k.app, k.app + "/client", "/apis/photos-v1"} {
		later := alice.get(path)
		assert.Equal(t, http.StatusOK, later.status)
		assert.NotContains(t, later.body, k.secret)
	}
	assert.Contains(t, alice.try("GET /albums", "client_id", k.id, "client_secret", "wrong").Error, "doesn't accept this secret")
	assert.Equal(t, "missing_token", alice.try("GET /albums").Cure.Code)
}

func TestOnlyTheCommandIsShownWhereTryingCannotWork(t *testing.T) {
	behindProxy := newSite(t, func(c *portal.Config) { c.Gateway = nil })
	behindProxy.publish(photos)
	bound := newSite(t)
	bound.publish(photos, func(api *catalog.API) {
		for i := range api.Operations {
			api.Operations[i].Policy.RequireDPoP = true
		}
	})
	for s, want := range map[*site]string{behindProxy: "Bearer $TOKEN", bound: "DPoP: $PROOF"} {
		alice := s.signIn("alice")
		k := alice.start("photos-v1")
		assert.NotContains(t, k.body, "data-try")
		assert.Contains(t, k.text(), want)
		assert.Contains(t, alice.try("GET /albums", k.fields()...).Error, "Run the command")
	}
}

func TestRefusalsComeWithTheirCures(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice, bob := s.signIn("alice"), s.signIn("bob")
	k, bobs := alice.start("photos-v1"), bob.start("photos-v1")
	assert.Contains(t, alice.get(k.app+"/refusals").text(), "A missing or invalid token names no application")
	reader := s.token(k, "photos:read")
	assert.Equal(t, http.StatusOK, alice.try("GET /albums", "token", reader).Reply.Status)
	assert.Equal(t, "insufficient_scope", alice.try("POST /albums", "token", "Bearer "+reader).Cure.Code)
	require.Eventually(t, func() bool {
		return strings.Contains(alice.get("/refusals").text(), "403 insufficient_scope The token lacks a scope")
	}, time.Minute, 20*time.Millisecond)
	assert.NotContains(t, bob.get("/refusals").text(), "insufficient_scope")

	explained := alice.must(k.app+"/refusals", "explain", "token", reader)
	assert.Contains(t, explained.text(), "The token is accepted. GET /albums")
	assert.Contains(t, explained.text(), "Get a token with the scope photos:write. POST /albums")
	assert.NotContains(t, explained.body, reader)
	assert.Equal(t, alice.must("/refusals", "explain", "token", "junk").body, alice.must("/refusals", "explain", "token", s.token(bobs)).body)

	require.NoError(t, s.meter.Close())
	for _, usage := range []page{alice.get(k.app + "/usage"), alice.get(k.app + "/usage?period=month")} {
		assert.Contains(t, usage.text(), "Admitted 1 Refused 1", "explaining counts nothing")
		assert.Contains(t, usage.text(), "1 of 60,000 in the busiest hour")
	}
	assert.Contains(t, s.signIn("pat").get("/publish/apis/photos-v1/usage").text(), "Photos app (alice) 1 1")
}

func TestClientsAreMadeChangedRenewedAndBrought(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice := s.signIn("alice")
	app := "/applications/" + alice.must("/applications", "create", "name", "Phone").find(`href="/dev/applications/([^/"]+)/usage"`)
	assert.Contains(t, alice.must("/apis/photos-v1", "subscribe", "application", app[len("/applications/"):], "plan", "Gold").text(), "Gold: 5,000 calls")

	mobile := []string{"name", "Kept name", "grant_types", "authorization_code", "auth_method", "none", "sandbox", "true"}
	refused := alice.post(app+"/new-client", "register", append(mobile, "redirect_uris", "javascript:alert(1)")...)
	assert.Equal(t, http.StatusUnprocessableEntity, refused.status)
	assert.Contains(t, refused.find(`id="register-redirect_uris-help">(.*?)</p>`), "must be an https URL")
	assert.Contains(t, refused.body, `value="Kept name"`)
	assert.Contains(t, alice.must(app+"/new-client", "register", append(mobile, "redirect_uris", "com.example.app:/back")...).text(), "must use PKCE")
	changed := alice.must(app+"/client?sandbox=true", "update", append(mobile, "redirect_uris", "com.example.app:/a\r\ncom.example.app:/b")...)
	assert.Contains(t, changed.text(), "com.example.app:/a com.example.app:/b")

	old := keysOn(alice.must(app+"/new-client", "register", "name", "Server", "grant_types", "client_credentials", "auth_method", "client_secret_post"))
	assert.Contains(t, old.text(), "client_secret="+old.secret)
	assert.Equal(t, http.StatusOK, alice.try("GET /albums", old.fields()...).Reply.Status)
	renewed := keysOn(alice.must(app+"/client", "renew", "overlap", "1h"))
	assert.Equal(t, http.StatusOK, alice.try("GET /albums", renewed.fields()...).Reply.Status)
	assert.Contains(t, alice.get(app).text(), old.id+" works until")
	assert.NotContains(t, alice.must(app+"/client?client_id="+old.id, "remove").text(), old.id)
	alice.must(app+"/client", "remove")

	assert.Contains(t, alice.must(app+"/own-client", "map", "client_id", "legacy").text(), "Waiting for an operator")
	olga := s.signIn("olga")
	assert.Contains(t, olga.get("/operate").text(), "alice wants it for Phone")
	olga.must("/operate", "settle", "application", app[len("/applications/"):], "issuer", s.server.URL, "client_id", "legacy", "approve", "on")
	assert.Equal(t, http.StatusOK, alice.try("GET /albums", "client_id", "legacy", "client_secret", "legacy-secret").Reply.Status)
	assert.Contains(t, alice.get(app+"/client").text(), "legacy")

	assert.Contains(t, alice.must(app, "unsubscribe", "api", "photos-v1").text(), "No subscriptions yet")
	assert.Contains(t, alice.must(app+"/settings", "update", "name", "Tablet").text(), "Tablet")
	assert.Contains(t, alice.must(app+"/settings", "delete").text(), "You have no application yet")
}

func TestATeammateJoinsByALinkThatWorksOnce(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice, bob := s.signIn("alice"), s.nobody()
	app := alice.start("photos-v1").app
	link := strings.TrimPrefix(alice.must(app+"/team", "invite").find(`data-invitation.*?<code>(.*?)<`), s.url)
	assert.Contains(t, bob.open(bob.get(link).url+"&login_hint=bob").text(), "alice invites you")
	assert.Contains(t, bob.must(link, "join").text(), "You have joined")
	assert.Equal(t, http.StatusNotFound, s.signIn("pat").post(link, "join").status)
	assert.Contains(t, bob.get(app+"/team").text(), "Leave")
	alice.must(app+"/team", "remove", "issuer", s.server.URL, "subject", "bob")
	assert.Equal(t, http.StatusNotFound, bob.get(app).status)
}

func TestAVersionThatTheDocumentLeavesOutIsInNoAddress(t *testing.T) {
	s := newSite(t)
	s.publish(strings.Replace(photos, "url: /photos/v1", "url: /photos", 1))
	alice := s.signIn("alice")
	result := alice.try("GET /albums", alice.start("photos-v1").fields()...)
	assert.Contains(t, result.Curl, "/photos/albums")
	assert.Equal(t, "/albums", s.last.Load().URL.Path, "/photos/v1/albums would be for /{kind}/{id}")
}

func TestAFormShowsAGrantThatIsNoLongerOffered(t *testing.T) {
	s := newSite(t)
	config := catalog.Config{Store: s.config.Store, EncryptionKeys: [][]byte{bytes.Repeat([]byte{1}, 32)}, GrantTypes: []string{"client_credentials", "password"}}
	earlier := must(catalog.New(t.Context(), config, s.km))
	defer earlier.Close()
	id := must(earlier.Portal("alice").CreateApplication(t.Context(), catalog.Application{Name: "Phone"})).ID
	must(earlier.Portal("alice").RegisterClient(t.Context(), id, catalog.Client{}, keymanager.ClientMetadata{GrantTypes: config.GrantTypes}))

	olga, page := s.signIn("olga"), "/applications/"+id+"/client"
	assert.Contains(t, olga.get(page).body, `value="password" checked`)
	assert.Contains(t, olga.post(page, "update", "name", "Phone", "grant_types", "client_credentials", "grant_types", "password").text(), "the operator allows only")
	assert.NotContains(t, olga.must(page, "update", "name", "Phone", "grant_types", "client_credentials").body, `value="password"`)
}
