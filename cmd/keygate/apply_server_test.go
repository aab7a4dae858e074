package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// pipelineOf returns a site with no configuration, and the URL of s's management API.
func pipelineOf(s *site, grant keymanagertest.Grant, n *node) (pipeline *site, url string) {
	grant.Audience = []string{"urn:admin"}
	tokens, err := s.server.Issue(grant)
	require.NoError(s.t, err)
	pipeline = &site{t: s.t, dir: s.t.TempDir(), env: map[string]string{"KEYGATE_TOKEN": tokens.AccessToken}}
	return pipeline, regexp.MustCompile(`management API" url=(\S+)`).FindStringSubmatch(n.stderr.String())[1]
}

const withPipelines = `managers:
  operators: {clients: [app]}
  publishers: {clients: [ci], grant: {contexts: [/team], scopes: ["photos:"]}}
admin: {listen: '127.0.0.1:0', audience: urn:admin}`

func TestAnOperatorsPipeline(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, withPipelines)
	s.ok("api", "restrict", "photos-v1", "GET", "/albums", "--roles", "editor", "--claim", "a=b", "--limit", "5/1s")
	s.ok("api", "publish", "demo.yaml", "--id", "a/é 1.0", "--context", "/odd", "--timeout", "3s", "--owner", "paula", "--sunset", "2030-01-31")
	n := s.serve()
	p, url := pipelineOf(s, keymanagertest.Grant{}, n)
	dir := p.path("apis")
	s.ok("export", s.path("apis"))
	p.ok("export", dir, "--server", url+"/")
	names, err := os.ReadDir(s.path("apis/documents"))
	require.NoError(t, err)
	require.Len(t, names, 2)
	for _, name := range names {
		for _, folder := range []string{"apis/", "apis/documents/"} {
			assert.Equal(t, s.read(folder+name.Name()), p.read(folder+name.Name()))
		}
	}
	assert.Contains(t, p.ok("apply", dir, "--server", url), "2 to adopt")
	assert.Contains(t, s.ok("apply", s.path("apis")), "2 unchanged")

	p.edit("apis/photos-v1.yaml", "[editor]", "[admin]")
	r := p.fails(exit.Conflict, "--allow-loosening", "apply", dir, "--server", url)
	assert.Contains(t, r.stdout.String(), "LOSES ACCESS: mobile")
	p.ok("apply", dir, "--server", url, "--allow-loosening")
	assert.Contains(t, s.ok("api", "show", "photos-v1"), "--roles admin")
	require.NoError(t, os.Remove(p.path("apis/photos-v1.yaml")))
	assert.Contains(t, p.ok("apply", dir, "--server", url, "--prune"), "the whole API")
	n.awaits(http.StatusNotFound, albums, "")

	p.fails(exit.NotFound, "admin.listen", "export", dir, "--server", n.url)
	p.fails(exit.Rejected, "admin.audience", "export", dir, "--server", url, "--token-file", p.write("token", s.server.Token()))
}

func TestAPublishersPipeline(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, withPipelines)
	p, url := pipelineOf(s, keymanagertest.Grant{ClientID: "ci"}, s.serve())
	require.NoError(t, os.Mkdir(p.path("documents"), 0o700))
	p.write("documents/d.yaml", demoDocument)
	p.write("a.yaml", "id: a\ncontext: /team/a"+withDocument)
	apply, before := []string{"apply", p.dir, "--server", url, "--prune", "--allow-unblocking"}, s.apis()
	for text, want := range map[string]struct {
		code int
		says string
	}{
		"id: b\ncontext: /other":                {exit.Rejected, "outside your grant"},
		"id: b\ncontext: /team/b\nplans: [Tin]": {exit.Invalid, "Tin"},
		"id: photos-v1\ncontext: /team/b":       {exit.Conflict, "already an API"},
	} {
		p.write("b.yaml", text+withDocument)
		assert.Contains(t, p.fails(want.code, want.says, apply...).stderr.String(), "b.yaml: ")
	}
	assert.Equal(t, before, s.apis())

	require.NoError(t, os.Remove(p.path("b.yaml")))
	assert.Contains(t, p.ok(apply...), "1 to create, 0 to update, 0 to retire")
	assert.Contains(t, p.ok(apply...), "0 to update, 0 to retire, 0 to adopt, 1 unchanged")
	s.ok("api", "update", "a", "--state", "blocked")
	p.fails(exit.Rejected, "an operator has blocked", apply...)
}

