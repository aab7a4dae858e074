package servers

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

func TestOurOwnTokenIsGotAndRevoked(t *testing.T) {
	onBoth(t, harness.Opaque, func(t *testing.T, s *server) { revokesOurToken(t, s, "read") })
}

func revokesOurToken(t *testing.T, s *server, asked string) {
	ctx, km := t.Context(), s.keyManager(t, nil)
	token, err := km.TokenSource(ctx, keymanager.Auth{ClientID: s.Gateway.ID, ClientSecret: s.Gateway.Secret}, scope(asked)).Token()
	require.NoError(t, err)
	facts, err := km.ValidateToken(ctx, token.AccessToken)
	require.NoError(t, err)
	assert.Contains(t, facts.Scopes, asked)

	require.NoError(t, km.RevokeToken(ctx, token.AccessToken))
	_, err = km.ValidateToken(ctx, token.AccessToken)
	assert.ErrorIs(t, err, keymanager.ErrInvalidToken)
}

// Both servers have a client named app.
func TestTwoServersShareOneGate(t *testing.T) {
	provider, _ := startOIDCProvider(t, harness.JWT)
	hydra, _ := startHydra(t, harness.Opaque)
	gate, err := middleware.New(middleware.Config{
		Audience: audience, Timeout: patience, Logger: logger(t),
		OpaqueTokens: middleware.OpaqueTokens{Prefixes: map[string]string{"ory_at_": hydra.Issuer}},
	}, provider.keyManager(t, nil), hydra.keyManager(t, nil))
	require.NoError(t, err)
	defer gate.Close()

	for _, s := range []*server{provider, hydra} {
		token := s.ClientToken(t, s.App, s.forAudience(scope("read")))
		for _, trusted := range []*server{provider, hydra} {
			handler := gate.Protect(middleware.Policy{Issuers: []string{trusted.Issuer}})(http.HandlerFunc(whoami))
			want := http.StatusUnauthorized
			if trusted == s {
				want = http.StatusOK
			}
			assert.Equal(t, want, status(handler, token), "a token of %s where %s is trusted", s.profile, trusted.profile)
		}
	}
}
