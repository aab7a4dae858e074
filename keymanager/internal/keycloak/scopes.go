package keycloak

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/httpcall"
)

const (
	// ownerAttribute marks a client scope as made by one gateway's client.
	ownerAttribute   = "keygate.made.by"
	inTokenAttribute = "include.in.token.scope"
	audienceMapper   = "oidc-audience-mapper"
	audienceMember   = "included.client.audience"
	inAccessToken    = "access.token.claim"
	protocol         = "openid-connect"

	scopesPath   = "/client-scopes"
	optionalPath = "/default-optional-client-scopes"
	defaultPath  = "/default-default-client-scopes"
)

// AdminURL returns a realm's admin API, given its token endpoint, or else "".
func AdminURL(tokenURL string) string {
	realm, ok := strings.CutSuffix(tokenURL, "/protocol/openid-connect/token")
	i := strings.LastIndex(realm, "/realms/")
	if !ok || i < 0 {
		return ""
	}
	return realm[:i] + "/admin" + realm[i:]
}

// A Realm is one realm's admin API, called with the role manage-clients.
type Realm struct {
	Call *httpcall.Client
	URL  string

	// Owner is the client that marks the scopes it makes, and Audience the one that
	// they add to a token.
	Owner, Audience string
}

type clientScope struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	Description string            `json:"description"`
	Protocol    string            `json:"protocol"`
	Attributes  map[string]string `json:"attributes"`
	Mappers     []mapper          `json:"protocolMappers"`
}

type mapper struct {
	Name     string            `json:"name"`
	Protocol string            `json:"protocol"`
	Type     string            `json:"protocolMapper"`
	Config   map[string]string `json:"config"`
}

// A survey is a realm's client scopes.
type survey struct {
	all, optional, defaults []clientScope
}

func named(scopes []clientScope, name string) *clientScope {
	if i := slices.IndexFunc(scopes, func(scope clientScope) bool { return scope.Name == name }); i >= 0 {
		return &scopes[i]
	}
	return nil
}

// offers reports whether new clients get the scope, which lets them register it too.
func (s *survey) offers(name string) bool {
	return named(s.optional, name) != nil || named(s.defaults, name) != nil
}

// MakeScopes makes each client scope that the realm lacks. It returns the steps
// that are left to an administrator, since it alters no scope.
func (r *Realm) MakeScopes(ctx context.Context, names []string) (steps []string, err error) {
	s, err := r.survey(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		scope := named(s.all, name)
		if scope == nil {
			if scope, err = r.create(ctx, name); err != nil {
				return nil, fmt.Errorf("making %.200q: %w", name, err)
			}
		}
		steps = append(steps, r.stepsFor(s, scope)...)
		if r.owns(scope) && !s.offers(name) { // also after a run that ended between the two calls
			_, err := r.Call.Do(ctx, httpcall.Request{Method: http.MethodPut, URL: r.URL + optionalPath + "/" + url.PathEscape(scope.ID)})
			if err != nil && httpcall.StatusOf(err) != http.StatusConflict {
				return nil, fmt.Errorf("making %.200q optional: %w", name, err)
			}
		}
	}
	return steps, nil
}

// CheckScopes returns the steps that MakeScopes would, and changes nothing.
func (r *Realm) CheckScopes(ctx context.Context, names []string) (steps []string, err error) {
	s, err := r.survey(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if scope := named(s.all, name); scope != nil {
			steps = append(steps, r.stepsFor(s, scope)...)
		}
	}
	return steps, nil
}

func (r *Realm) owns(scope *clientScope) bool { return scope.Attributes[ownerAttribute] == r.Owner }

// stepsFor says what keeps a scope from working. One of ours may have been edited,
// or made while another client introspected.
func (r *Realm) stepsFor(s *survey, scope *clientScope) (steps []string) {
	step := func(what string) {
		steps = append(steps, fmt.Sprintf("in Keycloak, at the client scope %.200q, %s", scope.Name, what))
	}
	if cmp.Or(scope.Protocol, protocol) != protocol {
		step("rename it: the API needs that name for one of the protocol OpenID Connect")
		return steps
	}
	if !s.offers(scope.Name) && !r.owns(scope) {
		step("set the type to Optional, unless the registration policy allows it")
	}
	if slices.Contains(append(stockDefaults(), "address", "phone", "offline_access", "organization", "microprofile-jwt"), scope.Name) {
		return steps // Keycloak's own are no API's
	}
	if scope.Attributes[inTokenAttribute] == "false" {
		step("turn on Include in token scope")
	}
	addsAudience := func(scope *clientScope) bool {
		return scope != nil && slices.ContainsFunc(scope.Mappers, func(m mapper) bool {
			return m.Type == audienceMapper && m.Config[inAccessToken] == "true" &&
				cmp.Or(m.Config[audienceMember], m.Config["included.custom.audience"]) == r.Audience
		})
	}
	if !addsAudience(scope) && !slices.ContainsFunc(s.defaults, func(d clientScope) bool { return addsAudience(named(s.all, d.Name)) }) {
		step(fmt.Sprintf("add an Audience mapper for the client %q, with Add to access token on, or introspection calls its tokens inactive", r.Audience))
	}
	return steps
}

// create returns the scope of that name, which another may have made meanwhile.
func (r *Realm) create(ctx context.Context, name string) (*clientScope, error) {
	scope := &clientScope{
		ID: rand.Text(), Name: name, Protocol: protocol, Description: "An API's scope, made by keygate",
		Attributes: map[string]string{ownerAttribute: r.Owner, inTokenAttribute: "true", "display.on.consent.screen": "true"},
		Mappers: []mapper{{
			Name: "gateway audience", Protocol: protocol, Type: audienceMapper,
			Config: map[string]string{audienceMember: r.Audience, inAccessToken: "true", "introspection.token.claim": "true"},
		}},
	}
	body, _ := json.Marshal(scope) // strings always encode
	_, err := r.Call.Do(ctx, httpcall.Request{Method: http.MethodPost, URL: r.URL + scopesPath, JSON: body})
	if httpcall.StatusOf(err) != http.StatusConflict {
		return scope, err
	}
	all, err := r.list(ctx, scopesPath)
	if scope = named(all, name); err == nil && scope == nil {
		err = errors.New("the name is taken, though no client scope has exactly that one")
	}
	return scope, err
}

func (r *Realm) survey(ctx context.Context) (s *survey, err error) {
	s = &survey{}
	if s.all, err = r.list(ctx, scopesPath); err != nil {
		return nil, err
	}
	if s.optional, err = r.list(ctx, optionalPath); err != nil {
		return nil, err
	}
	s.defaults, err = r.list(ctx, defaultPath)
	return s, err
}

func (r *Realm) list(ctx context.Context, path string) (scopes []clientScope, err error) {
	reply, err := r.Call.Do(ctx, httpcall.Request{URL: r.URL + path, Repeatable: true})
	if err == nil && json.Unmarshal(reply.Body, &scopes) != nil {
		err = errors.New("the reply is no list of client scopes")
	}
	return scopes, err
}
