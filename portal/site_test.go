package portal_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"html"
	"io"
	"log/slog"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/portal"
	"github.com/keygate/keygate/proxy"
)

const photos = `openapi: 3.1.0
info: {title: Photos, version: v1, description: Albums and **photos**.}
servers: [{url: /photos/v1}]
paths:
  /albums:
    get: {summary: List albums, security: [{oauth: ["photos:read"]}]}
    post:
      security: [{oauth: ["photos:write"]}]
      requestBody: {content: {application/json: {schema: {properties: {title: {type: string, example: Summer}}}}}}
      responses: {"201": {description: Made., content: {application/json: {schema: {properties: {id: {type: integer}}}}}}}
  /{kind}/{id}:
    get:
      security: [{oauth: ["photos:read"]}]
      parameters: [{name: Cookie, in: header}, {name: X-Forwarded-For, in: header}, {name: X-Trace, in: header}]
components: {securitySchemes: {oauth: {type: oauth2}}}
`

// A site is a gateway and its portal, which is mounted under /dev. Its users are the
// developers alice and bob, the publishers pat and paul, and the operator olga.
type site struct {
	t       testing.TB
	url     string
	server  *keymanagertest.Server
	km      keymanager.KeyManager
	catalog *catalog.Catalog
	meter   *usage.Meter
	config  portal.Config

	backend string
	last    atomic.Pointer[http.Request] // that the backend got
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newSite(t testing.TB, changes ...func(*portal.Config)) *site {
	s, log, ctx := &site{t: t}, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})), t.Context()
	s.server = must(keymanagertest.NewServer(keymanagertest.Config{
		Clients: []keymanagertest.Client{{ID: "portal", Secret: "portal+secret"}, {ID: "legacy", Secret: "legacy-secret"}},
		Users: []keymanagertest.User{
			{Name: "alice"}, {Name: "bob"}, {Name: "pat", Roles: []string{"publisher"}}, {Name: "paul", Roles: []string{"publisher"}},
			{Name: "olga", Roles: []string{"operator"}},
		},
	}))
	t.Cleanup(func() { s.server.Close() })
	s.km = must(keymanager.New(ctx, s.server.KeyManagerConfig()))
	store := must(sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "catalog.db"), Logger: log}))
	t.Cleanup(func() { store.Close() })
	s.catalog = must(catalog.New(ctx, catalog.Config{Store: store, EncryptionKeys: [][]byte{bytes.Repeat([]byte{1}, 32)}, Logger: log}, s.km))
	t.Cleanup(func() { s.catalog.Close() })
	s.meter = must(usage.New(usage.Config{Store: store, Interval: 20 * time.Millisecond, Logger: log}))
	t.Cleanup(func() { s.meter.Close() })
	settings := middleware.Config{Catalog: s.catalog, Revocations: store, OnEvent: s.meter.Record, Logger: log}
	gate := must(middleware.New(settings, s.km))
	t.Cleanup(func() { gate.Close() })
	gateway := must(proxy.New(gate, proxy.Config{}))
	t.Cleanup(func() { gateway.Close() })

	s.backend = s.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.last.Store(r)
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("Set-Cookie", "backend=1")
		_, _ = io.WriteString(w, "<b>from the backend</b>")
	}))
	s.config = portal.Config{
		Store: store, GateConfig: settings, Gateway: gateway, ClientID: "portal", ClientSecret: "portal+secret", Logger: log,
		Manager: must(manage.New(manage.Config{
			Catalog: s.catalog, Gate: gate, Usage: s.meter, GatewayURL: s.serve(gateway), Logger: log,
			Operators: []manage.Group{{Roles: []string{"operator"}}},
			Publishers: []manage.Group{{Roles: []string{"publisher"}, Grant: manage.Grant{
				Contexts: []string{"/"}, Backends: []string{s.backend}, Scopes: []string{"photos:"},
			}}},
		})),
	}
	for _, change := range changes {
		change(&s.config)
	}
	s.url = s.addNode()
	return s
}

func (s *site) serve(handler http.Handler) string {
	server := httptest.NewServer(handler)
	s.t.Cleanup(server.Close)
	return server.URL
}

// addNode starts another portal on the same store, and returns its URL.
func (s *site) addNode() string {
	mux, config := http.NewServeMux(), s.config
	config.URL = s.serve(mux) + "/dev"
	pages := must(portal.New(config, s.km))
	s.t.Cleanup(func() { pages.Close() })
	mux.Handle("/dev/", pages)
	return config.URL
}

