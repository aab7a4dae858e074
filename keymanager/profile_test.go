package keymanager_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
)

// The shapes are those that each vendor documents, with values of our own.
func TestProfileTokens(t *testing.T) {
	type facts struct {
		client, subject, username string
		kind                      keymanager.CallerKind
		scopes, roles             []string
	}
	read := []string{"read"}
	const reply = "" // in place of a JWT's header
	for _, c := range []struct {
		profile, name, header, claims string
		want                          *facts // nil if it must be refused
	}{
		{"keycloak", "user", plainJWT, `"typ":"Bearer","azp":"web","sub":"f1","nonce":"n","scope":"read","preferred_username":"ann",
			"realm_access":{"roles":["staff"]},"resource_access":{"photos":{"roles":["editor"]}}`,
			&facts{"web", "f1", "ann", user, read, []string{"staff", "photos:editor"}}},
		{"keycloak", "service account", reply, `"typ":"Bearer","token_type":"Bearer","azp":"job","client_id":"job","sub":"f2",
			"clientHost":"10.0.0.7","username":"service-account-job","scope":"read"`, &facts{"job", "f2", "service-account-job", application, read, nil}},
		{"keycloak", "ID token", plainJWT, `"typ":"ID","aud":"web","azp":"web","sub":"f1"`, nil},
		{"keycloak", "offline token", reply, `"typ":"Offline","token_type":"Offline","azp":"web","scope":"read"`, nil},
		{"keycloak", "no typ", plainJWT, `"azp":"web","scope":"read"`, nil},

		{"okta", "user", `{"alg":"RS256","kid":"k1"}`, `"ver":1,"cid":"0oa1","uid":"00u1","sub":"ann@example.com","scp":["read"],"groups":["staff"]`,
			&facts{"0oa1", "ann@example.com", "", user, read, []string{"staff"}}},
		{"okta", "service", plainJWT, `"cid":"0oa1","sub":"renamed","scp":["read"]`, &facts{"0oa1", "renamed", "", application, read, nil}},
		{"okta", "ID token", plainJWT, `"ver":1,"aud":"0oa1","sub":"00u1","idp":"00o1","amr":["pwd"]`, nil},
		{"okta", "refresh token", reply, `"token_type":"Bearer","client_id":"0oa1","sub":"ann","username":"ann","scope":"read","device_id":"d1"`, nil},

		{"auth0", "user", plainJWT, `"azp":"web","sub":"auth0|1","aud":["api","https://as.example/userinfo"],"scope":"read","permissions":["read","admin"]`,
			&facts{"web", "auth0|1", "", user, read, []string{"read", "admin"}}},
		{"auth0", "machine", plainJWT, `"azp":"job","sub":"job@clients","gty":"client-credentials"`, &facts{"job", "job@clients", "", application, nil, nil}},
		{"auth0", "password grant", plainJWT, `"azp":"web","sub":"auth0|1","gty":"password"`, &facts{"web", "auth0|1", "", user, nil, nil}},
		{"auth0", "RFC 9068 machine", atJWT, `"client_id":"job","sub":"job@clients","scope":"read"`, &facts{"job", "job@clients", "", application, read, nil}},
		{"auth0", "RFC 9068", atJWT, `"client_id":"web","sub":"auth0|1"`, &facts{"web", "auth0|1", "", user, nil, nil}},
		{"auth0", "ID token", plainJWT, `"aud":"web","azp":"web","sub":"auth0|1","sid":"s"`, nil},

		{"entra", "v2 user", plainJWT, `"ver":"2.0","azp":"web","sub":"p1","oid":"o1","tid":"t","scp":"read","roles":["Admin"],"preferred_username":"ann"`,
			&facts{"web", "p1", "ann", user, read, []string{"Admin"}}},
		{"entra", "v1 application", plainJWT, `"ver":"1.0","appid":"job","sub":"o2","oid":"o2","tid":"t","roles":["read"]`,
			&facts{"job", "o2", "", application, read, read}},
		{"entra", "ID token", plainJWT, `"ver":"2.0","aud":"web","sub":"p1","oid":"o1","tid":"t","roles":["read"]`, nil},
		{"entra", "v1 ID token", plainJWT, `"ver":"1.0","aud":"web","sub":"p1","oid":"o1","tid":"t","unique_name":"ann","amr":["pwd"]`, nil},

		{"cognito", "user", `{"alg":"RS256","kid":"k1"}`, `"token_use":"access","client_id":"web","sub":"a1","username":"ann","scope":"read","cognito:groups":["staff"]`,
			&facts{"web", "a1", "ann", user, read, []string{"staff"}}},
		{"cognito", "machine", plainJWT, `"token_use":"access","client_id":"job","sub":"job","auth_time":1,"scope":"read"`, &facts{"job", "job", "", application, read, nil}},
		{"cognito", "ID token", plainJWT, `"token_use":"id","aud":"web","sub":"a1","cognito:username":"ann"`, nil},

		{"hydra", "user", plainJWT, `"client_id":"web","sub":"ann","aud":[],"scp":["read"],"ext":{"roles":["staff"]}`, &facts{"web", "ann", "", user, read, []string{"staff"}}},
		{"hydra", "client", reply, `"token_type":"Bearer","token_use":"access_token","client_id":"job","sub":"job","scope":"read"`, &facts{"job", "job", "", application, read, nil}},
		{"hydra", "refresh token", reply, `"token_type":"Bearer","token_use":"refresh_token","client_id":"web","sub":"ann","scope":"read"`, nil},

		{"oidc-provider", "client", reply, `"token_type":"Bearer","client_id":"job","scope":"read"`, &facts{"job", "", "", application, read, nil}},
		{"oidc-provider", "JWT", atJWT, `"client_id":"web","sub":"ann","scope":"read"`, &facts{"web", "ann", "", user, read, nil}},
		{"oidc-provider", "refresh token", reply, `"client_id":"web","sub":"ann","scope":"read"`, nil},

		{"wso2", "user", reply, `"aut":"APPLICATION_USER","token_type":"Bearer","client_id":"web","username":"ann@carbon.super","scope":"read"`,
			&facts{"web", "ann@carbon.super", "ann@carbon.super", user, read, nil}},
		{"wso2", "application", plainJWT, `"aut":"APPLICATION","aud":"job","azp":"job","sub":"owner"`, &facts{"job", "owner", "", application, nil, nil}},
		{"wso2", "owner or user", reply, `"token_type":"Bearer","client_id":"job","username":"ann@carbon.super"`,
			&facts{"job", "", "ann@carbon.super", "", nil, nil}},
		{"wso2", "introspected JWT", reply, `"token_type":"JWT","client_id":"web","sub":"ann"`, &facts{"web", "ann", "", user, nil, nil}},
		{"wso2", "endless", reply, `"aut":"APPLICATION","token_type":"Bearer","client_id":"job","exp":9223372036854775807`,
			&facts{"job", "", "", application, nil, nil}},
		{"wso2", "JWT", atJWT, `"aut":"APPLICATION_USER","aud":"web","client_id":"web","sub":"ann","roles":"editor","groups":["staff"]`,
			&facts{"web", "ann", "", user, nil, []string{"editor", "staff"}}},
		{"wso2", "ID token", plainJWT, `"aud":["web","api"],"azp":"web","sub":"ann","isk":"s1","amr":["BasicAuthenticator"]`, nil},
		{"wso2", "impersonation subject token", plainJWT, `"aud":"web","client_id":"web","sub":"ann","scope":"read","may_act":{"sub":"bo"}`, nil},
		{"wso2", "refresh token", reply, `"token_type":"Refresh","client_id":"web","username":"ann@carbon.super","scope":"read"`, nil},
	} {
		t.Run(c.profile+"/"+c.name, func(t *testing.T) {
			claims := merged(`{"iss":"`+issuer+`","exp":1900000000}`, c.claims)
			conf := config{Profile: keymanager.Profile(c.profile)}
			got, err := introspected(t, conf, merged(claims, `"active":true`))
			if c.header != reply {
				got, err = verified(t, conf, c.header, claims)
			}
			if c.want == nil {
				requireKind(t, keymanager.ErrInvalidToken, err)
				return
			}
			require.NoError(t, err)
			assert.True(t, got.IsAccessToken)
			assert.Equal(t, *c.want, facts{got.ClientID, got.Subject, got.Username, got.Kind, got.Scopes, got.Roles})
		})
	}
}

