package portal

import (
	"net/url"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

// An appPage is the part that all of an application's pages share.
type appPage struct {
	App catalog.Application
	// Owns only chooses the buttons to draw.
	Owns bool
}

func (v *visit) application() (appPage, error) {
	app, err := v.session.Application(v.ctx, v.r.PathValue("app"))
	return appPage{app, v.Person.Operator || app.Identity == v.Person.Identity}, err
}

// appLink is the path of a page of the application that the address names.
func (v *visit) appLink(tab ...string) string {
	return v.link(append([]string{"applications", v.r.PathValue("app")}, tab...)...)
}

type applicationsPage struct {
	Apps []catalog.Application
	Next string
}

func showApplications(v *visit) error {
	apps, next, err := v.session.Applications(v.ctx, v.listQuery())
	if err != nil {
		return err
	}
	return v.draw("applications", "Applications", applicationsPage{apps, next})
}

func createApplication(v *visit) error {
	app, err := v.session.CreateApplication(v.ctx, v.posted("name"), v.posted("description"))
	if err != nil {
		return err
	}
	return v.done("created", v.link("applications", app.ID))
}

func showApplication(v *visit) error {
	page, err := v.application()
	if err != nil {
		return err
	}
	subscriptions, next, err := v.session.Subscriptions(v.ctx, page.App.ID, v.listQuery())
	if err != nil {
		return err
	}
	claims, _, err := v.session.ClientClaims(v.ctx, page.App.ID, catalog.Query{})
	if err != nil {
		return err
	}
	return v.draw("application", page.App.Name, struct {
		appPage
		Subscriptions []manage.Subscription
		Claims        []manage.ClientClaim
		Next          string
	}{page, subscriptions, claims, next})
}

func unsubscribe(v *visit) error {
	if err := v.session.Unsubscribe(v.ctx, v.r.PathValue("app"), v.posted("api")); err != nil {
		return err
	}
	return v.done("unsubscribed", v.appLink())
}

func showApplicationSettings(v *visit) error {
	page, err := v.application()
	if err != nil {
		return err
	}
	return v.draw("application-settings", "Settings · "+page.App.Name, struct {
		appPage
		Values  url.Values
		Servers []option
	}{page, url.Values{"name": {page.App.Name}, "description": {page.App.Description}}, optionsOf(v.offer.Issuers)})
}

func updateApplication(v *visit) error {
	if _, err := v.session.UpdateApplication(v.ctx, catalog.Application{
		ID: v.r.PathValue("app"), Name: v.posted("name"), Description: v.posted("description"), Revision: v.postedRevision(),
	}); err != nil {
		return err
	}
	return v.done("saved", v.appLink("settings"))
}

func assignApplication(v *visit) error {
	owner := catalog.Identity{Issuer: v.posted("issuer"), Subject: v.posted("subject")}
	if _, err := v.session.AssignApplication(v.ctx, v.r.PathValue("app"), owner, v.posted("name")); err != nil {
		return err
	}
	return v.done("saved", v.appLink("team"))
}

func deleteApplication(v *visit) error {
	if err := v.session.DeleteApplication(v.ctx, v.r.PathValue("app")); err != nil {
		return err
	}
	return v.done("deleted", v.link("applications"))
}
