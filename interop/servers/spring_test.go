package servers

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func startSpring(t *testing.T, format harness.Format) *server {
	spring := harness.StartSpring(t, harness.SpringConfig{})
	s := newServer(&spring.AuthServer)
	s.config.Profile, s.format = keymanager.Spring, format
	if format == harness.Opaque {
		s.App = spring.OpaqueApp
	}
	return s
}

func TestSpringConforms(t *testing.T) {
	for _, format := range []harness.Format{harness.Opaque, harness.JWT} {
		t.Run(string(format), func(t *testing.T) {
			s := startSpring(t, format)
			hooks := s.hooks()
			hooks.AccessToken = func(t testing.TB) (string, keymanager.Token) {
				return s.ClientToken(t, s.App, scope("read write")), keymanager.Token{
					IsAccessToken: true, ClientID: s.App.ID, Kind: keymanager.Application, Scopes: []string{"read", "write"},
				}
			}
			hooks.UserToken = func(t testing.TB) (string, string) { // UserInfo takes only JWTs
				return s.UserTokens(t, harness.StartSpring(t, harness.SpringConfig{}).App, "alice", scope("openid email")).Access, "alice"
			}
			keymanagertest.TestKeyManager(t, hooks)
		})
	}
}

func TestSpringRegistersOneClientAfterAnother(t *testing.T) {
	s := startSpring(t, harness.JWT)
	km := s.keyManager(t, nil)
	web := keymanager.ClientMetadata{
		GrantTypes: []string{"authorization_code", "client_credentials"}, ResponseTypes: []string{"code"}, RedirectURIs: []string{harness.RedirectURI},
	}
	empty := machine()
	empty.Scopes, empty.RedirectURIs, empty.Contacts = []string{}, []string{}, []string{}
	for _, asked := range []keymanager.ClientMetadata{machine("read"), empty, web, machine("read", "write")} {
		client, err := km.RegisterClient(t.Context(), asked)
		require.NoError(t, err)
		assert.ElementsMatch(t, asked.GrantTypes, client.Metadata.GrantTypes)
		assert.ElementsMatch(t, asked.Scopes, client.Metadata.Scopes)
		facts, err := km.ValidateToken(t.Context(), s.ClientToken(t, harness.Credentials{ID: client.ClientID, Secret: client.Secret}, url.Values{}))
		require.NoError(t, err)
		assert.Equal(t, client.ClientID, facts.ClientID)
	}

	s.config.ClientID, s.config.ClientSecret = s.App.ID, s.App.Secret
	_, err := s.keyManager(t, nil).RegisterClient(t.Context(), machine())
	assert.ErrorContains(t, err, "the scope client.create")
}

func TestSpringRevokesOurToken(t *testing.T) {
	s := startSpring(t, harness.JWT)
	s.config.AlwaysIntrospect = true
	revokesOurToken(t, s, "client.create")
	assert.Error(t, s.keyManager(t, nil).RevokeToken(t.Context(), s.ClientToken(t, s.App, scope("read"))))
}

func TestStockSpringsRefusalOfScopesIsExplained(t *testing.T) {
	s := newServer(&harness.StartSpring(t, harness.SpringConfig{StockValidators: true}).AuthServer)
	s.config.Profile = keymanager.Spring
	_, err := s.keyManager(t, nil).RegisterClient(t.Context(), machine("read"))
	assert.ErrorIs(t, err, keymanager.ErrRejected)
	assert.ErrorContains(t, err, "SIMPLE_SCOPE_VALIDATOR")
}
