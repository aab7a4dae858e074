package main

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func (s *site) read(name string) string {
	text, err := os.ReadFile(s.path(name))
	require.NoError(s.t, err)
	return string(text)
}

func (s *site) edit(name, old, next string) {
	s.t.Helper()
	require.Contains(s.t, s.read(name), old)
	s.write(name, strings.Replace(s.read(name), old, next, 1))
}

// folderSite has an empty folder for APIs, with one document in it.
func folderSite(t *testing.T) (s *site, dir string) {
	s = newSite(t, keymanagertest.Config{})
	require.NoError(t, os.MkdirAll(s.path("apis/documents"), 0o700))
	s.write("apis/documents/d.yaml", demoDocument)
	return s, s.path("apis")
}

func (s *site) apis() string { return s.ok("api", "list", "--json") }

const withDocument = "\ndocument: documents/d.yaml\n"

func TestApplyCallsOutWhatItLoosensAndBreaks(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "")
	const file, document = "apis/photos-v1.yaml", "apis/documents/photos-v1.yaml"
	dir, n, token := s.path("apis"), s.serve(), strings.TrimPrefix(s.credentialOf("photos:read")[1], "Bearer ")
	s.ok("api", "restrict", "photos-v1", "GET", "/albums", "--roles", "editor")
	s.ok("export", dir)
	assert.Equal(t, demoDocument, s.read(document))
	assert.Contains(t, s.read(file), "restrictions:\n  - method: GET\n    path: /albums\n    roles: [editor]\n")
	assert.Contains(t, s.ok("apply", dir), "adopt photos-v1\n")
	before, trail := s.apis(), s.ok("audit", "list", "--json")
	assert.Equal(t, "0 to create, 0 to update, 0 to retire, 0 to adopt, 1 unchanged\n", s.ok("apply", dir))

	s.edit(file, "roles: [editor]", "limit: 100/1m")
	const loosened = "LESS PROTECTED: GET /albums is for any role, and was for the role editor\n"
	assert.Contains(t, s.fails(0, "--allow-loosening", "apply", dir, "--dry-run").stdout.String(), loosened)
	assert.Contains(t, s.fails(exit.Conflict, "nothing was changed", "apply", dir, "--allow-unblocking").stdout.String(), loosened)
	assert.Contains(t, s.fails(exit.Conflict, "--allow-loosening", "apply", dir, "--json").stdout.String(), `"done": false`)
	assert.Equal(t, []string{before, trail}, []string{s.apis(), s.ok("audit", "list", "--json")})
	n.awaits(http.StatusForbidden, albums, token)
	assert.Contains(t, s.ok("apply", dir, "--allow-loosening"), loosened)
	n.awaits(http.StatusOK, albums, token)

	s.ok("api", "update", "photos-v1", "--state", "blocked")
	s.fails(exit.Conflict, "write state: blocked there, or give --allow-unblocking", "apply", dir, "--allow-loosening")
	s.ok("apply", dir, "--allow-unblocking")

	s.edit(document, `[{oauth: ["photos:read"]}]`, `[{oauth: ["photos:read", "photos:all"]}]`)
	assert.Regexp(t, `LOSES ACCESS: mobile \(\w+, of operator\): GET /albums\n`, s.ok("apply", dir))
	n.awaits(http.StatusForbidden, albums, token)

	s.write("apis/inner.yaml", "id: inner\nname: Inner\ncontext: "+albums+"\noperations: []")
	assert.Regexp(t, `LOSES ACCESS: mobile .*: GET /albums of photos-v1`, s.ok("apply", dir, "--dry-run"))
}

