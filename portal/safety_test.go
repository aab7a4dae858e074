package portal_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/portal"
)

// everyPage returns an address for each route, about photos-v1 and an application, with its actions.
func everyPage(k keys) map[string][]string {
	fill := strings.NewReplacer("{$}", "", "{api}", "photos-v1", "{app}", strings.TrimPrefix(k.app, "/applications/"))
	pages := map[string][]string{}
	for pattern, actions := range portal.Routes() {
		if pattern != "/" && pattern != "/callback" && pattern != "/sign-in" && pattern != "/join/{code}" {
			pages[fill.Replace(pattern)+"?op=GET+/albums"] = actions
		}
	}
	return pages
}

func (s *site) trail() []catalog.AuditEntry {
	entries, _, err := s.catalog.Publisher().Audit(s.t.Context(), catalog.AuditQuery{})
	require.NoError(s.t, err)
	return entries
}

func TestStoredTextStaysTextOnEveryPage(t *testing.T) {
	const markup = `"'><script>x</script><img src=x onerror=x>`
	prose := strconv.Quote(markup + "\n\n[a](javascript:x) <javascript:x> ![b](data:text/html,x) ![c](https://example.com/c.png) [d](JaVa&#83;cript:x)")
	document := strings.NewReplacer("Albums and **photos**.", prose, "summary: List albums", "summary: "+prose+", description: "+prose+
		", tags: ["+prose+"], parameters: [{in: query, required: true, name: "+prose+", description: "+prose+", example: "+prose+"}]").Replace(photos)
	s := newSite(t)
	s.publish(document, func(api *catalog.API) {
		api.ID, api.Name, api.Type, api.Tags, api.IconURI = "photos-v1", markup, markup, []string{markup}, "https://example.com/icon.png"
	})
	olga := s.signIn("olga")
	k := olga.start("photos-v1", "reason", markup)
	olga.must(k.app+"/settings", "update", "name", markup, "description", markup)
	drawn := []page{k.page, olga.upload("/publish/upload", document), olga.get("/?q=" + url.QueryEscape(markup) + "&done=" + url.QueryEscape(markup))}
	for path := range everyPage(k) {
		if !strings.Contains(path, ".json") {
			drawn = append(drawn, olga.get(path))
		}
	}
	for _, p := range drawn {
		assert.Equal(t, http.StatusOK, p.status, "%s: %s", p.url, p.text())
		assert.NotRegexp(t, `(?i)<script>|<img src=x|(href|src|action)="(java|data:|#Zgot)|src="http| style=`, p.body, p.url)
		assert.Contains(t, p.header.Get("Content-Security-Policy"), "default-src 'none'")
		assert.NotContains(t, p.header.Get("Content-Security-Policy"), "unsafe-")
		assert.Equal(t, "no-store", p.header.Get("Cache-Control"))
	}
	served := olga.get("/apis/photos-v1/openapi.json").header
	assert.Equal(t, "application/json nosniff", served.Get("Content-Type")+" "+served.Get("X-Content-Type-Options"))
}

func TestNoFormWorksFromAnotherSiteOrForAnotherPerson(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	k := s.signIn("alice").start("photos-v1")
	olga, paul, nobody, before := s.signIn("olga"), s.signIn("paul"), s.nobody(), s.trail()
	form := []string{
		"name", "x", "api", "photos-v1", "state", "blocked", "overlap", "0s", "grant_types", "client_credentials", "token", "x",
		"application", strings.TrimPrefix(k.app, "/applications/"), "issuer", s.server.URL, "subject", "paul", "client_id", k.id,
	}
	for path, actions := range everyPage(k) {
		for _, action := range actions {
			for _, header := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", s.backend}, {"Origin", "null"}} {
				answer := olga.do(http.MethodPost, s.url+path, "application/x-www-form-urlencoded", strings.NewReader("do="+action), header...)
				assert.Contains(t, answer.text(), "sent from another site", path)
			}
			assert.Equal(t, http.StatusOK, olga.get(path+"&do="+action).status, "a GET only shows")
			if action != "sign-out" {
				assert.Equal(t, http.StatusUnauthorized, nobody.post(path, action, form...).status, "%s %s", path, action)
			}
		}
		if strings.HasPrefix(path, k.app) || strings.HasPrefix(path, "/publish/apis/") || strings.HasPrefix(path, "/operate") {
			answers := []page{paul.get(path)}
			for _, action := range actions {
				answers = append(answers, paul.post(path, action, form...))
			}
			for _, answer := range answers {
				assert.Contains(t, []int{http.StatusNotFound, http.StatusForbidden}, answer.status, path)
				assert.NotContains(t, answer.body, "Photos app")
			}
		}
	}
	assert.Equal(t, http.StatusNotFound, paul.post("/apis/photos-v1", "subscribe", form...).status)
	assert.Equal(t, http.StatusNotFound, paul.upload("/publish/upload?api=photos-v1", photos).status)
	assert.Contains(t, paul.try("GET /albums", k.fields()...).Error, "None of your applications")
	assert.Equal(t, before, s.trail())
}