// Okta's reply says Bearer whatever the token is, so the JWT itself must decide.
func TestOktaIntrospection(t *testing.T) {
	f := newFake()
	f.answer("/introspect", 200, with(`"token_type":"Bearer","client_id":"0oa1","uid":"00u1"`))
	km := f.start(t, config{Profile: keymanager.Okta, AlwaysIntrospect: true})

	got, err := km.ValidateToken(t.Context(), sign(plainJWT, with(`"client_id":"-","scope":"-","cid":"0oa1","uid":"00u1","scp":["read"]`)))
	require.NoError(t, err)
	assert.True(t, got.IsAccessToken)
	assert.Equal(t, "0oa1", got.ClientID)
	assert.Equal(t, user, got.Kind)

	idToken := sign(plainJWT, with(`"client_id":"-","scope":"-","aud":"0oa1","idp":"00o1","at_hash":"h"`))
	for _, token := range []string{idToken, opaque} {
		_, err = km.ValidateToken(t.Context(), token)
		requireKind(t, keymanager.ErrInvalidToken, err)
	}
}

func TestEntraV1Issuer(t *testing.T) {
	const v1 = "https://sts.windows.net/t1/"
	for given, want := range map[string]string{
		"":                         "https://login.microsoftonline.com/t1" + wellKnown,
		issuer + "/t1" + wellKnown: issuer + "/t1" + wellKnown,
	} {
		f := newFake()
		f.answer("/t1"+wellKnown, 200, `{"issuer":"`+v1+`","jwks_uri":"`+issuer+`/keys"}`)
		km := f.start(t, config{Issuer: v1, Profile: keymanager.EntraID, DiscoveryURL: given})
		assert.Equal(t, want, f.last(t, "/t1"+wellKnown).URL.String())

		got, err := km.ValidateToken(t.Context(), sign(plainJWT, `{"iss":"`+v1+`","exp":1900000000,"ver":"1.0","appid":"web","scp":"read","upn":"ann"}`))
		require.NoError(t, err)
		assert.Equal(t, []string{"web", "ann"}, []string{got.ClientID, got.Username})
	}
}

