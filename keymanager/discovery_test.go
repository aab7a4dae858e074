package keymanager_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager"
)

type endpoints = keymanager.Endpoints

func TestConfigErrors(t *testing.T) {
	type auth = keymanager.Auth
	for want, change := range map[string]func(*config){
		"Config.Issuer is empty":              func(c *config) { c.Issuer = "" },
		"Config.Issuer has white space":       func(c *config) { c.Issuer += "\n" },
		"Config.Issuer: the URL at":           func(c *config) { c.Issuer = "http://as.example" },
		"Config.Issuer: the URL must":         func(c *config) { c.Issuer = "as.example" },
		"Config.Issuer must have no query":    func(c *config) { c.Issuer += "?a" },
		"Config.Issuer is a discovery":        func(c *config) { c.Issuer += wellKnown },
		"Config.ClientID is empty":            func(c *config) { c.ClientID = "" },
		"Config.ClientSecret is empty":        func(c *config) { c.ClientSecret = "" },
		"Config.Auth is set beside":           func(c *config) { c.Auth.Method = "none" },
		"Config.IntrospectionAuth":            func(c *config) { c.IntrospectionAuth.Header = "X-Key" },
		"Config.RegistrationAuth":             func(c *config) { c.RegistrationAuth = auth{ClientID: "a", PrivateKey: rsaKey()} },
		`Config.Profile "Keycloack"`:          func(c *config) { c.Profile = "Keycloack" },
		"Config.DiscoveryURL":                 func(c *config) { c.DiscoveryURL = "https://a:" + secret + "@as.example" },
		"Config.SkipDiscovery contradicts":    func(c *config) { c.SkipDiscovery, c.DiscoveryURL = true, issuer },
		"Config.Endpoints is empty":           func(c *config) { c.SkipDiscovery = true },
		"Config.Endpoints.KeySet":             func(c *config) { c.Endpoints.KeySet = "http://idp:8080/keys" },
		"Config.AlwaysIntrospect":             func(c *config) { c.AlwaysIntrospect, c.Profile = true, keymanager.Cognito },
		"Config.InactiveStatuses":             func(c *config) { c.InactiveStatuses = []int{503} },
		"Config.Claims.Scopes":                func(c *config) { c.Claims.Scopes = []string{""} },
		"Config.Claims.AccessToken":           func(c *config) { c.Claims.AccessToken = []string{"!typ=ID"} },
		"Config.ResourceDialect":              func(c *config) { c.ResourceDialect = "uma3" },
		"Config.ScopeBase":                    func(c *config) { c.ScopeBase = "scopes" },
		"Config.Timeout":                      func(c *config) { c.Timeout = -1 },
		"Config.MaxReplyBytes":                func(c *config) { c.MaxReplyBytes = -1 },
		"Config.KeysMaxAge":                   func(c *config) { c.KeysMaxAge = -1 },
		`/", and the server's is "https://as`: func(c *config) { c.Issuer += "/" },
	} {
		c := newFake().config(config{})
		change(&c)
		km, err := keymanager.New(t.Context(), c)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), secret)
		assert.Nil(t, km)
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	client := keymanager.Client{Registration: keymanager.Registration{ClientID: "c1", AccessToken: secret}, Secret: secret}
	var out bytes.Buffer
	for _, value := range []any{config{Issuer: issuer, ClientSecret: secret}, client, &client.Registration} {
		fmt.Fprintf(&out, "%v %+v %#v", value, value, value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	}
	assert.Contains(t, out.String(), "c1")
	assert.NotContains(t, out.String(), secret)
}

func TestDiscoveryLocations(t *testing.T) {
	for _, c := range []struct{ path, location string }{
		{"", "/.well-known/oauth-authorization-server"},
		{"/", "/.well-known/oauth-authorization-server"},
		{"/t1", "/t1/.well-known/openid-configuration"},
		{"/t1", "/.well-known/oauth-authorization-server/t1"},
		{"/t1", "/.well-known/openid-configuration/t1"},
		{"/o/app/", "/o/app/.well-known/openid-configuration"},
		{"/o/app/", "/o/app/.well-known/oauth-authorization-server"},
	} {
		f := newFake()
		f.answer(wellKnown, 200, "<html>")
		f.answer("/t1"+wellKnown, 200, `{"issuer":"https://as.example/master"}`)
		f.answer(c.location, 200, "\ufeff"+`{"issuer":"`+issuer+c.path+`","token_endpoint":"https://as.example/token","jwks_uri":[]}`)
		km := f.start(t, config{Issuer: issuer + c.path})
		found, err := km.Endpoints(t.Context())
		require.NoError(t, err, c.location)
		assert.Equal(t, endpoints{Token: issuer + "/token"}, found)
		assert.Equal(t, issuer+c.path, km.Issuer())
	}
}

