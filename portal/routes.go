package portal

import (
	"net/http"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/portal/internal/signin"
)

// A step answers a request, or returns why it can't.
type step func(*visit) error

// actions are what a page's forms do, by their field "do". A form posts to its own
// page, so that after an error the page is drawn again around what was typed.
type actions map[string]step

// An audience says whom a page is drawn for. It only spares the others an empty
// form: whatever a page reads or changes, the manager judges.
type audience int

const (
	anyone audience = iota
	developers
	publishers
	operators
)

func (a audience) check(person manage.Person) error {
	switch {
	case a > anyone && person.Identity.IsZero():
		return manage.ErrSignIn
	case a == publishers && !person.Publisher:
		return refusal{http.StatusForbidden, "", "This page is for publishers. An operator can make you one."}
	case a == operators && !person.Operator:
		return refusal{http.StatusForbidden, "", "This page is for operators."}
	}
	return nil
}

type route struct {
	path    string
	who     audience
	show    step
	actions actions
}

func pages() []route {
	return []route{
		{"/{$}", anyone, showStore, nil},
		{"/apis/{api}", anyone, showAPI, actions{"start": start, "subscribe": subscribe}},
		{"/apis/{api}/operation", anyone, showOperation, actions{"try": try}},
		{"/apis/{api}/openapi.json", anyone, sendDocument, nil},

		{"/sign-in", anyone, beginSignIn, nil},
		{signin.CallbackPath, anyone, finishSignIn, nil},
		{"/sign-out", anyone, showSignOut, actions{"sign-out": signOut}},

		{"/applications", developers, showApplications, actions{"create": createApplication}},
		{"/applications/{app}", developers, showApplication, actions{"unsubscribe": unsubscribe, "withdraw": withdrawClaim}},
		{"/applications/{app}/new-client", developers, showNewClient, actions{"register": registerClient}},
		{"/applications/{app}/own-client", developers, showOwnClient, actions{"map": mapClient}},
		{"/applications/{app}/client", developers, showClient, actions{"update": updateClient, "renew": renewClient, "remove": removeClient}},
		{"/applications/{app}/usage", developers, showApplicationUsage, nil},
		{"/applications/{app}/refusals", developers, showRefusals, actions{"explain": showRefusals}},
		{"/applications/{app}/team", developers, showTeam, actions{"invite": invite, "cancel": cancelInvitation, "remove": removeTeammate}},
		{"/applications/{app}/settings", developers, showApplicationSettings, actions{
			"update": updateApplication, "delete": deleteApplication, "assign": assignApplication,
		}},
		{"/refusals", developers, showRefusals, actions{"explain": showRefusals}},
		{"/join/{code}", developers, showInvitation, actions{"join": join}},

		{"/publish", publishers, showOwnAPIs, nil},
		{uploadPath, publishers, showUpload, actions{"preview": preview, "publish": publish}},
		{"/publish/apis/{api}", publishers, showOwnAPI, actions{"state": setState, "delete": deleteAPI}},
		{"/publish/apis/{api}/settings", publishers, showAPISettings, actions{"settings": updateAPI}},
		{"/publish/apis/{api}/operation", publishers, showRestrictions, actions{"restrict": restrict}},
		{"/publish/apis/{api}/subscribers", publishers, showSubscribers, nil},
		{"/publish/apis/{api}/subscribers/{app}", publishers, showSubscriber, actions{"decide": decide, "remove": removeSubscriber}},
		{"/publish/apis/{api}/usage", publishers, showAPIUsage, nil},

		{"/operate", operators, showRepairs, actions{"reconcile": reconcile, "dismiss": dismiss, "settle": settleClaim}},
		{"/operate/applications", operators, showAllApplications, nil},
		{"/operate/revoke", operators, showRevoke, actions{"revoke": revoke}},
		{"/operate/audit", operators, showAudit, nil},

		{"/", anyone, func(*visit) error { return catalog.ErrNotFound }, nil},
	}
}

func (p *Portal) routes() {
	p.mux.HandleFunc("GET "+p.url.Path+"/static/{name}", p.serveAsset)
	for _, page := range pages() {
		p.mux.HandleFunc(p.url.Path+page.path, func(w http.ResponseWriter, r *http.Request) { p.serve(w, r, page) })
	}
}