func TestAHiddenAPIIsNotFoundByAnyAddress(t *testing.T) {
	s := newSite(t)
	api := s.publish(photos)
	alice := s.signIn("alice")
	paths := []string{"/apis/photos-v1", "/apis/photos-v1/openapi.json", "/apis/photos-v1/operation?op=GET+/albums"}
	for _, path := range paths {
		require.Equal(t, http.StatusOK, alice.get(path).status, "and so it is cached")
	}
	for visibility, who := range map[catalog.Visibility]person{catalog.VisibleSignedIn: s.nobody(), "": alice} {
		api.Visibility = visibility
		api = must(s.catalog.Publisher().UpdateAPI(t.Context(), api))
		for _, path := range paths {
			assert.Equal(t, http.StatusNotFound, who.get(path).status, path)
			assert.Equal(t, who.get(strings.Replace(path, "v1", "v9", 1)).text(), who.get(path).text())
		}
		assert.NotContains(t, who.get("/").text(), "Photos")
		assert.NotEmpty(t, who.try("GET /albums").Error)
	}
}

func TestATrialCarriesNothingOfTheSignInAndStaysInItsAPI(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	must(s.catalog.Publisher().Publish(t.Context(), catalog.API{
		Name: "Inner", Context: "/photos/v1/inner", Backend: s.backend, Owner: catalog.Identity{Issuer: s.server.URL, Subject: "pat"},
		Operations: []catalog.Operation{{Method: "GET", Path: "/x", Policy: catalog.Policy{Mode: catalog.Public}}},
	}))
	alice := s.signIn("alice")
	k := alice.start("photos-v1")
	const op = "GET /{kind}/{id}"
	for _, path := range [][2]string{{"inner", "x"}, {"..", ".."}, {"a", ""}} {
		assert.NotEmpty(t, alice.try(op, k.fields("path.kind", path[0], "path.id", path[1])...).Error, path)
	}
	assert.NotEmpty(t, alice.try("GET /elsewhere", k.fields()...).Error)
	require.Nil(t, s.last.Load())

	result := alice.try(op, k.fields("path.kind", "a b?", "path.id", "#1", "query", "x=1",
		"header.X-Trace", "7", "header.Cookie", "a=b", "header.X-Forwarded-For", "192.0.2.9", "header.X-Other", "1")...)
	require.Equal(t, http.StatusOK, result.Reply.Status, result.Error)
	got := s.last.Load()
	assert.Equal(t, "/a%20b%3F/%231?x=1", got.RequestURI)
	assert.Equal(t, "7", got.Header.Get("X-Trace"))
	assert.Empty(t, got.Header.Get("Cookie")+got.Header.Get("X-Other"))
	assert.NotContains(t, got.Header.Get("X-Forwarded-For"), "192.0.2.9")
	for _, cookie := range alice.client.Jar.Cookies(must(url.Parse(s.url + "/"))) {
		assert.NotEqual(t, "backend", cookie.Name)
	}
}

func TestThePortalFetchesNoAddressThatItIsGiven(t *testing.T) {
	s := newSite(t)
	pat := s.signIn("pat")
	pat.upload("/publish/upload", s.backend)
	pat.post("/publish/upload", "preview", "document", s.backend)
	document := strings.Replace(photos, "{type: integer}", `{$ref: "`+s.backend+`/schema"}`, 1)
	pat.must("/publish/upload", "publish", "upload", carry(document), "name", "Photos", "version", "v1", "context", "/photos", "visibility", "public", "icon_uri", s.backend)
	assert.Equal(t, http.StatusOK, pat.get("/apis/photos-v1/operation?op=POST+/albums").status)
	assert.NotContains(t, pat.get("/").body, s.backend)
	assert.Nil(t, s.last.Load())
}

