package keymanager

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/keygate/keygate/resourceset"
)

// A Profile names a vendor, whose claims, signs and endpoints it picks. Its value
// is its name in a configuration file. The zero value follows the standards alone.
type Profile string

// The profiles.
const (
	Auth0        Profile = "auth0"
	Cognito      Profile = "cognito"
	EntraID      Profile = "entra"
	Hydra        Profile = "hydra"
	Keycloak     Profile = "keycloak"
	OIDCProvider Profile = "oidc-provider"
	Okta         Profile = "okta"
	Spring       Profile = "spring"
	WSO2         Profile = "wso2"
)

// A vendor is what a profile stands for.
type vendor struct {
	claims Claims
	// endpoints are paths under the issuer, or none.
	endpoints Endpoints
	dialect   resourceset.Dialect

	// openRegistration means that our credentials have no place there.
	openRegistration bool
	// managesWithAuth means that clients are managed under our credentials, and
	// not under the tokens of RFC 7592.
	managesWithAuth bool
	// unscopedClients means that a client's metadata has no scope member.
	unscopedClients bool
	// oktaClients selects the ways of Okta's client API.
	oktaClients bool
	// protectionByRole means that uma_protection is a role, and no scope to ask for.
	protectionByRole bool
	// ownerAsUsername means that an application's token has its owner's username.
	ownerAsUsername bool
	// entraIssuers means that a v1.0 issuer has its metadata on another host.
	entraIssuers bool
}

func (p Profile) vendor() (vendor, error) {
	switch p {
	case "":
		return vendor{}, nil
	case Auth0:
		// permissions are all of the user's, whatever the client was granted, so
		// they are roles and not scopes.
		return vendor{
			claims:           Claims{Roles: []string{"permissions"}, AccessToken: []string{"scope", "permissions", "gty"}},
			endpoints:        Endpoints{Introspection: none},
			openRegistration: true,
		}, nil
	case Cognito:
		return vendor{
			claims:    Claims{Roles: []string{"cognito:groups"}, AccessToken: []string{"token_use=access"}},
			endpoints: Endpoints{Introspection: none},
		}, nil
	case EntraID:
		return vendor{
			claims: Claims{
				ClientID: []string{"azp", "appid"}, Username: []string{"preferred_username", "upn", "unique_name"},
				Scopes:      []string{"scp", "roles"}, // an application's permissions are its roles
				AccessToken: []string{"azp", "appid"}, User: []string{"scp"}, Application: []string{"!scp"},
			},
			// UserInfo is part of Microsoft Graph, and must not see another API's token.
			endpoints:    Endpoints{Introspection: none, UserInfo: none},
			entraIssuers: true,
		}, nil
	case Hydra:
		return vendor{
			// A client with pairwise subjects sees another sub than the token has.
			claims:           Claims{Roles: []string{"ext.roles", "roles"}, UserInfoSubject: []string{"obfuscated_subject", "sub"}},
			openRegistration: true,
		}, nil
	case Keycloak:
		return vendor{
			claims: Claims{
				ClientID: []string{"azp", "client_id"}, Roles: []string{"realm_access.roles", "resource_access.*.roles"},
				AccessToken: []string{"typ=Bearer", "typ=DPoP"},
			},
			endpoints: Endpoints{Resources: "/authz/protection/resource_set"},
			dialect:   resourceset.Keycloak, protectionByRole: true,
		}, nil
	case OIDCProvider:
		return vendor{claims: Claims{AccessToken: []string{"token_type=Bearer", "token_type=DPoP"}}}, nil
	case Okta:
		// Introspection gives refresh tokens the token_type Bearer too, so only the
		// JWT's own cid shows an access token.
		return vendor{
			claims: Claims{
				Roles: []string{"groups"}, AccessToken: []string{"cid"}, UserInfoSubject: []string{"uid"},
				User: []string{"uid"}, Application: []string{"!uid"},
			},
			managesWithAuth: true, unscopedClients: true, oktaClients: true,
		}, nil
	case Spring:
		// ID and refresh tokens are active too, but have no token_type, nbf or scope.
		return vendor{
			claims: Claims{
				ClientID:    []string{"client_id", "azp", "aud"},
				AccessToken: []string{"token_type=Bearer", "token_type=DPoP", "nbf", "scope"},
			},
		}, nil
	case WSO2:
		return vendor{
			claims: Claims{
				Roles:       []string{"roles", "groups"},
				AccessToken: []string{"aut", "token_type=Bearer", "token_type=JWT", "token_type=DPoP"},
			},
			ownerAsUsername: true,

			managesWithAuth: true, unscopedClients: true,
		}, nil
	}
	return vendor{}, fmt.Errorf("Config.Profile %.40q is unknown: want one of %q",
		string(p), []Profile{Auth0, Cognito, EntraID, Hydra, Keycloak, OIDCProvider, Okta, Spring, WSO2})
}

// apply fills what config leaves empty.
func (v vendor) apply(config *Config) {
	config.Claims = config.Claims.or(v.claims).or(defaultClaims())
	config.ResourceDialect = cmp.Or(config.ResourceDialect, v.dialect)
	tenant, v1 := strings.CutPrefix(config.Issuer, "https://sts.windows.net/")
	if v.entraIssuers && v1 && !config.SkipDiscovery {
		// https://learn.microsoft.com/entra/identity-platform/access-tokens#v10-and-v20-tokens
		config.DiscoveryURL = cmp.Or(config.DiscoveryURL,
			"https://login.microsoftonline.com/"+strings.TrimSuffix(tenant, "/")+"/.well-known/openid-configuration")
	}
	for _, role := range roles {
		url := *role.in(&v.endpoints)
		if strings.HasPrefix(url, "/") {
			url = strings.TrimSuffix(config.Issuer, "/") + url
		}
		*role.in(&config.Endpoints) = cmp.Or(*role.in(&config.Endpoints), url)
	}
	switch {
	case !config.RegistrationAuth.IsZero():
	case v.openRegistration:
		config.RegistrationAuth.Method = none
	case v.oktaClients: // a client's credentials can't register others
		config.Endpoints.Registration = cmp.Or(config.Endpoints.Registration, none)
	}
}
