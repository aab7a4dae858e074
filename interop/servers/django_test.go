package servers

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func startDjango(t *testing.T) (*server, *harness.Django) {
	django := harness.StartDjango(t, harness.DjangoConfig{})
	s := newServer(&django.AuthServer)
	s.format = harness.Opaque
	s.config.RegistrationAuth = keymanager.Auth{Header: "Authorization", HeaderValue: "Bearer " + django.RegistrationToken}
	return s, django
}

func TestDjangoConforms(t *testing.T) {
	s, django := startDjango(t)
	s.config.Claims.AccessToken = []string{"active"}
	hooks := s.hooks()
	hooks.AccessToken = func(t testing.TB) (string, keymanager.Token) {
		return s.ClientToken(t, django.Machine, scope("read write")), keymanager.Token{
			IsAccessToken: true, ClientID: django.Machine.ID, Kind: keymanager.Application, Scopes: []string{"read", "write"},
		}
	}
	hooks.Revoke = func(t testing.TB, token string) { s.Revoke(t, django.Machine, token) }
	hooks.UserToken = func(t testing.TB) (string, string) {
		return s.UserTokens(t, s.App, "alice", scope("openid email")).Access, "1"
	}
	hooks.Client.URI, hooks.Client.Scopes = "", nil // it keeps neither
	keymanagertest.TestKeyManager(t, hooks)
}

func TestDjangoRevokesOurToken(t *testing.T) {
	s, django := startDjango(t)
	revokesOurToken(t, s, "read")

	// It answers for another client's token as if it had revoked that too.
	token, km := s.ClientToken(t, django.Machine, scope("read")), s.keyManager(t, nil)
	assert.NoError(t, km.RevokeToken(t.Context(), token))
	_, err := km.ValidateToken(t.Context(), token)
	assert.NoError(t, err)
}
