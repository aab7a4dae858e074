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

type route struct {
	path    string
	who     manage.Rank // only spares others an empty form: each call is judged by itself
	show    step
	actions actions
}

func pages() []route {
	return []route{
		{"/{$}", manage.Anybody, showStore, nil},
		{"/apis/{api}", manage.Anybody, showAPI, actions{"start": start, "subscribe": subscribe, "plan": subscribe}},
		{"/apis/{api}/operation", manage.Anybody, showOperation, actions{"try": try}},
		{"/apis/{api}/openapi.json", manage.Anybody, sendDocument, nil},

		{"/sign-in", manage.Anybody, beginSignIn, nil},
		{signin.CallbackPath, manage.Anybody, finishSignIn, nil},
		{"/sign-out", manage.Anybody, showSignOut, actions{"sign-out": signOut}},

		{"/applications", manage.Developer, showApplications, actions{"create": createApplication}},
		{"/applications/{app}", manage.Developer, showApplication, actions{"unsubscribe": unsubscribe, "withdraw": withdrawClaim}},
		{"/applications/{app}/new-client", manage.Developer, showNewClient, actions{"register": registerClient}},
		{"/applications/{app}/own-client", manage.Developer, showOwnClient, actions{"map": mapClient}},
		{"/applications/{app}/client", manage.Developer, showClient, actions{"update": updateClient, "renew": renewClient, "remove": removeClient}},
		{"/applications/{app}/usage", manage.Developer, showApplicationUsage, nil},
		{"/applications/{app}/refusals", manage.Developer, showRefusals, actions{"explain": showRefusals}},
		{"/applications/{app}/team", manage.Developer, showTeam, actions{"invite": invite, "cancel": cancelInvitation, "remove": removeTeammate}},
		{"/applications/{app}/settings", manage.Developer, showApplicationSettings, actions{
			"update": updateApplication, "delete": deleteApplication, "assign": assignApplication,
		}},
		{"/refusals", manage.Developer, showRefusals, actions{"explain": showRefusals}},
		{"/join/{code}", manage.Developer, showInvitation, actions{"join": join}},

		{"/publish", manage.Publisher, showOwnAPIs, nil},
		{uploadPath, manage.Publisher, showUpload, actions{"preview": preview, "publish": publish}},
		{"/publish/apis/{api}", manage.Publisher, showOwnAPI, actions{"state": setState, "delete": deleteAPI}},
		{"/publish/apis/{api}/settings", manage.Publisher, showAPISettings, actions{"settings": updateAPI}},
		{"/publish/apis/{api}/operation", manage.Publisher, showRestrictions, actions{"restrict": restrict}},
		{"/publish/apis/{api}/subscribers", manage.Publisher, showSubscribers, nil},
		{"/publish/apis/{api}/subscribers/{app}", manage.Publisher, showSubscriber, actions{"decide": decide, "remove": removeSubscriber}},
		{"/publish/apis/{api}/usage", manage.Publisher, showAPIUsage, nil},

		{"/operate", manage.Operator, showRepairs, actions{"reconcile": reconcile, "dismiss": dismiss, "settle": settleClaim}},
		{"/operate/applications", manage.Operator, showAllApplications, nil},
		{"/operate/revoke", manage.Operator, showRevoke, actions{"revoke": revoke}},
		{"/operate/audit", manage.Operator, showAudit, nil},

		{"/", manage.Anybody, func(*visit) error { return catalog.ErrNotFound }, nil},
	}
}

func (p *Portal) routes() {
	p.mux.HandleFunc("GET "+p.url.Path+"/static/{name}", p.serveAsset)
	for _, page := range pages() {
		p.mux.HandleFunc(p.url.Path+page.path, func(w http.ResponseWriter, r *http.Request) { p.serve(w, r, page) })
	}
}
