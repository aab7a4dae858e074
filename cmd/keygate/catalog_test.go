package main

import (
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// token gets one with the credentials that app register or renew printed.
func (s *site) token(credentials string) string {
	s.t.Helper()
	printed := decoded[map[string]string](s.t, credentials)
	token, err := (&clientcredentials.Config{
		ClientID: printed["client_id"], ClientSecret: printed["client_secret"], TokenURL: printed["token_endpoint"],
		EndpointParams: url.Values{"scope": {"photos:read"}},
	}).Token(s.t.Context())
	require.NoError(s.t, err)
	return token.AccessToken
}

func TestCheck(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.env = nil
	r := s.pipe(`{"openapi": "3.0.0", "info": {"title": "T", "version": "1"},
		"components": {"securitySchemes": {"o": {"type": "oauth2"}}},
		"paths": {"/a": {"get": {"security": [{"o": ["x", "y"]}, {"o": ["z"]}]}, "put": {}}, "/b/{id}": {"get": {"security": []}}}}`,
		"api", "check", "-")
	assert.Zero(t, r.code)
	assert.Equal(t, "GET  /a       x y | z\nPUT  /a       (any token)\nGET  /b/{id}  (public)\n", r.stdout.String())
	assert.Regexp(t, `^warning: line 3: PUT /a: .*\n3 operations: 1 public, 1 with a token but no scope\n$`, r.stderr.String())

	assert.Len(t, decoded[catalog.API](t, s.ok("api", "check", "demo.yaml", "--json")).Operations, 4)
	s.fails(exit.Invalid, "absent.yaml", "api", "check", "absent.yaml")
	s.fails(exit.Invalid, "bad.yaml: line 2", "api", "check", s.write("bad.yaml", "openapi: 3.0.0\n\tpaths: {}\n"))
}

func TestEveryChangeReachesARunningGateway(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{})
	n := s.serve()
	assert.Equal(t, http.StatusNotFound, n.get(albums, "").status)

	assert.Contains(t, s.ok("api", "publish", "demo.yaml", "--backend", s.backend.URL, "--require-approval"), "photos-v1  published  /photos/v1  4")
	n.awaits(http.StatusUnauthorized, albums, "")
	assert.Len(t, s.server.Resources(), 1)

	s.ok("app", "create", "mobile", "--owner", "alice")
	credentials := s.ok("app", "register", "mobile", "--json")
	assert.Contains(t, s.ok("subscription", "create", "mobile", "photos-v1", "--plan", "Gold"), "on-hold")
	s.ok("subscription", "update", "mobile", "photos-v1", "--state", "active")
	token := s.token(credentials)
	assert.Equal(t, "/albums?page=2", decoded[echo](t, n.awaits(http.StatusOK, albums+"?page=2", token).body).URI)

	for _, step := range []struct {
		line   string
		status int
	}{
		{"subscription update mobile photos-v1 --state blocked", 403},
		{"subscription update mobile photos-v1 --state active", 200},
		{"api update photos-v1 --state blocked", 503},
		{"api update photos-v1 --state published --require-approval=false", 200},
		{"api update photos-v1 --audience elsewhere", 401},
		{"api update photos-v1 --audience=", 200},
		{"api restrict photos-v1 get /albums --caller user", 403},
		{"api restrict photos-v1 GET /albums --caller=", 200},
		{"app update mobile --limit 1/h", 429},
		{"app update mobile --limit none", 200},
		{"subscription delete mobile photos-v1", 403},
		{"subscription create mobile photos-v1", 200},
		{"subscription update mobile photos-v1 --state blocked", 403},
		{"subscription delete mobile photos-v1", 403},
		{"subscription create mobile photos-v1", 200},
	} {
		t.Log(step.line)
		s.ok(strings.Fields(step.line)...)
		n.awaits(step.status, albums, token)
	}

	renewed := s.token(s.ok("app", "renew", "mobile", "--json"))
	n.awaits(http.StatusOK, albums, renewed)
	assert.NotEqual(t, http.StatusOK, n.get(albums, token).status)
	s.ok("app", "update-client", "mobile", "--redirect-uris", "https://app.example.com/callback")
	s.ok("app", "delete", "mobile")
	n.awaits(http.StatusForbidden, albums, renewed)
	assert.Empty(t, s.server.RegisteredClients())

	s.fails(exit.Conflict, "retire it first", "api", "delete", "photos-v1")
	s.ok("api", "update", "photos-v1", "--state", "retired")
	assert.Equal(t, "{}\n", s.ok("api", "delete", "photos-v1", "--json"))
	n.awaits(http.StatusNotFound, albums, "")
	assert.Equal(t, "[]\n", s.ok("api", "list", "--json"))
}

