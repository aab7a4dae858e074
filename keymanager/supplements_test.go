package keymanager_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
)

const (
	oauthDocument = "/.well-known/oauth-authorization-server"
	umaDocument   = "/.well-known/uma2-configuration"
)

func document(members string) string { return merged(`{"issuer":"`+issuer+`"}`, members) }

func (f *fake) startLogged(t *testing.T, c config) (*keymanager.Standard, *bytes.Buffer) {
	log := new(bytes.Buffer)
	c.Logger = slog.New(slog.NewTextHandler(log, nil))
	return f.start(t, c), log
}

func TestFurtherDocumentsOnlyFillGaps(t *testing.T) {
	for _, c := range []config{{}, {DiscoveryURL: "https://inside.example" + wellKnown}} {
		f := newFake()
		f.discover(`"revocation_endpoint":"-","registration_endpoint":"-"`)
		f.answer(oauthDocument, 200, document(`"token_endpoint":"https://as.example/other","revocation_endpoint":"https://as.example/r1",
			"revocation_endpoint_auth_methods_supported":["client_secret_post"],"registration_endpoint":"https://as.example/register"`))
		f.answer(umaDocument, 200, document(`"revocation_endpoint":"https://as.example/r2","resource_registration_endpoint":"https://as.example/sets"`))
		f.answer("/r1", 200, "")
		c.Endpoints.Registration = "none"
		km, log := f.startLogged(t, c)
		assert.Equal(t, endpoints{
			KeySet: issuer + "/keys", Token: issuer + "/token", Introspection: issuer + "/introspect", UserInfo: issuer + "/userinfo",
			Revocation: issuer + "/r1", Resources: issuer + "/sets",
		}, must(km.Endpoints(t.Context())))
		require.NoError(t, km.RevokeToken(t.Context(), opaque))
		assert.Equal(t, secret, f.last(t, "/r1").PostForm.Get("client_secret"))
		assert.Len(t, f.seen(umaDocument), 1)
		assert.Equal(t, f.last(t, wellKnown).URL.Host, f.last(t, umaDocument).URL.Host)
		assert.Empty(t, log.String())
	}
}

func TestABrokenFurtherDocumentIsOneWarning(t *testing.T) {
	const sets = `"resource_registration_endpoint":"https://as.example/sets"`
	answer := func(status int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { reply(w, status, body) }
	}
	for name, c := range map[string]struct {
		handler  http.HandlerFunc
		warnings int
	}{
		"absent":         {http.NotFound, 0},
		"closed":         {answer(401, ""), 0},
		"a sign-in page": {answer(200, "\n<!DOCTYPE html>"), 0},
		"not JSON":       {answer(200, "{"), 1},
		"another issuer": {answer(200, document(`"issuer":"https://other.example",`+sets)), 1},
		"no issuer":      {answer(200, "{"+sets+"}"), 1},
		"plain HTTP":     {answer(200, document(`"resource_registration_endpoint":"http://as.example/sets"`)), 1},
		"down":           {answer(503, ""), 1},
		"hung":           {hang, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			f := newFake()
			f.handle(umaDocument, c.handler)
			km, log := f.startLogged(t, config{})
			for range 2 {
				time.Sleep(time.Minute)
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				_, err := km.ListResources(ctx)
				requireKind(t, errors.ErrUnsupported, err)
				_, err = km.ValidateToken(ctx, sign(atJWT, with("")))
				require.NoError(t, err, name)
				cancel()
			}
			assert.Equal(t, c.warnings, strings.Count(log.String(), umaDocument+": "), "%s: %s", name, log)
		})
	}
}

func TestAFurtherDocumentThatWasDownIsFoundLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		f.answer(umaDocument, 503, "")
		km := f.start(t, config{})
		f.answer(umaDocument, 200, document(`"resource_registration_endpoint":"https://as.example/sets"`))
		assert.Empty(t, must(km.Endpoints(t.Context())).Resources, "it isn't asked for on each call")
		time.Sleep(10 * time.Second)
		assert.Equal(t, issuer+"/sets", must(km.Endpoints(t.Context())).Resources)
	})
}

func TestADocumentThatIsDownMakesNoTokenBad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		f.discover(`"introspection_endpoint":"-"`)
		f.answer(oauthDocument, 503, "")
		f.answer("/introspect", 200, with(""))
		km := f.start(t, config{})
		_, err := km.ValidateToken(t.Context(), opaque)
		requireKind(t, keymanager.ErrUnavailable, err)
		_, err = f.start(t, config{Endpoints: endpoints{Introspection: "none"}}).ValidateToken(t.Context(), opaque)
		requireKind(t, errors.ErrUnsupported, err)

		f.answer(oauthDocument, 200, document(`"introspection_endpoint":"https://as.example/introspect"`))
		time.Sleep(10 * time.Second)
		_, err = km.ValidateToken(t.Context(), opaque)
		require.NoError(t, err)
	})
}

