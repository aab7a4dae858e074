package main

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const withAdmin = "managers: {operators: {clients: [app]}, publishers: [{roles: [editor], grant: {contexts: [/photos]}}]}\n" +
	"admin: {listen: '127.0.0.1:0', audience: urn:admin}"

func TestServeRunsTheManagementAPIOnAPortOfItsOwn(t *testing.T) {
	s := stockedSite(t, withAdmin)
	n := s.serve()
	url := regexp.MustCompile(`management API" url=(\S+)`).FindStringSubmatch(n.stderr.String())[1]
	token := func(user string) string {
		tokens, err := s.server.Issue(keymanagertest.Grant{User: user, Audience: []string{"urn:admin"}})
		require.NoError(t, err)
		return tokens.AccessToken
	}
	assert.Equal(t, http.StatusOK, n.get(url+"/v1/apis", token("")).status)
	assert.Equal(t, http.StatusForbidden, n.get(url+"/v1/apis", token("operator")).status)
	assert.Equal(t, http.StatusUnauthorized, n.get(url+"/v1/apis", s.server.Token()).status)
	assert.Equal(t, http.StatusNotFound, n.get("/v1/apis", token("")).status)

	// Turning it on opens nothing: the stored API is hidden, and the owner's name is nobody's.
	assert.JSONEq(t, `{"items": []}`, n.get(url+"/v1/store/apis", token("operator")).body)
	assert.JSONEq(t, `{"items": []}`, n.get(url+"/v1/applications", token("operator")).body)
	s.ok("app", "assign", "mobile", "--subject", "alice")
	assert.Contains(t, n.get(url+"/v1/applications", token("alice")).body, `"owner":"operator"`)

	s.ok("api", "update", "photos-v1", "--visibility", "public")
	n.awaits(http.StatusOK, url+"/v1/store/apis/photos-v1/document", token("bob"))
	started, err := n.do(http.MethodPost, url+"/v1/store/apis/photos-v1/start", "{}", "Authorization", "Bearer "+token("bob"), "Content-Type", "application/json")
	require.NoError(t, err)
	assert.Equal(t, http.StatusCreated, started.status, started.body)
	assert.Regexp(t, `admin +bob +subscription.create +photos-v1`, s.ok("audit", "list"))
	s.fails(exit.Invalid, "the management API's", "api", "update", "photos-v1", "--audience", "urn:admin")
}

func TestMistakesInManagersAndAdmin(t *testing.T) {
	s := stockedSite(t, "")
	s.ok("api", "update", "photos-v1", "--audience", "urn:photos")
	for more, message := range map[string]string{
		"admin: {listen: '127.0.0.1:0'}":                                                                                 "line 6: admin: it needs both listen and audience",
		"admin: {listen: '127.0.0.1:0', audience: a}\naudience: a":                                                       "admin.audience: it must differ from the gateway's",
		"admin: {listen: '127.0.0.1:0', audience: urn:photos}":                                                           `"photos-v1"`,
		"managers: {operators: {scopes: [admin]}}":                                                                       `unknown key "managers.operators.scopes"`,
		"managers: {operators: {issuer: urn:other, roles: [a]}}":                                                         "managers.operators.issuer: no key manager has that issuer",
		"managers: {publishers: [{roles: [a]}, {grant: {scopes: [a]}}]}":                                                 "managers.publishers[1]: it needs clients or roles",
		"admin: {listen: '127.0.0.1:0', audience: a}\nmanagers: {publishers: {roles: [a], grant: {contexts: [photos]}}}": `line 7: managers.publishers[0]: contexts has "photos"`,
	} {
		s.configure(more)
		s.fails(exit.Invalid, message, "serve")
	}
}

func TestListingFlagsAndDeprecation(t *testing.T) {
	s := stockedSite(t, "")
	s.ok("api", "update", "photos-v1", "--owner", "paula", "--tags", "media,demo", "--visibility", "roles", "--visible-to", "partner",
		"--icon", "https://example.com/icon.png", "--type", "urn:photos", "--deprecation", "2027-01-31", "--sunset", "2027-06-30T12:00:00+02:00")
	api := decoded[catalog.API](t, s.ok("api", "show", "photos-v1", "--json"))
	assert.Equal(t, []any{catalog.Identity{Issuer: s.server.URL, Subject: "paula"}, []string{"media", "demo"}, []string{"partner"}, "https://example.com/icon.png", "urn:photos"},
		[]any{api.Owner, api.Tags, api.VisibleTo, api.IconURI, api.Type})
	assert.Regexp(t, `deprecation +2027-01-31\n`, s.ok("api", "show", "photos-v1"))
	header := s.serve().get(albums, s.server.Token("photos:read")).header
	assert.Equal(t, []string{"@1801353600", "Wed, 30 Jun 2027 10:00:00 GMT"}, []string{header.Get("Deprecation"), header.Get("Sunset")})

	s.ok("api", "update", "photos-v1", "--owner", "", "--sunset", "", "--visibility", "", "--visible-to", "")
	assert.NotRegexp(t, `owner|sunset|visib`, s.ok("api", "show", "photos-v1"))
	s.fails(exit.Usage, "must be an https URL", "api", "update", "photos-v1", "--icon", "javascript:alert(1)")
	s.fails(exit.Usage, "want a date", "api", "update", "photos-v1", "--sunset", "soon")
	s.fails(exit.Invalid, "--owner-issuer must name", "api", "update", "photos-v1", "--owner", "paula", "--owner-issuer", "urn:other")
}

func TestTheCommandsChangesAreAudited(t *testing.T) {
	s := stockedSite(t, "")
	token := s.server.Token()
	s.ok("subscription", "update", "mobile", "photos-v1", "--state", "blocked", "--reason", "abuse")
	s.ok("revoke", "--token-file", s.write("token", token))
	s.ok("revoke", "--subject", "mallory")
	s.ok("app", "register", "mobile", "--sandbox")
	secret := decoded[map[string]string](t, s.ok("app", "renew", "mobile", "--sandbox", "--overlap", "1h", "--json"))["client_secret"]
	assert.Contains(t, s.ok("app", "show", "mobile"), "outgoing")

	all := s.ok("audit", "list", "--json")
	assert.NotContains(t, all, token)
	assert.NotContains(t, all, secret)
	for _, entry := range decoded[[]catalog.AuditEntry](t, all) {
		assert.Equal(t, "command", entry.Actor.Door, entry.Action)
	}
	assert.Contains(t, s.ok("audit", "list", "--app", "mobile", "--action", "subscription"), "state=blocked, answer=abuse")
	assert.Contains(t, s.ok("audit", "list", "--action", "revocation"), "the tokens of subject mallory")
	s.fails(0, "there are older entries", "audit", "list", "--last", "1")
	s.fails(exit.NotFound, "web", "audit", "list", "--app", "web")
	assert.Equal(t, "deleted  0\n", s.ok("audit", "prune", "--older-than", "1h"))
	s.ok("audit", "prune", "--older-than", "1ns")
	assert.Len(t, decoded[[]catalog.AuditEntry](t, s.ok("audit", "list", "--json")), 1)
}