func TestAServerThatIsNotTheManagementAPI(t *testing.T) {
	t.Parallel()
	p := &site{t: t, dir: t.TempDir()}
	p.fails(exit.Usage, "--server is empty", "apply", p.dir, "--server=")
	p.fails(exit.Usage, "needs --server", "apply", p.dir, "--token-file", "-")
	p.fails(exit.Usage, "must be https", "apply", p.dir, "--server", "http://admin.invalid")
	limited := false
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved/v1/apis":
			http.Redirect(w, r, "/limited/v1/apis", http.StatusTemporaryRedirect)
		case "/limited/v1/apis":
			if limited = !limited; limited {
				w.WriteHeader(http.StatusTooManyRequests)
			}
			fmt.Fprint(w, `{"items": []}`)
		case "/endless/v1/apis":
			fmt.Fprint(w, `{"items": [], "next": "a"}`)
		default:
			fmt.Fprint(w, `{}`)
		}
	}))
	defer server.Close()
	p.fails(exit.Usage, "KEYGATE_TOKEN", "export", p.dir, "--server", server.URL)
	p.env = map[string]string{"KEYGATE_TOKEN": "t"}
	p.fails(exit.Unavailable, "no list", "export", p.dir, "--server", server.URL)
	p.fails(exit.Unavailable, "same page twice", "export", p.dir, "--server", server.URL+"/endless")
	p.fails(exit.Unavailable, "answers 307", "export", p.dir, "--server", server.URL+"/moved")
	p.fails(0, "waiting 1s", "export", p.dir, "--server", server.URL+"/limited")
}

func TestAnIDThatNoURLCanName(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, withPipelines)
	p, url := pipelineOf(s, keymanagertest.Grant{}, s.serve())
	p.write("a.yaml", "id: ../x\nname: X\ncontext: /x\noperations: []")
	p.fails(exit.Invalid, "a.yaml: line 1: id has . or .. as a segment", "apply", p.dir, "--server", url)
	s.fails(0, "can't name it in a URL", "apply", p.dir)
	p, url = pipelineOf(s, keymanagertest.Grant{}, s.serve()) // the running node would list it a moment later
	p.fails(exit.Invalid, "work without --server", "export", p.path("apis"), "--server", url)
}

// Only operators are told what is out of step, and a pruned API has no file to stand for it.
func TestRepeatingApplyFinishesThroughEveryDoor(t *testing.T) {
	t.Parallel()
	for _, client := range []string{"", "app", "ci"} {
		s, dir := folderSite(t)
		s.configure(withPipelines + "\ncache: {ttl: 1h}")
		p, apply := s, []string{"apply", dir, "--prune"}
		if client != "" {
			var url string
			p, url = pipelineOf(s, keymanagertest.Grant{ClientID: client}, s.serve())
			apply = append(apply, "--server", url)
			p.ok(apply...) // the token is cached from here on
		}
		throughAnOutage := func(sets int) {
			t.Helper()
			s.server.SetDown(true)
			p.fails(exit.Findings, "", apply...)
			before := s.apis()
			if client != "" { // its list follows a moment later
				assert.Eventually(t, func() bool {
					return strings.Contains(p.pipe("", append(apply, "--dry-run")...).stdout.String(), "0 to create, 0 to update, 0 to retire")
				}, patience, tick)
			}
			p.fails(exit.Findings, "", apply...)
			s.server.SetDown(false)
			p.ok(apply...)
			assert.Len(t, s.server.Resources(), sets, client)
			assert.Equal(t, before, s.apis())
		}
		s.write("apis/a.yaml", "id: a\ncontext: /team/a"+withDocument)
		throughAnOutage(1)
		require.NoError(t, os.Remove(s.path("apis/a.yaml")))
		throughAnOutage(0)
	}
}

func TestRepeatingApplyTakesScopesToSubscribers(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{})
	s.configure("    endpoints: {resources: none}")
	s.ok("api", "publish", "demo.yaml", "--backend", s.backend.URL)
	s.ok("app", "create", "mobile")
	s.ok("subscription", "create", "mobile", "photos-v1")
	id := decoded[map[string]string](t, s.ok("app", "register", "mobile", "--json"))["client_id"]
	dir := s.path("apis")
	s.ok("export", dir)
	s.edit("apis/documents/photos-v1.yaml", `[{oauth: ["photos:read"]}]`, `[{oauth: ["photos:read", "photos:all"]}]`)
	s.server.SetDown(true)
	s.fails(exit.Findings, "", "apply", dir)
	s.fails(exit.Findings, "", "apply", dir)
	s.server.SetDown(false)
	assert.NotContains(t, s.fails(0, "", "apply", dir).stderr.String(), "warning")
	assert.Contains(t, s.server.RegisteredClients()[id], "photos:all")
}

func TestAPipelineGetsTheWarningsThatNeedNoConfiguration(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, withPipelines)
	p, url := pipelineOf(s, keymanagertest.Grant{}, s.serve())
	p.write("a.yaml", "id: a\nname: A\ncontext: /dogs\nversion: '1'\ndefault: true\nmode: public\n"+
		"operations: [{method: GET, path: '/{id}', roles: [vet]}]")
	p.says(0, "apply "+p.dir+" --server "+url, "the version of a hides a documented path", "asks of a token isn't checked")
}

func TestAnUnchangedAPIOutsideTheGrantFailsNoRun(t *testing.T) {
	t.Parallel()
	s, dir := folderSite(t)
	s.configure(withPipelines)
	s.write("apis/a.yaml", "id: a\ncontext: /former\nowner: {issuer: '"+s.server.URL+"', client: ci}"+withDocument)
	s.ok("apply", dir)
	p, url := pipelineOf(s, keymanagertest.Grant{ClientID: "ci"}, s.serve())
	p.says(0, "apply "+dir+" --server "+url, "1 unchanged", "only an operator can tell whether a is in step")
}
