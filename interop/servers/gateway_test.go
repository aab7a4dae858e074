package servers

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

const (
	gatewayIssuer = "https://gateway.example.test"
	apiID         = "photos"
	photos        = "/photos/v1/recent"
	uploads       = "/photos/v1/uploads"
)

// A gateway has one API, tied to tokens by subscription alone, and one
// application. Its backend checks our JWT with coreos/go-oidc.
type gateway struct {
	http.Handler
	catalog *catalog.Catalog
	portal  *catalog.Portal
	app     string
}

func startGateway(t *testing.T, km keymanager.KeyManager, algorithm string) *gateway {
	key, err := jwtgen.GenerateKey(algorithm)
	require.NoError(t, err)
	signer, err := jwtgen.NewSigner(jwtgen.Config{Issuer: gatewayIssuer, Key: key, Attributes: []string{"email", "name"}})
	require.NoError(t, err)
	keys := httptest.NewServer(signer.JWKS())
	t.Cleanup(keys.Close)
	verifier := oidc.NewVerifier(gatewayIssuer, oidc.NewRemoteKeySet(t.Context(), keys.URL), &oidc.Config{
		ClientID: apiID, SupportedSigningAlgs: []string{algorithm},
	})
	backend := httptest.NewServer(echoClaims(verifier))
	t.Cleanup(backend.Close)

	cat, err := catalog.New(t.Context(), catalog.Config{
		Scopes: []string{"openid", "email", "profile"}, Timeout: patience, Logger: logger(t),
	}, km)
	require.NoError(t, err)
	t.Cleanup(func() { cat.Close() })
	_, err = cat.Publisher().Publish(t.Context(), catalog.API{
		ID: apiID, Name: "Photos", Context: "/photos", Version: "v1", Backend: backend.URL,
		Operations: []catalog.Operation{
			{Method: "GET", Path: "/recent", Policy: catalog.Policy{Scopes: [][]string{{"read"}}}},
			{Method: "GET", Path: "/uploads", Policy: catalog.Policy{Scopes: [][]string{{"write"}}}},
		},
	})
	require.NoError(t, err)
	portal := cat.Portal("dev")
	app, err := portal.CreateApplication(t.Context(), catalog.Application{Name: "Viewer"})
	require.NoError(t, err)

	gate, err := middleware.New(middleware.Config{
		Catalog: cat, Signer: signer, Cache: middleware.Cache{TTL: time.Second}, Timeout: patience, Logger: logger(t),
	}, km)
	require.NoError(t, err)
	t.Cleanup(func() { gate.Close() })
	return &gateway{gate.Wrap(&httputil.ReverseProxy{Rewrite: gate.Rewrite}), cat, portal, app.ID}
}

// echoClaims answers with the claims of a JWT that came in the access token's place.
func echoClaims(verifier *oidc.IDTokenVerifier) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var claims json.RawMessage
		jwt, err := verifier.Verify(r.Context(), r.Header.Get(jwtgen.DefaultHeader))
		if err == nil {
			err = jwt.Claims(&claims)
		}
		switch {
		case err != nil:
			http.Error(w, err.Error(), http.StatusTeapot)
		case r.Header.Get("Authorization") != "":
			http.Error(w, "the access token came too", http.StatusTeapot)
		default:
			_, _ = w.Write(claims)
		}
	}
}

func (g *gateway) subscribe(t *testing.T) {
	t.Helper()
	_, err := g.portal.Subscribe(t.Context(), g.app, apiID, "Gold")
	require.NoError(t, err)
}

// claims returns what the backend has verified.
func (g *gateway) claims(t *testing.T, token string) map[string]any {
	t.Helper()
	w := get(g, photos, token)
	require.Equal(t, http.StatusOK, w.Code, w.Body)
	var claims map[string]any
	require.NoError(t, json.Unmarshal(w.Body.Bytes(), &claims))
	return claims
}

// refusal returns the code of the gate's answer.
func (g *gateway) refusal(path, token string) string {
	var problem struct{ Code string }
	_ = json.Unmarshal(get(g, path, token).Body.Bytes(), &problem) // any other answer has no code
	return problem.Code
}