func TestUpdateKeepsWhatTheDocumentCannotSay(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.configure("certificate_header: X-Cert\ntrusted_proxies: [127.0.0.1]")
	publish := []string{"api", "publish", "demo.yaml", "--id", "p", "--default", "--backend", s.backend.URL, "--audience", "a", "--plans", "Gold,Bronze", "--issuers", s.server.URL}
	s.ok(publish...)
	s.ok(publish...)
	s.fails(exit.Conflict, "keygate api update", "api", "publish", "demo.yaml", "--id", "p")
	s.ok("api", "restrict", "p", "GET", "/albums", "--caller", "user", "--require-dpop", "--require-certificate", "--limit", "5/m")
	s.ok("api", "restrict", "p", "GET", "/status", "--limit", "1/s")

	r := s.pipe(strings.NewReplacer("photos:read", "photos:see", "/status", "/health").Replace(demoDocument), "api", "update", "p", "--file", "-")
	require.Zero(t, r.code, r.stderr.String())
	assert.Equal(t, "warning: GET /status is gone, and with it --limit 1/1s\n", r.stderr.String())
	shown := s.ok("api", "show", "p")
	assert.Regexp(t, `GET +/photos/albums +photos:see +--caller user --require-dpop --require-certificate --limit 5/1m\n`, shown)
	assert.Regexp(t, `(?s)audience +a\n.*plans +Gold, Bronze\n`, shown)

	s.fails(exit.NotFound, "no operation GET /photos/albums", "api", "restrict", "p", "GET", "/photos/albums", "--limit", "1/s")
	s.fails(exit.Invalid, "isn't among the key_managers", "api", "update", "p", "--issuers", s.server.URL+"/")
	s.fails(exit.Invalid, `--state "gone"`, "api", "update", "p", "--state", "gone")
	s.fails(exit.Invalid, "absent", "api", "update", "p", "--file", "absent")
	s.fails(0, "the gateway's own", "api", "update", "p", "--context", "/_keygate")
	s.fails(0, "has no backend", "api", "update", "p", "--backend=")
	s.fails(0, "calls get 503", "api", "update", "p", "--audience=", "--subscription-optional")
}

func TestARestrictionIsNotLostInSilence(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	document := func(path string) string {
		return s.write("api.yaml", strings.NewReplacer("/albums/{id}", "/covers/{id}", "/albums", path).Replace(demoDocument))
	}
	s.ok("api", "publish", document("/albums/{id}"))
	s.ok("api", "restrict", "photos-v1", "POST", "/albums/{id}", "--caller", "user")
	s.ok("api", "update", "photos-v1", "--file", document("/albums/{album}"))
	assert.Regexp(t, `POST +/photos/v1/albums/\{album\} +photos:write +--caller user\n`, s.ok("api", "show", "photos-v1"))

	s.fails(0, "what POST /albums/{album} asks of a token isn't checked", "api", "update", "photos-v1", "--mode", "pass-through")
	s.fails(0, "what GET /albums/{album} asks", "api", "restrict", "photos-v1", "GET", "/albums/{album}", "--require-dpop")
}

func TestAnEmptyFlagIsNotTakenForNone(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	for _, line := range []string{
		"subscription update mobile photos-v1 --state=", "subscription create mobile photos-v1 --plan=", "subscription list --app=",
		"api update photos-v1 --state=", "api update photos-v1 --file=", "api publish demo.yaml --id=",
		"revoke --subject alice --config=", "revoke --subject=", "doctor --token-file=", "doctor --issuer=",
	} {
		s.fails(exit.Usage, " is empty", strings.Fields(line)...)
	}
}

