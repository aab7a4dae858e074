package admin_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// What a person gets from a route.
const (
	yes   = http.StatusOK // or 201
	empty = -1            // 200, with nothing of the owner's in it
	no    = http.StatusForbidden
	gone  = http.StatusNotFound
)

// people are the columns. Before them stand nobody and the misaimed token, who always get
// 401, and after them the two operators, who always succeed.
var people = [...]string{program, stranger, passenger, teammate, owner, rival, namesake}

type access [len(people)]int

var (
	anybody      = access{yes, yes, yes, yes, yes, yes, yes}
	users        = access{no, yes, yes, yes, yes, yes, yes}
	storeEntry   = access{gone, yes, yes, yes, yes, yes, yes}
	storeList    = access{empty, yes, yes, yes, yes, yes, yes}
	team         = access{no, gone, gone, yes, yes, gone, gone}
	teamList     = access{no, empty, empty, yes, yes, empty, empty}
	appOwner     = access{no, gone, gone, no, yes, gone, gone}
	publishers   = access{no, no, no, no, yes, yes, yes}
	apiOwner     = access{no, no, no, no, yes, gone, gone}
	apiOwnerList = access{no, no, no, no, yes, empty, empty}
	operators    = access{no, no, no, no, no, no, no}
)

const (
	app        = "/v1/applications/{application}"
	client     = app + "/clients/{client_id}"
	subscriber = "/v1/apis/{api}/subscriptions/{application}"
	waiting    = `{"issuer": "{issuer}", "id": "claimed", "sandbox": true}`
)

var table = []struct {
	route, body string
	access
}{
	{"GET /v1/me", "", anybody},
	{"GET /v1/offer", "", anybody},
	{"GET /v1/store/apis", "", storeList},
	{"GET /v1/store/tags", "", storeList},
	{"GET /v1/store/apis/{api}", "", storeEntry},
	{"GET /v1/store/apis/{api}/document", "", storeEntry},
	{"POST /v1/store/apis/{api}/start", `{"issuer": "{issuer}"}`, users},

	{"GET /v1/applications", "", teamList},
	{"GET /v1/applications?all=true", "", operators},
	{"POST /v1/applications", `{"name": "new"}`, users},
	{"POST /v1/applications", `{"name": "new", "owner": "someone"}`, operators},
	{"GET " + app, "", team},
	{"PUT " + app, `{"name": "renamed"}`, team},
	{"DELETE " + app, "", appOwner},
	{"GET " + app + "/refusals", "", team},
	{"PUT " + app + "/owner", `{"identity": {"issuer": "{issuer}", "subject": "sam"}}`, operators},
	{"PUT " + app + "/limit", `{"requests": 5, "per": 1000000000}`, operators},

	{"GET " + app + "/invitations", "", team},
	{"POST " + app + "/invitations", "", appOwner},
	{"DELETE " + app + "/invitations/{invitation}", "", appOwner},
	{"POST /v1/join", `{"code": "{code}"}`, users},
	{"DELETE " + app + "/teammates?issuer={issuer}&subject=tina", "", team},
	{"DELETE " + app + "/teammates?issuer={issuer}&subject=tom", "", appOwner},

	{"POST " + app + "/clients", `{"issuer": "{issuer}", "sandbox": true}`, team},
	{"GET " + client, "", team},
	{"PATCH " + client, `{"name": "renamed"}`, team},
	{"POST " + client + "/renew", `{"overlap_seconds": 60}`, team},
	{"DELETE " + client, "", team},
	{"POST " + app + "/claims", `{"issuer": "{issuer}", "id": "legacy", "sandbox": true, "secret": "legacy-secret"}`, team},
	{"GET " + app + "/claims", "", team},
	{"POST " + app + "/claims/drop", waiting, team},
	{"POST " + app + "/claims/approve", waiting, operators},
	{"GET /v1/claims", "", operators},

	{"GET " + app + "/subscriptions", "", team},
	{"POST " + app + "/subscriptions", `{"api": "open"}`, team},
	{"GET " + app + "/subscriptions/{api}", "", team},
	{"DELETE " + app + "/subscriptions/{api}", "", team},

	{"GET /v1/apis", "", apiOwnerList},
	{"POST /v1/previews", `{"document": {document}}`, publishers},
	{"POST /v1/previews", `{"api": "{api}", "document": {document}}`, apiOwner},
	{"POST /v1/checks", `{"name": "New", "context": "/new"}`, publishers},
	{"POST /v1/checks", `{"id": "{api}", "name": "Renamed", "context": "/photos", "version": "v1", "revision": {revision}}`, apiOwner},
	{"POST /v1/apis", `{"name": "New", "context": "/new"}`, publishers},
	{"POST /v1/apis", `{"name": "Below", "context": "/photos/below"}`, access{no, no, no, no, yes, no, no}},
	{"GET /v1/apis/{api}", "", apiOwner},
	{"PUT /v1/apis/{api}", `{"name": "Renamed", "context": "/photos", "version": "v1", "revision": {revision}}`, apiOwner},
	{"PUT /v1/apis/{api}/state", `{"state": "retired"}`, apiOwner},
	{"DELETE /v1/apis/{api}#retired", "", apiOwner},
	{"GET /v1/apis/{api}/document", "", apiOwner},
	{"GET /v1/apis/{api}/resource-sets", "", apiOwner},

	{"GET /v1/subscriptions", "", apiOwnerList},
	{"GET /v1/apis/{api}/subscriptions", "", apiOwner},
	{"GET " + subscriber, "", apiOwner},
	{"PATCH " + subscriber, `{"state": "blocked"}`, apiOwner},
	{"DELETE " + subscriber, "", apiOwner},

	{"GET /v1/usage", "", operators},
	{"GET /v1/usage?api={api}", "", apiOwner},
	{"GET /v1/usage?application={application}", "", team},
	{"GET /v1/grants", "", operators},
	{"PUT /v1/grants", `{"publisher": {"issuer": "{issuer}", "subject": "peter"}, "contexts": ["/more"]}`, operators},
	{"POST /v1/revocations", `{"issuer": "{issuer}", "subject": "mallory"}`, operators},
	{"GET /v1/audit", "", operators},
	{"DELETE /v1/audit?before=2100-01-01T00:00:00Z", "", operators},
	{"GET /v1/repairs", "", operators},
	{"DELETE /v1/repairs/{repair}#broken", "", operators},
	{"POST /v1/reconcile", "", operators},
}

