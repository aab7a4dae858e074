package proxy_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const document = `openapi: 3.1.0
info: {title: Photos, version: v1}
paths:
  /open:
    get: {security: []}
    post: {security: []}
  /albums:
    get: {security: [{oauth: [read]}]}
components:
  securitySchemes:
    oauth: {type: oauth2}
`

// A site is a gateway's folder and its authorization server, whose client is the
// application "mobile".
type site struct {
	*harness.Keygate
	server *keymanagertest.Server
}

func newSite(t *testing.T, settings string) *site {
	server, err := keymanagertest.NewServer(keymanagertest.Config{})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	own := server.KeyManagerConfig()
	s := &site{harness.NewKeygate(t, harness.KeyManagerSettings(server.URL, harness.Credentials{ID: own.ClientID, Secret: own.ClientSecret})+settings), server}
	s.Write("api.yaml", document)
	s.Run("app", "create", "mobile")
	s.Run("app", "map", "mobile", "app", "--vouch")
	return s
}

// publish serves the document under /id, and subscribes the application.
func (s *site) publish(id string, flags ...string) {
	s.Run(append([]string{"api", "publish", "api.yaml", "--id", id, "--context", "/" + id, "--default"}, flags...)...)
	s.Run("subscription", "create", "mobile", id)
}