func TestDiscoveryFailures(t *testing.T) {
	for want, answer := range map[string]http.HandlerFunc{
		"Config.SkipDiscovery": http.NotFound,
		"answered 500":         func(w http.ResponseWriter, _ *http.Request) { reply(w, 500, "") },
		"names no issuer":      func(w http.ResponseWriter, _ *http.Request) { reply(w, 200, "{}") },
		"deadline exceeded":    hang,
	} {
		synctest.Test(t, func(t *testing.T) {
			f := newFake()
			f.handle(wellKnown, answer)
			var log bytes.Buffer
			km := f.start(t, config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
			assert.Contains(t, log.String(), want)
			jwt := sign(atJWT, with(""))
			_, err := km.ValidateToken(t.Context(), jwt)
			requireKind(t, keymanager.ErrUnavailable, err)

			f.discover("")
			_, err = km.ValidateToken(t.Context(), jwt)
			require.NoError(t, err)
		})
	}
}

// The catalog reads an answer in an error as one about its client or resource set.
func TestDiscoverysAnswerPassesForNoOtherEndpoints(t *testing.T) {
	for _, status := range []int{302, 400, 403, 404, 409, 410, 500, 501} {
		f := newFake()
		f.answer(wellKnown, status, `{"error":"invalid_client"}`)
		ctx, km := t.Context(), f.start(t, config{})
		_, registering := km.RegisterClient(ctx, keymanager.ClientMetadata{})
		_, listing := km.ListResources(ctx)
		_, granting := km.TokenSource(ctx, keymanager.Auth{ClientID: "app", ClientSecret: secret}, nil).Token()
		deleting := km.DeleteClient(ctx, keymanager.Registration{ClientID: "c1", URI: issuer + "/register/c1", AccessToken: "r1"})
		for _, err := range []error{deleting, registering, listing, granting} {
			requireKind(t, keymanager.ErrUnavailable, err)
			assert.ErrorContains(t, err, fmt.Sprint("answered ", status))
			assert.Zero(t, httpcall.StatusOf(err), err)
		}
	}

	f := newFake()
	f.answer(wellKnown, 503, "")
	assert.True(t, clientreply.IsOutage(f.start(t, config{}).DeleteClient(t.Context(), keymanager.Registration{ClientID: "c1"})))

	f.answer(wellKnown, 404, "")
	f.answer("/register", 201, `{"client_id":"c1"}`)
	km := f.start(t, config{Endpoints: endpoints{Registration: issuer + "/register"}})
	_, err := km.RegisterClient(t.Context(), keymanager.ClientMetadata{})
	assert.NoError(t, err, "with no token endpoint to be found, the credentials themselves are sent")
}

func TestAnOutagePicksNoOtherDocument(t *testing.T) {
	for _, status := range []int{429, 502, 503, 504} {
		synctest.Test(t, func(t *testing.T) {
			f := newFake()
			f.answer(wellKnown, status, "")
			f.answer("/.well-known/oauth-authorization-server", 200, `{"issuer":"`+issuer+`"}`)
			km := f.start(t, config{})
			_, err := km.Endpoints(t.Context())
			requireKind(t, keymanager.ErrUnavailable, err)

			f.discover("")
			found, err := km.Endpoints(t.Context())
			require.NoError(t, err)
			assert.Equal(t, issuer+"/keys", found.KeySet)
		})
	}
}

func TestDiscoveryIsShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		f.handle(wellKnown, hang)
		km := f.start(t, config{})
		var callers sync.WaitGroup
		call := func(ctx context.Context, want error) {
			callers.Go(func() {
				_, err := km.Endpoints(ctx)
				assert.ErrorIs(t, err, want)
			})
			synctest.Wait()
		}
		for range 20 {
			call(t.Context(), keymanager.ErrUnavailable)
		}
		callers.Wait()
		assert.Len(t, f.seen(wellKnown), 2, "the start, and one for all callers")

		// A caller that leaves fails no other.
		leaving, leave := context.WithCancel(t.Context())
		call(leaving, context.Canceled)
		call(leaving, context.Canceled)
		synctest.Wait()
		call(t.Context(), nil)
		call(t.Context(), nil)
		f.discover("")
		leave()
		callers.Wait()
	})
}