// furnish gives the owner an API and an application with one of everything, and returns
// what fills the table's blanks. A route's fragment asks for more.
func (s *site) furnish(fragment string) *strings.Replacer {
	issuer := `"issuer": "` + s.home.URL + `"`
	s.publishPhotos()
	s.ok(operator, "POST /v1/apis", `{"name": "Open", "context": "/open", "visibility": "signed-in"}`)
	s.ok(owner, "POST /v1/apis", `{"name": "Vetted", "context": "/vetted", "visibility": "signed-in", "require_approval": true}`)
	started := s.ok(owner, "POST /v1/store/apis/photos-v1/start", "{"+issuer+"}", "result", "credentials").(map[string]any)
	id, clientID := started["application"].(string), started["client"].(map[string]any)["id"].(string)
	at := "/v1/applications/" + id
	s.ok(owner, "POST "+at+"/subscriptions", `{"api": "vetted", "reason": "please"}`)
	require.Equal(s, true, s.ok(owner, "POST "+at+"/claims", `{"id": "claimed", "sandbox": true, `+issuer+"}", "result", "waits"))
	s.tokens["tom"] = s.token(s.home, keymanagertest.Grant{User: "tom"})
	for _, mate := range []string{teammate, "tom"} {
		s.ok(mate, "POST /v1/join", s.json(map[string]any{"code": s.ok(owner, "POST "+at+"/invitations", "", "result", "code")}))
	}
	invitation, repair := s.ok(owner, "POST "+at+"/invitations", "", "result").(map[string]any), "none"
	switch fragment {
	case "retired":
		s.ok(owner, "PUT /v1/apis/photos-v1/state", `{"state": "retired"}`)
	case "broken":
		s.home.DeleteClient(clientID)
		repair = s.ok(operator, "POST /v1/reconcile", "", "result", "left").([]any)[0].(map[string]any)["repair_id"].(string)
	}
	return strings.NewReplacer(
		"{api}", "photos-v1", "{application}", id, "{client_id}", clientID, "{issuer}", s.home.URL, "{repair}", repair,
		"{invitation}", invitation["id"].(string), "{code}", invitation["code"].(string), "{document}", s.json(photosDocument),
		"{revision}", s.json(s.ok(owner, "GET /v1/apis/photos-v1", "", "revision")),
	)
}

func (s *site) changes() int {
	entries, _, err := s.catalog.Publisher().Audit(s.Context(), catalog.AuditQuery{})
	require.NoError(s, err)
	return len(entries)
}

func TestEveryRouteAsEveryKindOfPerson(t *testing.T) {
	for _, row := range table {
		t.Run(row.route, func(t *testing.T) {
			t.Parallel()
			route, fragment, _ := strings.Cut(row.route, "#")
			wants := map[string]int{nobody: http.StatusUnauthorized, misaimed: http.StatusUnauthorized, operator: yes, pipeline: yes}
			for i, person := range people {
				wants[person] = row.access[i]
			}
			var s *site
			var blanks *strings.Replacer
			for _, person := range slices.Sorted(maps.Keys(wants)) {
				if s == nil {
					s = newSite(t, catalog.Config{}, manage.Config{})
					blanks = s.furnish(fragment)
				}
				before := s.changes()
				w := s.call(person, blanks.Replace(route), blanks.Replace(row.body))
				switch want := wants[person]; want {
				case yes:
					assert.Contains(t, []int{http.StatusOK, http.StatusCreated}, w.Code, "%s: %s", person, w.Body)
					if slices.Contains(row.access[:], empty) && person != operator && person != pipeline {
						assert.NotContains(t, w.Body.String(), `"items":[]`, person)
					}
				case empty:
					assert.JSONEq(t, `{"items": []}`, w.Body.String(), person)
				default:
					assert.Equal(t, want, w.Code, "%s: %s", person, w.Body)
					assert.Equal(t, "application/problem+json", w.Header().Get("Content-Type"), person)
					assert.Equal(t, before, s.changes(), "%s was refused, and changed something", person)
				}
				if s.changes() != before {
					s = nil // the next person must find things as they were
				}
			}
		})
	}
}

func TestTheTableHasEveryRouteAndEachWantsATokenFirst(t *testing.T) {
	s := newSite(t, catalog.Config{}, manage.Config{})
	var document struct{ Paths map[string]map[string]any }
	require.NoError(t, json.Unmarshal(s.call(nobody, "GET /openapi.json", "").Body.Bytes(), &document))
	described, listed := map[string]bool{}, map[string]bool{}
	for path, operations := range document.Paths {
		for method := range operations {
			route := strings.ToUpper(method) + " " + path
			described[route] = true
			w := s.call(nobody, strings.NewReplacer("{", "", "}", "").Replace(route)+"?limit=none&unknown=1", "not JSON")
			assert.Equal(t, http.StatusUnauthorized, w.Code, route)
		}
	}
	for _, row := range table {
		listed[strings.FieldsFunc(row.route, func(r rune) bool { return r == '?' || r == '#' })[0]] = true
	}
	assert.Equal(t, described, listed)
}