func TestASecondVersionGetsItsOwnID(t *testing.T) {
	s := stockedSite(t, "")
	assert.Regexp(t, `photos-v2 +published +/photos/v2`, s.ok("api", "publish", "demo.yaml", "--version", "v2"))
}

func TestADocumentTakesNoOtherAPIsPlaceUnasked(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	rootless := strings.Replace(demoDocument, "servers: [{url: /photos/v1}]", "", 1)
	first, second := s.write("first.yaml", rootless), s.write("second.yaml", strings.NewReplacer("title: Photos", "title: Mail", "version: v1", "version: v7").Replace(rootless))
	s.ok("api", "publish", first)
	s.ok("api", "publish", first)
	s.fails(exit.Conflict, `API "photos-v1" answers at /`, "api", "publish", second)
	s.fails(exit.Conflict, "--default=false to answer at /v2 only", "api", "publish", first, "--version", "v2", "--state", "created")
	s.ok("api", "publish", second, "--context", "/mail")
	s.ok("api", "publish", first, "--version", "v2", "--default=false")
	assert.Regexp(t, `photos-v1 +published +/ `, s.ok("api", "list"))
	s.ok("api", "publish", first, "--version", "v3", "--default")
	assert.Regexp(t, `photos-v1 +published +/v1 `, s.ok("api", "list"))
}

func TestListsNeedNoServerOrSecret(t *testing.T) {
	s := stockedSite(t, "")
	s.ok("app", "create", "web", "--owner", "bob")
	s.ok("subscription", "create", "web", "photos-v1", "--plan", "Gold")
	s.ok("app", "update", "web", "--name", "site", "--description", "The web site")
	s.server.Close()
	delete(s.env, "SECRET")

	assert.Regexp(t, `^ID +STATE.*\nphotos-v1 +published`, s.ok("api", "list"))
	assert.Empty(t, decoded[[]catalog.API](t, s.ok("api", "list", "--search", "videos", "--json")))
	assert.Regexp(t, `mobile +operator +app \(mapped\)`, s.ok("app", "list"))
	assert.Contains(t, s.ok("app", "show", "mobile"), "app (mapped) at "+s.server.URL)
	assert.Equal(t, "The web site", decoded[catalog.Application](t, s.ok("app", "show", "site", "--json")).Description)
	assert.Regexp(t, `site +photos-v1 +active +Gold`, s.ok("subscription", "list"))
	for filter, count := range map[string]int{"--app=site": 1, "--api=photos-v1": 2, "--search=gold": 1, "--search=on-hold": 0} {
		assert.Len(t, decoded[[]catalog.Subscription](t, s.ok("subscription", "list", filter, "--json")), count, filter)
	}
	for _, line := range []string{"api show x", "app show mob", "subscription list --app x", "subscription list --api x"} {
		s.fails(exit.NotFound, "not found", strings.Fields(line)...)
	}
}

func TestANameOfTwoOwnersIsNotGuessed(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.ok("app", "create", "mobile", "--owner", "alice")
	bobs := decoded[catalog.Application](t, s.ok("app", "create", "mobile", "--owner", "bob", "--json"))
	s.fails(exit.Conflict, "give its ID", "app", "delete", "mobile")
	s.ok("app", "delete", bobs.ID)
	assert.Contains(t, s.ok("app", "show", "mobile"), "alice")
}

func TestMapNeedsProof(t *testing.T) {
	s := newSite(t, keymanagertest.Config{Clients: []keymanagertest.Client{{ID: "billing", Secret: "right"}}})
	s.configure("    endpoints: {registration: none}")
	s.ok("app", "create", "a")
	s.fails(exit.Rejected, "use keygate app map", "app", "register", "a")
	s.fails(exit.Rejected, "checking the secret", "app", "map", "a", "billing", "--secret-file", s.write("secret", "wrong"))
	s.fails(exit.Invalid, "the file is empty", "app", "map", "a", "billing", "--secret-file", "-")
	r := s.pipe("\uFEFFright\r\n", "app", "map", "a", "billing", "--sandbox", "--secret-file", "-")
	assert.Contains(t, r.stdout.String(), "billing (sandbox) (mapped)", r.stderr.String())
	s.fails(exit.NotFound, "no such production client", "app", "remove-client", "a")
	s.ok("app", "remove-client", "a", "--sandbox")
}

