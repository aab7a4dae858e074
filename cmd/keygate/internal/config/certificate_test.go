package config

import (
	"crypto/tls"
	"encoding/pem"
	"log/slog"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/certtest"
	"github.com/keygate/keygate/keymanager"
)

func TestARenewedCertificateIsServed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		t.Chdir(t.TempDir())
		cert := &certificate{log: slog.New(slog.DiscardHandler), config: &File{TLS: tlsConfig{CertFile: "a.crt", KeyFile: "a.key"}}}
		serves := func(want tls.Certificate) {
			got, err := cert.get(nil)
			require.NoError(t, err)
			assert.Equal(t, want.Certificate, got.Certificate)
		}
		first := certtest.Write(t, "a")
		serves(first)
		second := certtest.Write(t, "a")
		serves(first)
		time.Sleep(rereadEvery)
		serves(second)
		require.NoError(t, os.WriteFile("a.key", []byte("half written"), 0o600))
		time.Sleep(rereadEvery)
		serves(second)
	})
}

func TestCredentialsFromFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	pair := certtest.Write(t, "a")
	require.NoError(t, os.WriteFile("header", []byte("SSWS key\n"), 0o600))
	f := Default(os.Getenv)
	var auth keymanager.Auth
	require.NoError(t, f.readAuth("auth", Auth{
		PrivateKeyFile: "a.key", CertFile: "a.crt", KeyFile: "a.key", HeaderValue: Secret{File: "header", key: "header_value"},
	}, &auth))
	assert.Equal(t, pair.Leaf.PublicKey, auth.PrivateKey.Public())
	assert.Equal(t, pair.Certificate, auth.Certificate.Certificate)
	assert.Equal(t, "SSWS key", auth.HeaderValue)

	assert.Empty(t, f.changedFiles())
	certtest.Write(t, "a")
	require.NoError(t, os.Remove("header"))
	assert.Equal(t, []string{"auth.cert_file", "auth.private_key_file", "header_value"}, f.changedFiles())

	require.NoError(t, os.WriteFile("public.pem", pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: pair.Leaf.RawSubjectPublicKeyInfo}), 0o600))
	assert.ErrorContains(t, f.readAuth("auth", Auth{PrivateKeyFile: "public.pem"}, &auth), "auth.private_key_file: want a private key")
}
