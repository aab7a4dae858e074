// Package keycloak speaks the parts of Keycloak's own API that no standard covers.
package keycloak

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/httpcall"
)

// The ends of two endpoints' URLs, by which Keycloak can be told.
const (
	RegistrationPath = "/clients-registrations/openid-connect"
	ResourcesPath    = "/authz/protection/resource_set"
)

// openID is no client scope: every client may ask for it, and none may register it.
const openID = "openid"

// stockDefaults are the default client scopes of a new realm.
func stockDefaults() []string {
	return []string{"acr", "basic", "email", "profile", "roles", "web-origins"}
}

// ClientScopes returns those of scopes that are client scopes. Nil stays nil.
func ClientScopes(scopes []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return scope == openID })
}

// ImpliedScopes returns what a client may ask for beside its optional client
// scopes, which are all that a reply of RFC 7592 lists. The same registration
// access token reads the client in Keycloak's own form, which has the default ones
// too. Where that is closed to us, they are taken to be those of a new realm.
func ImpliedScopes(ctx context.Context, call *httpcall.Client, registrationURI, token string) []string {
	var client struct {
		Defaults []string `json:"defaultClientScopes"`
	}
	if realm, id, ok := strings.Cut(registrationURI, RegistrationPath+"/"); ok && token != "" && call.CheckURL(registrationURI) == nil {
		reply, err := call.Do(ctx, httpcall.Request{URL: realm + "/clients-registrations/default/" + id, Bearer: token, Repeatable: true})
		if err == nil && json.Unmarshal(reply.Body, &client) == nil && client.Defaults != nil {
			return append(client.Defaults, openID)
		}
	}
	return append(stockDefaults(), openID)
}