func FuzzFurtherDocument(f *testing.F) {
	f.Add(document(`"token_endpoint":"https://as.example/other","resource_set_registration_endpoint":"https://as.example/sets"`))
	f.Add(document(`"resource_registration_endpoint":"http://as.example/sets","mtls_endpoint_aliases":[]`))
	f.Fuzz(func(t *testing.T, body string) {
		server := newFake()
		server.answer(umaDocument, 200, body)
		km, _ := server.startLogged(t, config{})
		found := must(km.Endpoints(t.Context()))
		require.Equal(t, issuer+"/token", found.Token)
		require.NotRegexp(t, `^http://as\.example/`, found.Resources)
	})
}

func TestKeysInAFurtherDocumentDoNotEndIntrospection(t *testing.T) {
	f := newFake()
	f.discover(`"jwks_uri":"-"`)
	f.answer(oauthDocument, 200, document(`"jwks_uri":"https://as.example/keys"`))
	_, err := f.start(t, config{}).ValidateToken(t.Context(), sign(atJWT, with("")))
	requireKind(t, keymanager.ErrInvalidToken, err)

	f.discover(`"jwks_uri":"-","introspection_endpoint":"-"`)
	_, err = f.start(t, config{}).ValidateToken(t.Context(), sign(atJWT, with("")))
	require.NoError(t, err)
}

func TestANewlyFoundEndpointThatRefusesUsIsAWarning(t *testing.T) {
	f := newFake()
	f.discover(`"introspection_endpoint":"-"`)
	f.answer(umaDocument, 200, document(`"introspection_endpoint":"https://as.example/introspect","resource_registration_endpoint":"https://as.example/sets"`))
	km, log := f.startLogged(t, config{})
	for status, want := range map[int]error{400: errors.ErrUnsupported, 401: errors.ErrUnsupported, 403: errors.ErrUnsupported, 500: keymanager.ErrUnavailable} {
		f.answer("/sets", status, "")
		f.answer("/introspect", status, "")
		_, err := km.RegisterResource(t.Context(), keymanager.Resource{Name: "photos", Scopes: []string{"read"}})
		requireKind(t, want, err)
		_, err = km.ValidateToken(t.Context(), opaque)
		requireKind(t, want, err)
	}
	assert.Equal(t, 1, strings.Count(log.String(), "resource_registration_endpoint refuses"), log)
	assert.Equal(t, 1, strings.Count(log.String(), "introspection_endpoint refuses"), log)

	f.answer("/introspect", 401, "")
	requireKind(t, errors.ErrUnsupported, km.Inspect(t.Context()).IntrospectionError)
	_, err := f.start(t, config{Endpoints: endpoints{Introspection: issuer + "/introspect"}}).ValidateToken(t.Context(), opaque)
	requireKind(t, keymanager.ErrUnavailable, err)
}

func TestARefusalIsAnOutageOnceIntrospectionHasWorked(t *testing.T) {
	f := newFake()
	f.discover(`"introspection_endpoint":"-"`)
	f.answer(oauthDocument, 200, document(`"introspection_endpoint":"https://as.example/introspect"`))
	f.answer("/introspect", 200, with(""))
	km := f.start(t, config{})
	_, err := km.ValidateToken(t.Context(), opaque)
	require.NoError(t, err)
	f.answer("/introspect", 401, "")
	_, err = km.ValidateToken(t.Context(), opaque)
	requireKind(t, keymanager.ErrUnavailable, err)
}

func TestASecretIsStillVerifiedBesideABrokenRevocationEndpoint(t *testing.T) {
	f := newFake()
	f.discover(`"revocation_endpoint":"-"`)
	f.answer(oauthDocument, 200, document(`"revocation_endpoint":"https://as.example/revoke"`))
	f.answer("/revoke", 500, "")
	f.handle("/token", func(w http.ResponseWriter, r *http.Request) {
		if _, given, _ := r.BasicAuth(); given != secret {
			reply(w, 401, `{"error":"invalid_client"}`)
		}
	})
	assert.NoError(t, f.start(t, config{}).VerifyClient(t.Context(), "app", secret))
}

func TestRevocationSendsASecretByBasicUnlessItsOwnMethodsSayOtherwise(t *testing.T) {
	f := newFake()
	f.discover(`"token_endpoint_auth_methods_supported":["client_secret_post"]`)
	for _, wantsBasic := range []bool{true, false} {
		f.handle("/revoke", func(w http.ResponseWriter, r *http.Request) {
			if _, _, basic := r.BasicAuth(); basic != wantsBasic || basic == r.PostForm.Has("client_secret") {
				reply(w, 401, `{"error":"invalid_client"}`)
			}
		})
		require.NoError(t, f.start(t, config{}).RevokeToken(t.Context(), opaque))
	}
	assert.Len(t, f.seen("/revoke"), 3, "Basic comes first")
}
