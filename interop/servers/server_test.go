package servers

import (
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
)

const audience = "https://api.example.test"

// A server is a real one, behind proxies that can be cut.
type server struct {
	*harness.AuthServer
	profile keymanager.Profile
	format  harness.Format

	// config is the least that a key manager needs, with no profile.
	config keymanager.Config
	// audienceParameter is the request parameter that sets a token's audience, if
	// the server has one.
	audienceParameter string
	proxies           []*harness.Proxy
}

// startOIDCProvider issues tokens for the audience in the given format. Others
// are opaque.
func startOIDCProvider(t *testing.T, format harness.Format) (*server, *harness.OIDCProvider) {
	addr := harness.FreeAddr(t)
	proxy := harness.StartProxy(t, addr)
	provider := harness.StartOIDCProvider(t, harness.OIDCProviderConfig{
		Addr: addr, Issuer: "http://" + proxy.Addr, Resources: map[string]harness.Format{audience: format},
	})
	s := newServer(&provider.AuthServer, proxy)
	s.profile, s.format, s.audienceParameter = keymanager.OIDCProvider, format, "resource"
	return s, provider
}

func startHydra(t *testing.T, format harness.Format) (*server, *harness.Hydra) {
	addr := harness.FreeAddr(t)
	proxy := harness.StartProxy(t, addr)
	hydra := harness.StartHydra(t, harness.HydraConfig{
		Addr: addr, Issuer: "http://" + proxy.Addr, Format: format, Audiences: []string{audience},
	})
	admin := harness.StartProxy(t, hydra.AdminAddr)
	s := newServer(&hydra.AuthServer, proxy, admin)
	s.profile, s.format, s.audienceParameter = keymanager.Hydra, format, "audience"
	s.config.Endpoints.Introspection = "http://" + admin.Addr + "/admin/oauth2/introspect" // discovery doesn't name it
	return s, hydra
}

func newServer(auth *harness.AuthServer, proxies ...*harness.Proxy) *server {
	return &server{
		AuthServer: auth, proxies: proxies,
		config: keymanager.Config{Issuer: auth.Issuer, ClientID: auth.Gateway.ID, ClientSecret: auth.Gateway.Secret, Timeout: patience},
	}
}

// onBoth runs a test on each of the two servers that register clients.
func onBoth(t *testing.T, format harness.Format, test func(*testing.T, *server)) {
	t.Run("oidc-provider", func(t *testing.T) {
		s, _ := startOIDCProvider(t, format)
		test(t, s)
	})
	t.Run("hydra", func(t *testing.T) {
		s, _ := startHydra(t, format)
		test(t, s)
	})
}

// inBothFormats is onBoth with opaque tokens, and with JWTs.
func inBothFormats(t *testing.T, test func(*testing.T, *server)) {
	for _, format := range []harness.Format{harness.Opaque, harness.JWT} {
		t.Run(string(format), func(t *testing.T) { onBoth(t, format, test) })
	}
}

// eachProfile runs a test with no profile, and with the server's own.
func (s *server) eachProfile(t *testing.T, test func(*testing.T, *server)) {
	t.Run("default", func(t *testing.T) { test(t, s) })
	profiled := *s
	profiled.config.Profile = s.profile
	t.Run("profile", func(t *testing.T) { test(t, &profiled) })
}

// keyManager uses the default HTTP client if client is nil.
func (s *server) keyManager(t testing.TB, client *http.Client) *keymanager.Standard {
	config := s.config
	config.HTTPClient, config.Logger = client, logger(t)
	km, err := keymanager.New(t.Context(), config)
	require.NoError(t, err)
	return km
}

func scope(scopes string) url.Values { return url.Values{"scope": {scopes}} }

// forAudience adds the audience to a request's parameters.
func (s *server) forAudience(params url.Values) url.Values {
	params = maps.Clone(params)
	if s.audienceParameter != "" {
		params.Set(s.audienceParameter, audience)
	}
	return params
}

func logger(t testing.TB) *slog.Logger { return slog.New(slog.NewTextHandler(t.Output(), nil)) }
