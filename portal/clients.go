package portal

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
)

type clientPage struct {
	appPage
	Values          url.Values
	Servers, Grants []option
	Methods         []option

	// These are for a client that exists.
	Details   manage.ClientDetails
	Endpoints keymanager.Endpoints
	Overlaps  []option
}

func (v *visit) clientPage(m keymanager.ClientMetadata) (clientPage, error) {
	app, err := v.application()
	page := clientPage{appPage: app, Servers: optionsOf(v.offer.Issuers), Values: url.Values{
		"name": {cmp.Or(m.Name, app.App.Name)}, "uri": {m.URI}, "logo_uri": {m.LogoURI}, "redirect_uris": {lines(m.RedirectURIs)},
		"grant_types": m.GrantTypes, "auth_method": {cmp.Or(m.AuthMethod, "client_secret_basic")}, "sandbox": {""},
	}}
	page.Methods = []option{
		{"client_secret_basic", "A secret, in the Authorization header", "For servers and scripts."},
		{"client_secret_post", "A secret, in the form", "For libraries that can't send the header."},
		{"none", "No secret", "For mobile and single-page apps, which must use PKCE."},
	}
	if m.AuthMethod != "" && !slices.ContainsFunc(page.Methods, func(o option) bool { return o.Value == m.AuthMethod }) {
		page.Methods = append(page.Methods, option{Value: m.AuthMethod, Label: m.AuthMethod})
	}
	for _, grant := range v.offer.GrantTypes {
		known := map[string]option{
			clientCredentials:    {grant, "Client credentials", "The application calls as itself."},
			"authorization_code": {grant, "Authorization code", "A web or mobile app calls for a user who signs in."},
			"refresh_token":      {grant, "Refresh token", "That user stays signed in."},
		}
		page.Grants = append(page.Grants, cmp.Or(known[grant], option{Value: grant, Label: grant}))
	}
	// Without its box, saving would take such a grant away unasked.
	for _, grant := range m.GrantTypes {
		if !slices.Contains(v.offer.GrantTypes, grant) {
			page.Grants = append(page.Grants, option{grant, grant, "The operator doesn't offer this one, so you must give it up to save."})
		}
	}
	return page, err
}

func clientOf(values url.Values) catalog.Client {
	return catalog.Client{Issuer: values.Get("issuer"), ID: values.Get("client_id"), Sandbox: values.Get("sandbox") == "true"}
}

func (v *visit) postedMetadata() (keymanager.ClientMetadata, error) {
	m := keymanager.ClientMetadata{
		Name: v.posted("name"), URI: v.posted("uri"), LogoURI: v.posted("logo_uri"),
		RedirectURIs: split(v.posted("redirect_uris"), "\n"), GrantTypes: v.r.PostForm["grant_types"], AuthMethod: v.posted("auth_method"),
	}
	// Servers refuse these too, but seldom say which field is at fault.
	switch {
	case len(m.GrantTypes) == 0:
		return m, badField("grant_types", "Choose at least one grant type.")
	case slices.Contains(m.GrantTypes, "authorization_code") && len(m.RedirectURIs) == 0:
		return m, badField("redirect_uris", "The authorization code grant needs a redirect URI.")
	case slices.Contains(m.GrantTypes, clientCredentials) && m.AuthMethod == "none":
		return m, badField("grant_types", "A client with no secret can't use client credentials.")
	}
	return m, nil
}

func showNewClient(v *visit) error {
	page, err := v.clientPage(keymanager.ClientMetadata{GrantTypes: v.offer.GrantTypes[:1]})
	if err != nil {
		return err
	}
	if len(page.App.Clients) == 1 && len(page.Servers) == 1 && !page.App.Clients[0].Sandbox {
		page.Values.Set("sandbox", "true") // the only place that is free
	}
	return v.draw("new-client", "New client · "+page.App.Name, page)
}

func registerClient(v *visit) error {
	metadata, err := v.postedMetadata()
	if err != nil {
		return err
	}
	if len(metadata.RedirectURIs) == 0 {
		metadata.RedirectURIs = nil
	}
	credentials, err := v.session.RegisterClient(v.ctx, v.r.PathValue("app"), clientOf(v.r.PostForm), metadata)
	if err != nil {
		return err
	}
	return v.showKeys(credentials, "")
}

func showOwnClient(v *visit) error {
	page, err := v.clientPage(keymanager.ClientMetadata{})
	if err != nil {
		return err
	}
	return v.draw("own-client", "Bring a client · "+page.App.Name, page)
}

func mapClient(v *visit) error {
	client := clientOf(v.r.PostForm)
	client.ID = v.posted("client_id")
	waits, err := v.session.MapClient(v.ctx, v.r.PathValue("app"), client, v.posted("secret"))
	if err != nil {
		return err
	} else if waits {
		return v.done("claimed", v.appLink())
	}
	return v.done("mapped", v.appLink())
}

func withdrawClaim(v *visit) error {
	if err := v.session.SettleClaim(v.ctx, v.r.PathValue("app"), clientOf(v.r.PostForm), false); err != nil {
		return err
	}
	return v.done("removed", v.appLink())
}

func showClient(v *visit) error {
	details, err := v.session.Client(v.ctx, v.r.PathValue("app"), clientOf(v.r.URL.Query()))
	if err != nil {
		return err
	}
	page, err := v.clientPage(details.Metadata)
	if err != nil {
		return err
	}
	page.Details, page.Endpoints = details, v.endpointsOf(details.Client.Issuer)
	for _, o := range choices("0s", "At once, as after a leak", "1h", "In an hour", "24h", "In a day", "168h", "In a week") {
		if overlap, _ := time.ParseDuration(o.Value); overlap <= v.offer.MaxOverlap {
			page.Overlaps = append(page.Overlaps, o)
		}
	}
	return v.draw("client", "Client · "+page.App.Name, page)
}

func updateClient(v *visit) error {
	app, which := v.r.PathValue("app"), clientOf(v.r.URL.Query())
	old, err := v.session.Client(v.ctx, app, which)
	if err != nil {
		return err
	}
	changes, err := v.postedMetadata()
	if err != nil {
		return err
	}
	// An empty member keeps its value, which mustn't pass for having removed it.
	for _, member := range [][2]string{{"uri", old.Metadata.URI}, {"logo_uri", old.Metadata.LogoURI}} {
		if v.posted(member[0]) == "" && member[1] != "" {
			return badField(member[0], "This can be changed, but not removed.")
		}
	}
	if len(changes.RedirectURIs)+len(old.Metadata.RedirectURIs) == 0 {
		changes.RedirectURIs = nil
	}
	if err := v.session.UpdateClient(v.ctx, app, which, changes); err != nil {
		return err
	}
	return v.done("saved", v.Here())
}

func renewClient(v *visit) error {
	overlap, err := time.ParseDuration(v.posted("overlap"))
	if err != nil {
		return badField("overlap", "Choose when the old keys stop working.")
	}
	credentials, err := v.session.RenewClient(v.ctx, v.r.PathValue("app"), clientOf(v.r.URL.Query()), keymanager.ClientMetadata{}, overlap)
	if err != nil {
		return err
	}
	return v.showKeys(credentials, "")
}

func removeClient(v *visit) error {
	if err := v.session.RemoveClient(v.ctx, v.r.PathValue("app"), clientOf(v.r.URL.Query())); err != nil {
		return err
	}
	return v.done("removed", v.appLink())
}