func TestSigningInLeadsOnlyToThePortal(t *testing.T) {
	s := newSite(t)
	elsewhere := strings.TrimPrefix(s.backend, "http:")
	for _, next := range []string{s.backend, elsewhere, `/\` + elsewhere[2:], "/\t" + elsewhere[1:], "/../x", "/%2e%2e/x", "/%2f" + elsewhere[2:], "x", ""} {
		assert.Equal(t, s.url+"/", s.nobody().signInAs("alice", next).url, next)
	}
	assert.Equal(t, s.url+"/applications?q=a", s.nobody().signInAs("alice", "/applications?q=a").url)

	begun := s.nobody().get("/sign-in").url
	for _, name := range []string{"state", "nonce", "code_challenge"} {
		assert.NotEmpty(t, must(url.Parse(begun)).Query().Get(name))
	}
	assert.Contains(t, s.nobody().open(begun+"&login_hint=bob").text(), "began in another browser")
}

func TestASignInWorksAndEndsOnEveryNode(t *testing.T) {
	s := newSite(t)
	other := s.addNode() // cookies ignore ports
	alice, thief := s.signIn("alice"), s.nobody()
	home := must(url.Parse(s.url + "/"))
	thief.client.Jar.SetCookies(home, alice.client.Jar.Cookies(home))
	assert.Contains(t, thief.open(other+"/").text(), "alice Sign out")
	assert.Contains(t, alice.must("/sign-out", "sign-out").text(), "You are signed out")
	assert.NotContains(t, thief.open(other+"/").text(), "Sign out")
	assert.Contains(t, alice.get("/sign-in").url, "prompt=login")

	bob := s.signIn("bob")
	s.signIn("olga").must("/operate/revoke", "revoke", "what", "subject", "value", "bob")
	assert.NotContains(t, bob.open(other+"/").text(), "Sign out")
}

func TestAPersonCanSignOutWhileTheServerIsDown(t *testing.T) {
	s := newSite(t)
	alice := s.signIn("alice")
	s.url = s.addNode() // it has yet to ask about her
	s.server.Close()
	assert.Regexp(t, "Sign out .*can't be checked now", alice.get("/").text())
	assert.NotContains(t, alice.must("/sign-out", "sign-out").text(), "can't be checked now")
}

func TestMistakesInTheConfigAreNamed(t *testing.T) {
	s := newSite(t)
	s.config.URL = "https://developers.example.com"
	s.config.Manager = must(manage.New(manage.Config{Catalog: s.catalog, GatewayURL: "https://api.example.com"}))
	for want, change := range map[string]func(*portal.Config){
		"the gateway's host name": func(c *portal.Config) { c.URL = "https://API.example.com:8443" },
		"Config.URL:":             func(c *portal.Config) { c.URL = "http://developers.example.com" },
		"a plain path":            func(c *portal.Config) { c.URL += "/{x}" },
		"Config.ClientID":         func(c *portal.Config) { c.ClientID = "" },
		"Config.Issuer":           func(c *portal.Config) { c.Issuer = "https://other.example.com" },
		"Config.Color":            func(c *portal.Config) { c.Color = "red;}" },
		"Config.Logo":             func(c *portal.Config) { c.Logo = []byte("<html>") },
		"Config.IconOrigins":      func(c *portal.Config) { c.IconOrigins = []string{"https://*"} },
		"needs its Revocations":   func(c *portal.Config) { c.GateConfig.Revocations = nil },
		"Config.Store":            func(c *portal.Config) { c.Store = nil },
	} {
		config := s.config
		change(&config)
		_, err := portal.New(config, s.km)
		assert.ErrorContains(t, err, want)
	}
}

func TestATeamsLookAndAStrippedPrefix(t *testing.T) {
	s := newSite(t)
	s.publish(photos, func(api *catalog.API) { api.IconURI = "https://cdn.example.com/p.png" })
	config := s.config
	config.URL, config.Name, config.Color, config.IconOrigins = "https://example.com/dev/", "Acme APIs", "#036", []string{"https://cdn.example.com"}
	config.Logo = []byte(`<svg xmlns="http://www.w3.org/2000/svg"/>`)
	pages := must(portal.New(config, s.km))
	defer pages.Close()
	get := func(path string) *httptest.ResponseRecorder {
		w := httptest.NewRecorder()
		http.StripPrefix("/dev", pages).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/dev"+path, nil))
		return w
	}
	assert.Regexp(t, `(?s)Acme APIs.*src="https://cdn.example.com/p.png".*href="/dev/apis/photos-v1"`, get("").Body.String())
	assert.Contains(t, get("/").Header().Get("Content-Security-Policy"), "img-src 'self' https://cdn.example.com")
	assert.Contains(t, get("/static/portal.css").Body.String(), "--accent:#003366")
	assert.Contains(t, get("/static/logo").Header().Get("Content-Security-Policy"), "sandbox")
	assert.Regexp(t, `^__Host-keygate_portal.*; Path=/; .*HttpOnly; Secure; SameSite=Lax$`, get("/sign-in").Header().Get("Set-Cookie"))
}
