package config_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

func TestAPortalThatCouldNotWorkIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keygate.yaml")
	for keys, want := range map[string]string{
		"listen: '127.0.0.1:8082'":                                       "both listen and client_id",
		"listen: ':8080', client_id: p":                                  "never on the gateway's port",
		"listen: ':8082', client_id: p":                                  "it needs url",
		"listen: ':8082', client_id: p, url: 'https://dev.example.com/'": "it needs public_url",
		"listen: 'localhost:8082', client_id: p, lifetime: 0s":           "portal.lifetime",
	} {
		require.NoError(t, os.WriteFile(path, []byte("key_managers: [{issuer: 'https://login.example.com'}]\nportal: {"+keys+"}"), 0o600))
		_, err := config.Read(path, func(string) string { return "" })
		assert.ErrorContains(t, err, want)
	}
}
