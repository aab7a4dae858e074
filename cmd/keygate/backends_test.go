package main

import (
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/certtest"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

func TestBackendFlags(t *testing.T) {
	s := stockedSite(t, "")
	update := func(flags ...string) catalog.API {
		return decoded[catalog.API](t, s.ok(append([]string{"api", "update", "photos-v1", "--json"}, flags...)...))
	}
	api := update("--backends", "https://a.example,https://b.example", "--timeout", "30s", "--cors-origins", "https://app.example", "--backend-host", "photos.internal")
	assert.Equal(t, []string{"https://a.example", "https://b.example"}, api.Backends)
	shown := s.ok("api", "show", "photos-v1")
	for _, row := range []string{`backends +https://a.example, https://b.example`, `timeout +30s`, `cors-origins +https://app.example`, `backend-host +photos.internal`} {
		assert.Regexp(t, row, shown)
	}
	assert.Contains(t, s.ok("api", "list"), "https://a.example,https://b.example")
	s.fails(0, `backend_certificates has no "billing"`, "api", "update", "photos-v1", "--backend-certificate", "billing")

	api = update("--backend", s.backend.URL, "--timeout=", "--cors-origins=", "--backend-host=", "--backend-certificate=")
	assert.Equal(t, []string{s.backend.URL}, api.ProductionBackends())
	assert.Zero(t, api.Timeout)
	assert.Empty(t, api.CORSOrigins)

	s.fails(int(exit.Usage), "want a duration", "api", "update", "photos-v1", "--timeout", "-1s")
	s.fails(int(exit.Usage), "backends", "api", "update", "photos-v1", "--backend", "http://a.example", "--backends", "http://b.example")
	s.fails(int(exit.Invalid), "origins match exactly", "api", "update", "photos-v1", "--cors-origins", "*")
}

func TestTheLargestToken(t *testing.T) {
	n := stockedSite(t, "max_token_bytes: 200000").serve()
	assert.NotContains(t, []int{400, 431}, n.get(albums, strings.Repeat("a", 200000)).status)
	assert.Equal(t, http.StatusBadRequest, n.get(albums, strings.Repeat("a", 200001)).status)
}

func TestTheKeptKeySuitsStockResourceServers(t *testing.T) {
	const setting, warning = "backend_jwt: {header: Authorization}", "isn't RSA"
	n := stockedSite(t, setting).serve()
	assert.Contains(t, n.get("/.well-known/jwks.json", "").body, `"RS256"`)
	assert.NotContains(t, n.stderr.String(), warning)

	older := stockedSite(t, "")
	older.serve().stop()
	older.configure(setting)
	assert.Contains(t, older.serve().stderr.String(), warning)
}

// hangUp signals the node, and waits for one more line with the given text.
func (n *node) hangUp(text string) {
	before := strings.Count(n.stderr.String(), text)
	self, err := os.FindProcess(os.Getpid())
	require.NoError(n.t, err)
	require.NoError(n.t, self.Signal(syscall.SIGHUP))
	require.Eventually(n.t, func() bool { return strings.Count(n.stderr.String(), text) > before }, patience, tick, "%s", &n.stderr)
}

func TestHangupReloadsCertificatesAndKeys(t *testing.T) {
	const keys = "tls: {cert_file: front.crt, key_file: front.key}\nca_file: ca.pem\nbackend_certificates: {billing: {cert_file: client.crt, key_file: client.key}}\n"
	finish := make(chan struct{})
	backend := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RawQuery == "stream" {
			w.(http.Flusher).Flush()
			<-finish
		}
		fmt.Fprintf(w, "%s %x", r.Host, r.TLS.PeerCertificates[0].Raw)
	}))
	backend.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	backend.StartTLS()
	defer backend.Close()
	s := stockedSite(t, "")
	s.write("ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: backend.Certificate().Raw})))
	renew := func() (front []byte, answer string) {
		return certtest.Write(t, s.path("front")).Certificate[0], fmt.Sprintf("photos.internal %x", certtest.Write(t, s.path("client")).Certificate[0])
	}
	front, firstAnswer := renew()
	s.configure(keys)
	s.ok("api", "update", "photos-v1", "--backend", backend.URL, "--backend-certificate", "billing", "--backend-host", "photos.internal")
	n := s.serve()
	n.client.Transport = &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{
		InsecureSkipVerify: true, // the next function knows the one certificate that is right
		VerifyConnection: func(state tls.ConnectionState) error {
			assert.True(t, bytes.Equal(front, state.PeerCertificates[0].Raw), "the listener's certificate")
			return nil
		},
	}}
	stream, err := n.client.Get(n.url + public + "?stream")
	require.NoError(t, err)
	defer stream.Body.Close()

	front, answer := renew()
	certtest.Write(t, s.path("signing"))
	s.configure(keys + "backend_jwt: {key_file: signing.key}\naccess_log: true")
	n.hangUp("reloaded certificates and keys")
	assert.Equal(t, answer, n.get(public, "").body)
	assert.Equal(t, 2, strings.Count(n.get("/.well-known/jwks.json", "").body, `"kid"`), "the old key stays published")
	assert.Contains(t, n.stderr.String(), `need a restart" keys=access_log`+"\n")

	certtest.Write(t, s.path("client"))
	s.write("signing.key", "half written")
	n.hangUp("not reloaded")
	assert.Equal(t, answer, n.get(public, "").body, "all or nothing")

	close(finish)
	rest, err := io.ReadAll(stream.Body)
	require.NoError(t, err)
	assert.Equal(t, firstAnswer, string(rest))
}

func TestHangupMakesNoKeyInThePlaceOfAMissingOne(t *testing.T) {
	s := stockedSite(t, "")
	n := s.serve()
	require.NoError(t, os.Remove(s.path("keygate-data/signing-key.pem")))
	n.hangUp("signing-key.pem is missing")
	assert.NoFileExists(t, s.path("keygate-data/signing-key.pem"))
}

func TestHangupNamesASecretThatItLeavesAsItWas(t *testing.T) {
	s := stockedSite(t, "")
	s.write("revocation", strings.Repeat("old", 12))
	s.configure("    revocation_secret: {file: revocation}")
	n := s.serve()
	n.hangUp("reloaded certificates and keys")
	assert.NotContains(t, n.stderr.String(), "need a restart")

	s.write("revocation", strings.Repeat("new", 12))
	n.hangUp("reloaded certificates and keys")
	assert.Contains(t, n.stderr.String(), `need a restart" keys=key_managers[0].revocation_secret`)
}
