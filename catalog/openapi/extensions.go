package openapi

import (
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/keymanager"
)

const (
	rolesExtension  = "x-keygate-roles"
	claimsExtension = "x-keygate-claims"
	callerExtension = "x-keygate-caller"
	ownExtensions   = rolesExtension + " " + claimsExtension + " " + callerExtension

	// sharedExtensions are read in a document, a path item and an operation.
	sharedExtensions = ownExtensions + " x-scope x-scopes x-auth-type x-wso2-disable-security"
)

// ownRestrictions reads keygate's extensions. The nearest roles and caller count,
// and all claims. Those of the document spare an operation that says it is public.
func (d *document) ownRestrictions(op *operation, standard catalog.Policy) (all []restriction, err error) {
	levels := d.levels(op)
	if standard.Mode == catalog.Public && op.values["security"] != nil {
		levels = levels[:2]
	}
	found := map[string]bool{}
	for _, level := range levels {
		for key := range strings.FieldsSeq(ownExtensions) {
			at := level.values[key]
			if at == nil || found[key] && key != claimsExtension {
				continue
			}
			if found[key] = true; at.IsNull() {
				return nil, at.Errorf("is blank")
			}
			var p catalog.Policy
			switch key {
			case rolesExtension:
				p.Roles, err = d.list(at, ",")
			case claimsExtension:
				p.Claims, err = d.claims(at)
			case callerExtension:
				if p.CallerKind = keymanager.CallerKind(at.Value()); p.CallerKind != keymanager.User && p.CallerKind != keymanager.Application {
					err = at.Errorf("must be %s or %s", keymanager.User, keymanager.Application)
				}
			}
			if err != nil {
				return nil, err
			}
			if len(p.Roles)+len(p.Claims)+len(p.CallerKind) > 0 {
				all = append(all, restriction{key, p})
			} else if !at.IsList() && !at.IsObject() {
				return nil, at.Errorf("is blank")
			}
		}
	}
	return all, nil
}

// list reads a list, or a string with separators between the items.
func (d *document) list(at *source.Place, separators string) ([]string, error) {
	if at.IsList() || at.IsObject() {
		return d.Texts(at)
	}
	text, err := d.Text(at)
	var items []string
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items, err
}

func (d *document) claims(at *source.Place) (claims []catalog.Claim, err error) {
	members, err := d.Members(at)
	if err != nil {
		return nil, err
	}
	for _, e := range members {
		value, err := e.Place()
		if err != nil {
			return nil, err
		}
		values, err := d.list(value, "")
		if err != nil {
			return nil, err
		} else if len(values) == 0 {
			return nil, value.Errorf("is blank")
		}
		for _, v := range values {
			claims = append(claims, catalog.Claim{Name: e.Key, Value: v})
		}
	}
	return claims, nil
}

// Nobody has a list of extensions, so these go by the words in a key.
var (
	// accessWords say who may call.
	accessWords = regexp.MustCompile(`(?i)auth([^o]|ori[sz]|$)|secur|scope|role|permission|privilege|entitle|\bacls?\b|rbac|abac|` +
		`access|restrict|admin|protected|private|guard|audience|issuer|claim|jwt|oidc|openid|api[-_]?key|m?tls|ssl|` +
		`(allow|deny|white|black)-?list|\bips?\b|\bopa\b|request-termination|apigateway-policy|\bgrants?\b`)
	// openWords in a key or a value say that anyone may.
	openWords = regexp.MustCompile(`(?i)^(none|no|off|any|all|\*)$|public|anonym|\bno[-_]?(auth|secur)|unauth|skip|disable|optional|\bguest`)
	// otherWords limit, hide or move operations in some other way.
	otherWords = regexp.MustCompile(`(?i)polic(y|ies)|plugin|throttl|rate[-_]?limit|quota|internal|hidden|allow|deny|intercept|mediat|` +
		`middleware|base[-_]?path|prefix|servers|validat|route-defaults|endpoints$|^x-(tyk|ibm|42c|zuplo|kusk|apisix)-|^x-google-api-management`)
	spanWords = regexp.MustCompile(`(?i)segment|greedy|wildcard|catch[-_]?all|slash|splat|reserved`)
)

func extensionKind(e source.Member) string {
	if !isExtension(e.Key) {
		return "unknown-key"
	}
	return "extension:" + source.Shown(e.Key)
}

// noteOthers warns of the keys that aren't read and could matter.
func (d *document) noteOthers(o *object) {
	for _, e := range o.others {
		at, key := e.First(), strings.ToLower(e.Key)
		value := at.Value() + d.search.Find(at, "type").Value()
		restricts := accessWords.MatchString(key) && !at.IsEmpty() && !openWords.MatchString(key) && !openWords.MatchString(value) &&
			!strings.EqualFold(d.search.Find(at, "enabled").Value(), "false")
		switch {
		case !isExtension(key):
			d.warn("unknown-key", at, "unknown key, ignored")
		case strings.HasPrefix(key, "x-wso2-") || strings.HasPrefix(key, "x-throttling-"):
			d.noteWSO2(e)
			continue
		case strings.HasPrefix(key, "x-kong-") && len(d.kongScopes(at)) > 0:
			d.warn(extensionKind(e), at, "its scopes_required are all needed, and its other settings aren't enforced")
		case restricts:
			d.warn(extensionKind(e), at, "it may restrict callers, and isn't enforced; use security, %s or %s", rolesExtension, claimsExtension)
		case otherWords.MatchString(key) && !at.IsEmpty():
			d.warn(extensionKind(e), at, "it may limit, add or move operations, and is ignored")
		}
		// The root's extensions often only define what operations then use.
		applies := o != d.root || strings.HasPrefix(key, "x-kong-plugin-") || key == "x-amazon-apigateway-policy" || key == "x-amazon-apigateway-auth"
		if restricts && applies && d.restrictedBy[o] == "" {
			d.restrictedBy[o] = source.Shown(e.Key)
		}
	}
}

// otherRestrictions asks for a token where an extension asks for something that
// the gate can't check.
func (d *document) otherRestrictions(op *operation) (all []restriction) {
	for _, level := range d.levels(op) {
		if by := d.restrictedBy[level]; by != "" {
			all = append(all, restriction{by: by})
		}
		_ = d.search.Charge(op.at, len(level.others), "")
		if i := slices.IndexFunc(level.others, isKongOIDC); i >= 0 {
			if scopes := d.kongScopes(level.others[i].First()); len(scopes) > 0 {
				all = append(all, restriction{"scopes_required", allOf(scopes)})
			}
		}
	}
	return all
}

func isKongOIDC(e source.Member) bool {
	return strings.EqualFold(e.Key, "x-kong-plugin-openid-connect")
}

// kongScopes reads the settings of Kong's OpenID Connect plugin. Asking for every
// scope that they name is never laxer than the plugin.
func (d *document) kongScopes(plugin *source.Place) (scopes []string) {
	texts, _ := d.search.Texts(d.search.Find(plugin, "config", "scopes_required"))
	for _, text := range texts {
		scopes = append(scopes, strings.Fields(text)...)
	}
	return scopes
}