func TestApplyChecksEveryFileFirst(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	s.write("apis/a.yaml", "id: a\ncontext: /a"+withDocument)
	s.write("outside.yaml", demoDocument)
	require.NoError(t, os.Symlink("../../outside.yaml", s.path("apis/documents/link.yaml")))
	const head = "id: z" + withDocument
	for text, want := range map[string]string{
		head + "backnd: x":                          `z.yaml: line 3: unknown key "backnd"`,
		head + "backend: ftp://x":                   "z.yaml: line 3: backend must be an http or https URL",
		head + "audience:":                          "want a value",
		head + "sunset: soon":                       "line 3: sunset: want a date",
		head + "plans: [Tin]":                       `line 3: plans has "Tin"`,
		head + "issuers: ['https://other.example']": "none of the key managers'",
		head + "restrictions: [{method: GET, path: /x, roles: [a]}]":      `line 3: restrictions[0]: the document has no operation "GET /x"`,
		head + "restrictions: [{method: GET, path: /albums, role: [a]}]":  "unknown key",
		head + "restrictions: [{method: GET, path: /status, roles: [a]}]": "checks no token",
		head + "restrictions: []\noperations: []":                         "this file lists its own",
		"id: a" + withDocument:                 "a.yaml has this one too",
		"id: z":                                "want the key document, or operations",
		"":                                     "the key id is missing",
		"id: z\ndocument: ../outside.yaml":     "want a file inside",
		"id: z\ndocument: documents/link.yaml": "want a file inside",
		"id: z\ndocument: a.yaml":              "not an OpenAPI document",
		demoDocument:                           "it is an OpenAPI document",
	} {
		s.write("apis/z.yaml", text)
		s.fails(exit.Invalid, want, "apply", dir)
	}
	s.write("apis/z.yaml", head+"context: /A")
	s.fails(exit.Conflict, `the path /a belongs to API "a"`, "apply", dir)
	assert.JSONEq(t, "[]", s.apis())
	s.fails(exit.Invalid, "no such file", "apply", s.path("absent"), "--prune")
	s.fails(exit.Usage, "DIR is empty", "export", "")
}

func TestPruneRetiresOnlyWhatItsFolderApplied(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	s.ok("api", "publish", "demo.yaml")
	for _, name := range []string{"theirs", "apply"} {
		s.write("apis/a.yaml", "id: "+name+"\ncontext: /"+name+withDocument)
		s.ok("apply", dir, "--name", name, "--prune")
	}
	s.ok("api", "update", "apply", "--limit", "1/1s")
	require.NoError(t, os.Rename(s.path("apis/a.yaml"), s.path("a.yaml")))
	s.fails(0, "--prune retires it", "apply", dir)
	assert.Contains(t, s.ok("apply", dir, "--prune"), "retire apply\n")
	assert.Contains(t, s.ok("apply", dir, "--prune"), "0 to retire")
	states := map[string]catalog.APIState{}
	for _, api := range decoded[[]catalog.API](t, s.apis()) {
		states[api.ID] = api.State
	}
	assert.Equal(t, map[string]catalog.APIState{"apply": "retired", "theirs": "published", "photos-v1": "published"}, states)
	require.NoError(t, os.Rename(s.path("a.yaml"), s.path("apis/a.yaml")))
	s.fails(exit.Conflict, "--allow-unblocking", "apply", dir, "--allow-loosening")
}

func TestApplyMovesAPIsInAnOrderThatWorks(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	place := func(a, b string) {
		s.write("apis/a.yaml", "id: a"+withDocument+a)
		s.write("apis/b.yaml", "id: b"+withDocument+b)
	}
	const v1, v2, isDefault = "context: /p\nversion: v1\n", "context: /p\nversion: v2\n", "default: true\n"
	for _, places := range [][2]string{
		{"context: /a", "context: /b"}, {"context: /b", "context: /c"},
		{v1 + isDefault, v2}, {v1 + "tags: [old]", v2 + isDefault}, {v1 + isDefault, v2}, {"context: /a", "context: /b"},
	} {
		place(places[0], places[1])
		s.ok("apply", dir)
		assert.Contains(t, s.ok("apply", dir), "2 unchanged", places)
	}
	place("context: /b", "context: /a")
	s.fails(exit.Conflict, "wait for each other's paths", "apply", dir)

	s.ok("api", "publish", "demo.yaml", "--default")
	place("context: /photos\nversion: v2\nmode: public\n"+isDefault, "context: /b")
	r := s.fails(exit.Conflict, "photos-v1 would become less protected", "apply", dir)
	assert.Contains(t, r.stdout.String(), "once a answers at /photos")
	s.ok("apply", dir, "--allow-loosening")
	assert.False(t, decoded[catalog.API](t, s.ok("api", "show", "photos-v1", "--json")).Default)
}