func TestProfileSwitchesEndpointsOff(t *testing.T) {
	f := newFake()
	km := f.start(t, config{Profile: keymanager.EntraID})
	_, err := km.ValidateToken(t.Context(), opaque)
	requireKind(t, errors.ErrUnsupported, err)
	_, err = km.UserInfo(t.Context(), opaque, "u1")
	requireKind(t, errors.ErrUnsupported, err)
	assert.Len(t, f.requests, 3, "only the discovery documents")

	// The Config outranks the profile.
	km = f.start(t, config{Profile: keymanager.EntraID, Claims: keymanager.Claims{Subject: []string{"oid"}}})
	got, err := km.ValidateToken(t.Context(), sign(plainJWT, with(`"azp":"web","oid":"o1","uti":"id"`)))
	require.NoError(t, err)
	assert.Equal(t, []string{"web", "o1", "id"}, []string{got.ClientID, got.Subject, got.ID})
}

func TestKeycloakResourceSets(t *testing.T) {
	const path = "/authz/protection/resource_set"
	f := newFake()
	f.answer(path, 201, `{"_id":"r1","name":"photos","resource_scopes":[{"name":"read"}],"ownerManagedAccess":false}`)
	resource := keymanager.Resource{Name: "photos", Scopes: []string{"read"}}
	got, err := f.start(t, config{Profile: keymanager.Keycloak}).RegisterResource(t.Context(), resource)
	require.NoError(t, err)
	assert.Equal(t, keymanager.Resource{ID: "r1", Name: "photos", Scopes: []string{"read"}}, got)
	assert.Equal(t, "grant_type=client_credentials", f.last(t, "/token").body)
	assert.Equal(t, "Bearer own-token", f.last(t, path).Header.Get("Authorization"))

	km := must(keymanager.New(t.Context(), config{Issuer: issuer, Profile: keymanager.Keycloak, HTTPClient: &http.Client{Transport: f}}))
	_, err = km.RegisterResource(t.Context(), resource)
	requireKind(t, errors.ErrUnsupported, err)
}