func TestReconcileFinishesAfterAnOutage(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.server.SetDown(true)
	r := s.fails(exit.Findings, "keygate reconcile takes it", "api", "publish", "demo.yaml", "--backend", s.backend.URL)
	assert.Contains(t, r.stdout.String(), "photos-v1")
	assert.Contains(t, s.fails(exit.Findings, "1 left", "reconcile", "--json").stdout.String(), `"api": "photos-v1"`)

	s.server.SetDown(false)
	assert.Equal(t, "repaired  1\n", s.ok("reconcile"))
	assert.Len(t, s.server.Resources(), 1)

	s.ok("app", "create", "a")
	s.server.SetDown(true)
	s.fails(exit.Unavailable, "unavailable", "app", "register", "a")
}

func TestEncryptionKeysRotate(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.ok("app", "create", "a")
	s.ok("app", "register", "a")
	s.env["NEW"] = strings.Repeat("k", 43) + "="
	s.configure("catalog: {encryption_keys: [{env: NEW}, {file: keygate-data/encryption-key}]}")
	assert.Equal(t, "repaired  1\n", s.ok("reconcile"))
	s.configure("catalog: {encryption_keys: [{env: NEW}]}")
	s.ok("app", "update-client", "a", "--redirect-uris", "https://app.example.com/callback")

	// With the key lost, the operator takes the client over.
	s.configure("")
	_, id, _ := strings.Cut(s.fails(exit.Findings, "1 left", "reconcile").stdout.String(), "--dismiss ")
	s.ok("reconcile", "--dismiss", strings.TrimSpace(id))
	assert.Contains(t, s.ok("app", "show", "a"), "(mapped)")
	s.fails(exit.NotFound, "no repair", "reconcile", "--dismiss", "x")

	s.configure("catalog: {encryption_keys: [c2hvcnQ=]}")
	s.fails(exit.Invalid, "line 6: catalog.encryption_keys[0]: want an encryption key of 32 bytes", "reconcile")
}

func TestADatabaseThatCannotBeOpened(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	require.NoError(t, os.Mkdir(s.path("keygate-data"), 0o700))
	s.write("keygate-data/catalog.db", strings.Repeat("not a database", 100))
	s.fails(exit.Unavailable, "catalog.db", "api", "list")
}

func TestRevoke(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "")
	n := s.serve()
	issue := func(grant keymanagertest.Grant) string {
		grant.Scopes = []string{"photos:read"}
		tokens, err := s.server.Issue(grant)
		require.NoError(t, err)
		n.awaits(http.StatusOK, albums, tokens.AccessToken)
		return tokens.AccessToken
	}
	plain, other := issue(keymanagertest.Grant{}), issue(keymanagertest.Grant{})
	users, named := issue(keymanagertest.Grant{User: "alice"}), issue(keymanagertest.Grant{Claims: map[string]any{"jti": "j1"}})
	secret := s.env["SECRET"]
	delete(s.env, "SECRET")

	s.ok("revoke", "--token-file", s.write("token", "Bearer "+plain+"\n"))
	n.awaits(http.StatusUnauthorized, albums, plain)
	s.ok("revoke", "--subject", "alice")
	n.awaits(http.StatusUnauthorized, albums, users)
	s.ok("revoke", "--token-id", "j1")
	n.awaits(http.StatusUnauthorized, albums, named)
	assert.Equal(t, http.StatusOK, n.get(albums, other).status)
	s.ok("revoke", "--client-id", "app", "--issuer", s.server.URL)
	n.awaits(http.StatusUnauthorized, albums, other)

	s.fails(exit.Invalid, "the key managers are", "revoke", "--subject", "a", "--issuer", "https://other.example")
	s.fails(exit.Invalid, "want the token alone", "revoke", "--token-file", s.write("token", `{"access_token":"x"}`))

	n.stop()
	s.env["SECRET"] = secret
	assert.Equal(t, http.StatusUnauthorized, s.serve().get(albums, plain).status, "after a restart")
}