func TestListedOperationsDoNotPassForTheDocuments(t *testing.T) {
	s, dir := folderSite(t)
	s.write("apis/a.yaml", "id: a\nname: A\ncontext: /a"+withDocument+"operations: [{method: GET, path: /albums}]")
	s.fails(0, "beside the document, GET /albums needs a token with no scope", "apply", dir)
	s.fails(0, "a.yaml: the gateway follows the key operations", "apply", dir, "--name", "other")
	s.write("apis/b.yml", "")
	s.fails(0, "b.yml isn't of this export", "export", dir)
}

func TestCallsThatGoToALaxerAPIAreLoosened(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	const open = "mode: public\noperations: [{method: GET, path: /*}]"
	write := func(id, rest string) { s.write("apis/"+id+".yaml", "id: "+id+"\nname: "+id+"\n"+rest) }
	refused := func(id, line string) {
		t.Helper()
		assert.Contains(t, s.fails(exit.Conflict, id+" would become less protected", "apply", dir).stdout.String(), "LESS PROTECTED: "+line)
	}
	write("outer", "context: /P"+withDocument)
	write("root", "context: /\n"+open)
	s.ok("apply", dir)

	write("inner", "context: /P/albums\n"+open)
	refused("outer", "GET /P/albums/{id} of outer loses calls to GET /P/albums/*, which is public")
	write("inner", "context: /P/albums/7\nstate: created\nmode: public\noperations: [{method: GET, path: /}]")
	refused("outer", "GET /P/albums/{id} of outer loses calls to GET /P/albums/7, which is public")
	write("inner", "context: /P/elsewhere\n"+open)
	s.ok("apply", dir)

	write("outer", "context: /q"+withDocument)
	refused("outer", "GET /P/albums loses calls to GET /*, which is public")

	write("outer", "context: /P\nstate: blocked"+withDocument)
	s.ok("apply", dir)
	write("inner", "context: /P/status\n"+open)
	refused("outer", "GET /P/status of outer is blocked, and is served, once inner answers at /p/status")
	s.ok("apply", dir, "--allow-loosening")
}

func TestApplyWarnsOfAVersionThatHidesAPath(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	s.write("apis/a.yaml", "id: a\nname: A\ncontext: /dogs\nversion: '1'\ndefault: true\noperations: [{method: GET, path: '/{id}'}]")
	s.fails(0, "the version of a hides a documented path", "apply", dir)
}

func TestRepeatingApplyFinishesWhatAnOutageLeft(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	s.write("apis/a.yaml", "id: a"+withDocument)
	s.server.SetDown(true)
	s.fails(exit.Findings, "out of step", "apply", dir)
	s.fails(exit.Findings, "out of step", "apply", dir)
	s.server.SetDown(false)
	before := s.apis()
	s.fails(0, "trying that again", "apply", dir)
	assert.Len(t, s.server.Resources(), 1)
	assert.Equal(t, before, s.apis())
	assert.Empty(t, s.fails(0, "", "apply", dir).stderr.String())
}

func TestARestrictionThatWouldLiftOneIsTold(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	s.write("apis/a.yaml", "id: a"+withDocument+"restrictions: [{method: GET, path: /albums, roles: [], require_dpop: false, limit: none}]")
	s.says(0, "apply "+dir, "restrictions[0].roles has no effect", "restrictions[0].require_dpop has no", "restrictions[0].limit has no")
}
