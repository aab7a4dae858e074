package portal_test

import (
	"bytes"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog"
)

const revision = `name="revision" value="(\d+)"`

func TestFromAFileToADecision(t *testing.T) {
	s := newSite(t)
	pat, alice := s.signIn("pat"), s.signIn("alice")
	assert.NotEmpty(t, pat.upload("/publish/upload", "not: a document").find(`id="preview-document-help"><strong class="error">(.*?)<`))
	assert.Contains(t, pat.upload("/publish/upload", photos).text(), "POST /albums photos:write")
	assert.Empty(t, s.catalog.Summaries())

	form := []string{"upload", carry(photos), "name", "Pictures", "version", "v1", "context", "/pictures", "visibility", "public", "require_approval", "on"}
	refused := pat.post("/publish/upload", "publish", append(form, "backend", s.backend+"0")...)
	assert.NotEmpty(t, refused.find(`id="publish-backend-help"><strong class="error">(.*?)<`))
	assert.Contains(t, refused.body, `value="Pictures"`)
	assert.Contains(t, pat.must("/publish/upload", "publish", append(form, "backend", s.backend)...).text(), "Registered")

	assert.NotEmpty(t, alice.post("/apis/pictures-v1", "start").find(`id="start-reason-help"><strong class="error">(.*?)<`))
	k := alice.start("pictures-v1", "reason", "For a kiosk")
	assert.Contains(t, k.text(), "once the publisher has approved")
	assert.Contains(t, pat.get("/publish").text(), "For a kiosk")
	subscriber := "/publish/apis/pictures-v1/subscribers/" + strings.TrimPrefix(k.app, "/applications/")
	assert.NotEmpty(t, pat.post(subscriber, "decide", "state", "rejected").find(`id="decide-answer-help"><strong class="error">(.*?)<`))
	pat.must(subscriber, "decide", "state", "rejected", "answer", "Which kiosk?")
	assert.Contains(t, alice.get(k.app).text(), "Which kiosk?")
	for state, want := range map[string]string{"active": "Active", "blocked": "Blocked"} {
		pat.must(subscriber, "decide", "state", state)
		assert.Contains(t, alice.get(k.app).text(), want)
	}
	assert.Contains(t, pat.must("/publish/apis/pictures-v1", "state", "state", "retired").text(), "Delete the API")
	assert.Contains(t, pat.must("/publish/apis/pictures-v1", "delete").text(), "You have no API yet")
}

func TestAnUpdateShowsWhatItLoosensAndKeepsRestrictions(t *testing.T) {
	s := newSite(t)
	s.publish(photos, func(api *catalog.API) { api.CORSOrigins = []string{"https://app.example.com"} })
	pat := s.signIn("pat")
	const operation, upload = "/publish/apis/photos-v1/operation?op=POST+/albums", "/publish/upload?api=photos-v1"
	first := pat.get(operation).find(revision)
	pat.must(operation, "restrict", "revision", first, "scopes", "photos:write", "roles", "editor", "claims", "org=7", "limit", "5", "per", "1s")
	assert.Equal(t, http.StatusPreconditionFailed, pat.post(operation, "restrict", "revision", first).status)

	opened := strings.Replace(photos, `List albums, security: [{oauth: ["photos:read"]}]`, "List albums, security: []", 1)
	preview := pat.upload(upload, opened)
	assert.Contains(t, preview.text(), "This update loosens protection GET /albums")
	form := []string{"upload", carry(opened), "revision", preview.find(revision)}
	assert.Equal(t, http.StatusBadRequest, pat.post(upload, "publish", form...).status)
	pat.must(upload, "publish", append(form, "loosen", "on")...)
	assert.Contains(t, pat.get("/apis/photos-v1/operation?op=POST+/albums").text(), "The role editor The claim org=7 At most 5 calls a second")
	assert.Equal(t, http.StatusOK, pat.try("GET /albums").Reply.Status)

	const settings = "/publish/apis/photos-v1/settings"
	pat.must(settings, "settings", "revision", pat.get(settings).find(revision), "name", "Photos", "version", "v1", "context", "/photos", "backend", s.backend,
		"visibility", "roles", "visible_to", "publisher", "plans", "Gold", "type", "urn:photos", "tags", "a, b", "sunset", "2040-01-31")
	api := must(s.catalog.Publisher().API(t.Context(), "photos-v1"))
	assert.Equal(t, []any{[]string{"Gold"}, "urn:photos", []string{"a", "b"}, []string{"https://app.example.com"}}, []any{api.Plans, api.Type, api.Tags, api.CORSOrigins})
	assert.Contains(t, pat.get("/apis/photos-v1").text(), "due to end on 31 January 2040")
}

func TestAnOperatorRevokesAndSeesTheTrail(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice, olga := s.signIn("alice"), s.signIn("olga")
	k := alice.start("photos-v1")
	token := s.token(k, "photos:read")
	olga.must("/operate/revoke", "revoke", "what", "client", "value", k.id)
	assert.Equal(t, "invalid_token", alice.try("GET /albums", "token", token).Cure.Code)
	assert.Contains(t, alice.must("/refusals", "explain", "token", token).text(), "revoked at the gateway")
	assert.Contains(t, olga.get("/operate/audit?q=subscription").text(), "alice, through portal")
	assert.Contains(t, olga.must("/operate", "reconcile").text(), "Every server is in step")
	assert.Contains(t, olga.must(k.app+"/settings", "assign", "issuer", s.server.URL, "subject", "bob", "name", "Bob").text(), "Bob Owner")
}

func TestAFormKeepsAPlanThatIsNoLongerConfigured(t *testing.T) {
	s := newSite(t)
	config := catalog.Config{Store: s.config.Store, EncryptionKeys: [][]byte{bytes.Repeat([]byte{1}, 32)}, Plans: []catalog.Plan{{Name: "Old"}}}
	earlier := must(catalog.New(t.Context(), config, s.km))
	defer earlier.Close()
	api := must(earlier.Publisher().Publish(t.Context(), catalog.API{Name: "Photos", Context: "/photos", Plans: []string{"Old"}}))
	app := must(earlier.Portal("alice").CreateApplication(t.Context(), catalog.Application{Name: "Phone"}))
	must(earlier.Portal("alice").Subscribe(t.Context(), app.ID, api.ID, "Old"))

	olga := s.signIn("olga")
	assert.Contains(t, olga.get("/publish/apis/photos/settings").body, `value="Old" checked`, "or saving would lift every quota")
	assert.Contains(t, olga.get("/publish/apis/photos/subscribers/"+app.ID).body, `value="Old" selected`, "or a block would change the plan")
}
