package openapi

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/keymanager"
)

// wso2Security is what WSO2's extensions, and an archive, ask of an operation's callers.
type wso2Security struct {
	openedBy     string
	restrictions []restriction
}

func (d *document) wso2Security(op *operation) (s wso2Security, err error) {
	var authType, disabled *source.Place
	for _, level := range d.levels(op) {
		authType, disabled = cmp.Or(authType, level.values["x-auth-type"]), cmp.Or(disabled, level.values["x-wso2-disable-security"])
		for _, key := range []string{"x-scope", "x-scopes"} {
			at := level.values[key]
			if level == d.root && at != nil {
				if !at.IsEmpty() && op == d.operations[0] {
					d.warn("extension:"+key, at, "it is read only in a path or an operation")
				}
				continue
			}
			scopes, err := d.list(at, ", ")
			if err != nil {
				return s, err
			} else if len(scopes) > 0 {
				s.restrictions = append(s.restrictions, restriction{key, d.scopes(op, scopes, "WSO2")})
			}
		}
	}
	if disabled.IsTrue() {
		s.openedBy = "x-wso2-disable-security"
	}
	d.readAuthType(&s, op, "x-auth-type", authType)
	if strings.EqualFold(d.root.values["x-wso2-mutual-ssl"].Value(), "mandatory") || d.export != nil && d.export.MutualTLS {
		s.restrictions = append(s.restrictions, restriction{"mandatory mutual TLS", catalog.Policy{RequireCertificate: true}})
		d.warnOf("mutual-tls", op, "no list of client certificates is kept; it needs a token that is bound to the caller's certificate")
	}
	if d.export != nil {
		d.addExportedSecurity(&s, op)
	}
	return s, nil
}

var notLetters = regexp.MustCompile(`[^a-z]+`)

// readAuthType takes the spellings of WSO2's interface, its exports and its database.
func (d *document) readAuthType(s *wso2Security, op *operation, key string, at *source.Place) {
	if at == nil || at.IsNull() && d.export != nil {
		return
	}
	value := strings.ToLower(at.Value())
	if decoded, err := url.QueryUnescape(value); err == nil {
		value = decoded
	}
	var p catalog.Policy
	switch notLetters.ReplaceAllString(strings.ReplaceAll(value, "&amp;", ""), "") {
	case "none":
		s.openedBy = key + ": None"
		return
	case "applicationuser":
		p.CallerKind = keymanager.User
	case "application":
		p.CallerKind = keymanager.Application
	case "any", "applicationapplicationuser", "applicationandapplicationuser":
	default:
		needs := "a token"
		if strings.Contains(value, "user") {
			p.CallerKind, needs = keymanager.User, "a user's token"
		}
		d.warnOf("extension:x-auth-type", op, "%s is none of None, Application, Application User and Any; it needs %s", key, needs)
	}
	s.restrictions = append(s.restrictions, restriction{key, p})
}

// wso2Name returns "WSO2" if the operation was written for that.
func (d *document) wso2Name(op *operation) string {
	if d.export != nil || d.forWSO2 || d.root.values["x-wso2-basepath"] != nil || op.values["x-auth-type"] != nil {
		return "WSO2"
	}
	return ""
}

// noteWSO2 warns of an extension of WSO2's unless it has the value that every
// export gives it, or the archive's own settings are reported in its place.
func (d *document) noteWSO2(e source.Member) {
	d.forWSO2 = true
	at, name := e.First(), strings.TrimPrefix(strings.ToLower(e.Key), "x-wso2-")
	if d.export != nil && has("production-endpoints sandbox-endpoints cors response-cache transports security auth-header", name) {
		return
	}
	text := "it isn't carried over"
	switch name {
	case "security":
		scopes, _ := d.search.Items(d.search.Find(at, "apim", "x-wso2-scopes"))
		for _, scope := range scopes {
			d.noteBinding(d.search.Find(scope, "key").Value(), d.search.Find(scope, "roles"))
		}
		return
	case "application-security":
		types, _ := d.search.Texts(d.search.Find(at, "security-types"))
		if !slices.ContainsFunc(types, func(t string) bool { return t != "oauth2" }) {
			return
		}
		text = "only OAuth 2.0 tokens are taken, not API keys or passwords"
	case "x-throttling-tier", "throttling-tier":
		text = "the limit isn't carried over; set one with --limit"
	case "production-endpoints":
		text = "it isn't taken for the backend; give --backend, or publish the whole archive"
	case "cors", "response-cache":
		at = cmp.Or(d.search.Find(at, "corsConfigurationEnabled"), d.search.Find(at, "enabled"), at)
	case "soap", "transports", "api-key-header", "curl", "request", "response":
		return
	}
	if !at.IsEmpty() && !has("Unlimited Authorization", at.Value()) {
		d.warn(extensionKind(e), e.First(), "%s", text)
	}
}

// noteBindings looks in a security scheme, and in its flows.
func (d *document) noteBindings(scheme *source.Place) {
	flows, _ := d.search.Members(d.search.Find(scheme, "flows"))
	places := []*source.Place{scheme}
	for _, flow := range flows {
		places = append(places, flow.First())
	}
	for _, at := range places {
		bindings, _ := d.search.Members(d.search.Find(at, "x-scopes-bindings"))
		for _, e := range bindings {
			d.noteBinding(e.Key, e.First())
		}
	}
}

// noteBinding is about the roles to which WSO2 grants a scope when it issues a
// token. Its gateway doesn't look at them.
func (d *document) noteBinding(scope string, roles *source.Place) {
	names, _ := d.list(roles, ",")
	if len(names) == 0 {
		return
	}
	if d.export != nil {
		if len(d.export.Roles[scope]) == 0 {
			d.export.Roles[scope] = names
		}
		return
	}
	d.warn("scope-roles", roles, "the scope %s is only for the roles %s; bind it at your authorization server, or add %s",
		source.Shown(scope), source.Shown(strings.Join(names, ", ")), rolesExtension)
}