// publish adds a public API of pat's.
func (s *site) publish(document string, changes ...func(*catalog.API)) catalog.API {
	read := must(openapi.Read(strings.NewReader(document), openapi.Config{}))
	api := read.API
	api.Document, api.Backend, api.Visibility = read.Document, s.backend, catalog.VisiblePublic
	api.Owner, api.Plans = catalog.Identity{Issuer: s.server.URL, Subject: "pat"}, []string{"Bronze", "Gold"}
	for _, change := range changes {
		change(&api)
	}
	return must(s.catalog.Publisher().Publish(s.t.Context(), api))
}

// A person has a browser's cookies.
type person struct {
	*site
	client *http.Client
}

func (s *site) nobody() person { return person{s, &http.Client{Jar: must(cookiejar.New(nil))}} }

func (s *site) signIn(name string) person {
	p := s.nobody()
	require.Contains(s.t, p.signInAs(name, "/").body, "Sign out")
	return p
}

func (p person) signInAs(name, next string) page {
	return p.open(p.get("/sign-in?next="+url.QueryEscape(next)).url + "&login_hint=" + name)
}

// A page is the answer at the end of all redirects.
type page struct {
	status    int
	url, body string
	header    http.Header
}

func (p person) do(method, address, contentType string, body io.Reader, header ...string) page {
	request := must(http.NewRequest(method, address, body))
	request.Header.Set("Content-Type", contentType)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := p.client.Do(request)
	require.NoError(p.t, err)
	defer response.Body.Close()
	return page{response.StatusCode, response.Request.URL.String(), string(must(io.ReadAll(response.Body))), response.Header}
}

func (p person) open(address string) page { return p.do(http.MethodGet, address, "", nil) }
func (p person) get(path string) page     { return p.open(p.url + path) }

// post takes a name and then a value, for each field.
func (p person) post(path, action string, fields ...string) page {
	form := url.Values{"do": {action}}
	for i := 0; i < len(fields); i += 2 {
		form.Add(fields[i], fields[i+1])
	}
	return p.do(http.MethodPost, p.url+path, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

// must is post for what has to succeed.
func (p person) must(path, action string, fields ...string) page {
	p.t.Helper()
	answer := p.post(path, action, fields...)
	require.Equal(p.t, http.StatusOK, answer.status, answer.text())
	return answer
}

func (p person) upload(path, document string) page {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	require.NoError(p.t, form.WriteField("do", "preview"))
	must(io.WriteString(must(form.CreateFormFile("document", "api.yaml")), document))
	require.NoError(p.t, form.Close())
	return p.do(http.MethodPost, p.url+path, form.FormDataContentType(), &body)
}

func carry(document string) string { return base64.RawURLEncoding.EncodeToString([]byte(document)) }

var tag = regexp.MustCompile(`<[^>]*>`)

func (p page) text() string {
	return html.UnescapeString(strings.Join(strings.Fields(tag.ReplaceAllString(p.body, " ")), " "))
}

// find returns the first group of a pattern.
func (p page) find(pattern string) string {
	if match := regexp.MustCompile("(?s)" + pattern).FindStringSubmatch(p.body); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

type keys struct {
	page
	app, id, secret string
}

func keysOn(p page) keys {
	return keys{p, p.find(`data-address="/dev(/applications/[^"]+)"`), p.find(`data-client-id>.*?<code>(.*?)<`), p.find(`data-secret>.*?<code>(.*?)<`)}
}

func (p person) start(api string, fields ...string) keys {
	p.t.Helper()
	return keysOn(p.must("/apis/"+api, "start", fields...))
}

type tried struct {
	Error, Curl string
	Reply       struct {
		Status int
		Body   string
	}
	Cure struct{ Code string }
}

func (p person) try(op string, fields ...string) (result tried) {
	answer := p.post("/apis/photos-v1/operation?op="+url.QueryEscape(op), "try", fields...)
	require.NoError(p.t, json.Unmarshal([]byte(answer.body), &result), answer.text())
	require.Equal(p.t, "application/json", answer.header.Get("Content-Type"))
	return result
}

func (k keys) fields(more ...string) []string {
	return append([]string{"client_id", k.id, "client_secret", k.secret}, more...)
}

func (s *site) token(k keys, scopes ...string) string {
	return must(s.server.Issue(keymanagertest.Grant{ClientID: k.id, Scopes: scopes})).AccessToken
}
