package portal

import (
	"cmp"
	"net/url"
	"strconv"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
)

// settings are what the form of an API's settings is drawn from.
type settings struct {
	Form  form
	Plans []option
	// Grant is where the person may publish, unless they are an operator.
	Grant    manage.Grant
	IconHint string
}

func (v *visit) settingsOf(action string, api catalog.API) (settings, error) {
	values := url.Values{
		"name": {api.Name}, "version": {api.Version}, "context": {api.Context}, "description": {api.Description},
		"backend": {cmp.Or(strings.Join(api.Backends, " "), api.Backend)}, "sandbox_backend": {api.SandboxBackend},
		"icon_uri": {api.IconURI}, "type": {api.Type}, "tags": {strings.Join(api.Tags, ", ")},
		"visibility": {string(api.Visibility)}, "visible_to": {lines(api.VisibleTo)}, "plans": api.Plans,
		"require_approval": checkbox(api.RequireApproval), "default": checkbox(api.Default),
		"deprecation": {dateValue(api.Deprecation)}, "sunset": {dateValue(api.Sunset)}, "revision": {strconv.FormatInt(api.Revision, 10)},
	}
	setLimit(values, api.Limit)
	s := settings{Form: v.Form(action, values), Plans: v.planChoices(api.Plans...), IconHint: "The authorization server gets it. These pages load no image from another host."}
	if origins := v.config.IconOrigins; len(origins) > 0 {
		s.IconHint = "These pages show it only if it is at " + strings.Join(origins, " or ") + "."
	}
	var err error
	if !v.Person.Operator {
		s.Grant, err = v.session.Grant(v.ctx)
	}
	return s, err
}

// applySettings leaves alone whatever the form doesn't show.
func (v *visit) applySettings(api *catalog.API) (err error) {
	api.Name, api.Version, api.Context, api.Description = v.posted("name"), v.posted("version"), v.posted("context"), v.posted("description")
	api.Backend, api.Backends, api.SandboxBackend = v.posted("backend"), nil, v.posted("sandbox_backend")
	if several := strings.Fields(api.Backend); len(several) > 1 {
		api.Backend, api.Backends = "", several
	}
	api.IconURI, api.Type, api.Tags = v.posted("icon_uri"), v.posted("type"), split(v.posted("tags"), ",")
	if api.Visibility, api.VisibleTo = catalog.Visibility(v.posted("visibility")), nil; api.Visibility == catalog.VisibleByRole {
		api.VisibleTo = split(v.posted("visible_to"), "\n")
	}
	api.Plans, api.RequireApproval, api.Default = v.r.PostForm["plans"], v.posted("require_approval") != "", v.posted("default") != ""
	if api.Limit, err = v.postedLimit(); err != nil {
		return err
	}
	if api.Deprecation, err = v.postedDate("deprecation", api.Deprecation); err != nil {
		return err
	}
	api.Sunset, err = v.postedDate("sunset", api.Sunset)
	return err
}

func showAPISettings(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	s, err := v.settingsOf("settings", api)
	if err != nil {
		return err
	}
	return v.draw("own-settings", "Settings · "+api.Name, struct {
		API      catalog.API
		Settings settings
	}{api, s})
}

func updateAPI(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	if err := v.applySettings(&api); err != nil {
		return err
	}
	return v.saveAPI(api, "saved")
}

// saveAPI fails if the API has changed since the form was drawn.
func (v *visit) saveAPI(api catalog.API, done string) error {
	api.Revision = v.postedRevision()
	if _, err := v.session.UpdateAPI(v.ctx, api); err != nil {
		return err
	}
	return v.done(done, v.link("publish", "apis", api.ID))
}

func showRestrictions(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	at, err := v.findOperation(api.Operations)
	if err != nil {
		return err
	}
	op := api.Operations[at]
	p := op.Policy
	var scopes, claims []string
	for _, set := range p.Scopes {
		scopes = append(scopes, cmp.Or(strings.Join(set, " "), noScope))
	}
	for _, claim := range p.Claims {
		claims = append(claims, claim.String())
	}
	values := url.Values{
		"mode": {string(p.Mode)}, "scopes": {lines(scopes)}, "caller": {string(p.CallerKind)}, "roles": {lines(p.Roles)}, "claims": {lines(claims)},
		"require_dpop": checkbox(p.RequireDPoP), "require_certificate": checkbox(p.RequireCertificate), "revision": {strconv.FormatInt(api.Revision, 10)},
	}
	setLimit(values, p.Limit)
	modes := []option{{"", "Callers with a token", "They must meet all that is set below."}, {string(catalog.Public), "Anyone", "Only the limit applies."}}
	if v.Person.Operator || p.Mode == catalog.PassThrough {
		modes = append(modes, option{string(catalog.PassThrough), "Pass-through", "The backend gets the token, and checks it itself."})
	}
	return v.draw("restrictions", op.Method+" "+op.Path+" · "+api.Name, struct {
		API       catalog.API
		Operation catalog.Operation
		Values    url.Values
		Modes     []option
	}{api, op, values, modes})
}

// noScope stands for an alternative that asks for none. No scope has a quote in it.
const noScope = `""`

func restrict(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	at, err := v.findOperation(api.Operations)
	if err != nil {
		return err
	}
	p := &api.Operations[at].Policy
	if p.Limit, err = v.postedLimit(); err != nil {
		return err
	}
	if p.Mode = catalog.Mode(v.posted("mode")); p.Mode != "" {
		*p = catalog.Policy{Mode: p.Mode, Limit: p.Limit, AllowEncodedSlashes: p.AllowEncodedSlashes}
		return v.saveAPI(api, "saved")
	}
	p.Scopes, p.Claims, p.Roles = nil, nil, split(v.posted("roles"), "\n")
	for _, set := range split(v.posted("scopes"), "\n") {
		if set == noScope {
			set = ""
		}
		p.Scopes = append(p.Scopes, strings.Fields(set))
	}
	for _, claim := range split(v.posted("claims"), "\n") {
		name, value, found := strings.Cut(claim, "=")
		if !found {
			return badField("claims", "Write each claim as name=value.")
		}
		p.Claims = append(p.Claims, catalog.Claim{Name: strings.TrimSpace(name), Value: strings.TrimSpace(value)})
	}
	p.CallerKind = keymanager.CallerKind(v.posted("caller"))
	p.RequireDPoP, p.RequireCertificate = v.posted("require_dpop") != "", v.posted("require_certificate") != ""
	return v.saveAPI(api, "saved")
}