func TestOktaClients(t *testing.T) {
	f := newFake()
	metadata := keymanager.ClientMetadata{Name: "job", GrantTypes: []string{"client_credentials"}}
	_, err := f.start(t, config{Profile: keymanager.Okta}).RegisterClient(t.Context(), metadata)
	requireKind(t, errors.ErrUnsupported, err)

	km := f.start(t, config{Profile: keymanager.Okta, RegistrationAuth: keymanager.Auth{Header: "Authorization", HeaderValue: "SSWS key"}})
	f.answer("/register", 201, `{"client_id":"0oa1","client_secret":"s","client_name":"job","logo_uri":null,"client_secret_expires_at":0}`)
	client, err := km.RegisterClient(t.Context(), metadata)
	require.NoError(t, err)
	assert.JSONEq(t, `{"client_name":"job","grant_types":["client_credentials"],"application_type":"service"}`, f.last(t, "/register").body)

	f.answer("/register/0oa1", 204, "")
	require.NoError(t, km.DeleteClient(t.Context(), client.Registration))
	assert.Equal(t, "SSWS key", f.last(t, "/register/0oa1").Header.Get("Authorization"))

	f.answer("/register/0oa1", 401, `{"error":"invalid_client"}`)
	requireKind(t, keymanager.ErrNotFound, km.DeleteClient(t.Context(), client.Registration))
	f.answer("/register/0oa1", 401, `{"errorCode":"E0000011","errorSummary":"Invalid token provided"}`)
	requireKind(t, keymanager.ErrUnavailable, km.DeleteClient(t.Context(), client.Registration))

	// Under the gateway's own credentials, the same code may be about those.
	km = f.start(t, config{Profile: keymanager.Okta, Endpoints: keymanager.Endpoints{Registration: issuer + "/register"}})
	f.answer("/register/0oa1", 401, `{"error":"invalid_client"}`)
	requireKind(t, keymanager.ErrUnavailable, km.DeleteClient(t.Context(), client.Registration))
}

func TestClientsWithoutScopes(t *testing.T) {
	for _, profile := range []keymanager.Profile{keymanager.Okta, keymanager.WSO2} {
		t.Run(string(profile), func(t *testing.T) {
			f := newFake()
			f.answer("/register", 201, `{"client_id":"c1","client_name":"old"}`)
			f.answer("/register/c1", 200, `{"client_id":"c1","client_name":"old"}`)
			km := f.start(t, config{Profile: profile, RegistrationAuth: keymanager.Auth{Header: "Authorization", HeaderValue: "key"}})
			scopes := []string{"read"}

			client, err := km.RegisterClient(t.Context(), keymanager.ClientMetadata{Name: "old", Scopes: scopes})
			require.NoError(t, err)
			assert.JSONEq(t, `{"client_name":"old"}`, f.last(t, "/register").body)

			client, err = km.UpdateClient(t.Context(), client.Registration, keymanager.ClientMetadata{Scopes: scopes})
			require.NoError(t, err)
			assert.Equal(t, http.MethodGet, f.last(t, "/register/c1").Method, "there is nothing to write")

			_, err = km.UpdateClient(t.Context(), client.Registration, keymanager.ClientMetadata{Name: "new", Scopes: scopes})
			require.NoError(t, err)
			assert.JSONEq(t, `{"client_id":"c1","client_name":"new"}`, f.last(t, "/register/c1").body)
		})
	}
}

func TestWSO2Clients(t *testing.T) {
	f := newFake()
	f.answer("/register/c1", 200, `{"client_id":"c1","client_name":"job"}`)
	client, err := f.start(t, config{Profile: keymanager.WSO2}).ReadClient(t.Context(), keymanager.Registration{ClientID: "c1"})
	require.NoError(t, err)
	assert.Equal(t, "job", client.Metadata.Name)
	name, _, _ := f.last(t, "/register/c1").BasicAuth()
	assert.Equal(t, "gateway", name)
}

func TestOpenRegistration(t *testing.T) {
	f := newFake()
	f.answer("/register", 201, `{"client_id":"c1"}`)
	km := f.start(t, config{Profile: keymanager.Auth0})
	client, err := km.RegisterClient(t.Context(), keymanager.ClientMetadata{Name: "job"})
	require.NoError(t, err)
	assert.Empty(t, f.last(t, "/register").Header.Get("Authorization"))
	requireKind(t, errors.ErrUnsupported, km.DeleteClient(t.Context(), client.Registration))
}