func TestEndpointsByHand(t *testing.T) {
	f := newFake()
	f.answer("/inside", 200, with(""))
	c := config{
		DiscoveryURL: "http://idp:8080" + wellKnown, InsecureAllowHTTP: true,
		Endpoints:         endpoints{Introspection: "http://idp:8080/inside", Registration: "none", UserInfo: "none"},
		IntrospectionAuth: keymanager.Auth{Header: "X-Key", HeaderValue: "k"},
	}
	found, err := f.start(t, c).Endpoints(t.Context())
	require.NoError(t, err)
	assert.Equal(t, endpoints{KeySet: issuer + "/keys", Token: issuer + "/token", Revocation: issuer + "/revoke", Introspection: "http://idp:8080/inside"}, found)
	assert.Equal(t, "idp:8080", f.last(t, wellKnown).URL.Host)

	f.answer(wellKnown, 500, "")
	_, err = f.start(t, c).ValidateToken(t.Context(), opaque)
	require.NoError(t, err, "it works without discovery")
	assert.Equal(t, "k", f.last(t, "/inside").Header.Get("X-Key"))
	assert.Empty(t, f.last(t, "/inside").Header.Get("Authorization"))

	f = newFake()
	km := f.start(t, config{Issuer: "a name", SkipDiscovery: true, Endpoints: endpoints{KeySet: issuer + "/keys"}})
	assert.Empty(t, f.requests)
	_, err = km.ValidateToken(t.Context(), sign(atJWT, with(`"iss":"a name"`)))
	require.NoError(t, err)
	requireKind(t, errors.ErrUnsupported, km.RevokeToken(t.Context(), opaque))
	requireKind(t, errors.ErrUnsupported, km.VerifyClient(t.Context(), "c1", secret))
}

func TestDiscoveredURLMustBeHTTPS(t *testing.T) {
	f := newFake()
	f.discover(`"introspection_endpoint":"http://as.example/introspect"`)
	_, err := f.start(t, config{}).ValidateToken(t.Context(), opaque)
	requireKind(t, keymanager.ErrUnavailable, err)
	assert.Empty(t, f.seen("/introspect"))
}

func TestInspect(t *testing.T) {
	f := newFake()
	document := f.routes[wellKnown]
	f.handle(wellKnown, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Date", "Mon, 02 Jan 2006 15:04:05 GMT")
		w.Header().Set("Age", "10")
		document(w, r)
	})
	km := f.start(t, config{})
	assert.Equal(t, keymanager.Report{
		DiscoveryURL: issuer + wellKnown, Endpoints: must(km.Endpoints(t.Context())), KeyIDs: []string{"k1"},
		ServerTime: time.Date(2006, 1, 2, 15, 4, 15, 0, time.UTC),
	}, km.Inspect(t.Context()))

	f.answer("/keys", 200, `{"keys":[]}`)
	f.answer("/introspect", 401, "")
	report := must(keymanager.New(t.Context(), config{Issuer: issuer, HTTPClient: &http.Client{Transport: f}})).Inspect(t.Context())
	requireKind(t, keymanager.ErrUnavailable, report.KeysError)
	assert.ErrorContains(t, report.IntrospectionError, "no credentials were sent")

	f.answer(wellKnown, 500, "")
	report = f.start(t, config{Endpoints: endpoints{Introspection: "none"}}).Inspect(t.Context())
	requireKind(t, keymanager.ErrUnavailable, report.DiscoveryError)
	requireKind(t, errors.ErrUnsupported, report.IntrospectionError)
	assert.Zero(t, report.ServerTime)
}
