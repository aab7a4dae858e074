package openapi

import (
	"strings"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// A scheme is a security scheme that some requirement names.
type scheme struct {
	name, kind string
	token      bool     // the gate enforces it
	scopes     []string // that it always needs
	anyScopeAt string   // the gateway that it is written for, if that admits any one of a list
}

func (s *scheme) String() string {
	return `the scheme "` + source.Shown(s.name) + `" (` + source.Shown(s.kind) + ")"
}

// scheme reads one when it is first named, so that a flaw in another doesn't matter.
func (d *document) scheme(name string) (*scheme, error) {
	if s := d.schemes[name]; s != nil {
		return s, nil
	}
	at, err := d.search.Get(d.root.values["components"], "securitySchemes", name)
	if d.swagger {
		at, err = d.search.Get(d.root.values["securityDefinitions"], name)
	}
	if err != nil {
		return nil, err
	}
	s := &scheme{name: name, kind: "not defined"}
	if d.schemes[name] = s; at == nil {
		return s, nil
	}
	o, err := d.object(at, vocabulary{read: "type scheme", ignored: "description name in bearerFormat flow flows scopes " +
		"authorizationUrl tokenUrl openIdConnectUrl oauth2MetadataUrl deprecated x-scopes-bindings"})
	if err != nil {
		return nil, err
	}
	kind, err := d.Text(o.values["type"])
	if err != nil {
		return nil, err
	}
	http, err := d.Text(o.values["scheme"])
	if err != nil {
		return nil, err
	}
	if kind == "basic" {
		kind, http = "http", "basic"
	}
	s.kind = strings.TrimSpace(kind + " " + http)
	s.token = has("oauth2 openidconnect", strings.ToLower(kind)) || strings.EqualFold(s.kind, "http bearer")
	for _, e := range o.others {
		key := strings.ToLower(e.Key)
		if strings.HasPrefix(key, "x-amazon-apigateway-auth") {
			s.anyScopeAt = "AWS"
		}
		if strings.HasPrefix(key, "x-kong-security-") {
			s.scopes = append(s.scopes, d.kongScopes(e.First())...)
		}
		if isExtension(key) {
			d.noteOthers(&object{others: []source.Member{e}})
		}
	}
	d.noteBindings(at)
	return s, nil
}
