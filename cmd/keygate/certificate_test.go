package main

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/certtest"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func (s *site) certify(name string) tls.Certificate { return certtest.Write(s.t, s.path(name)) }

func TestTLSOnBothSides(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	front, client := s.certify("front"), s.certify("client")
	s.backend = httptest.NewUnstartedServer(s.backend.Config.Handler)
	s.backend.TLS = &tls.Config{Certificates: []tls.Certificate{s.certify("backend")}}
	s.backend.StartTLS()
	defer s.backend.Close()
	s.configure("ca_file: backend.crt\ntls: {cert_file: front.crt, key_file: front.key, request_client_certificate: true}")
	s.stock()
	bound, err := s.server.Issue(keymanagertest.Grant{Scopes: []string{"photos:read"}, Certificate: client.Leaf})
	require.NoError(t, err)

	n, trust := s.serve(), &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(front.Leaf)
	n.client.Transport = &http.Transport{TLSClientConfig: trust.Clone(), DisableKeepAlives: true}
	assert.Equal(t, http.StatusUnauthorized, n.get(albums, bound.AccessToken).status)
	trust.Certificates = []tls.Certificate{client}
	n.client.Transport = &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}
	assert.Equal(t, "https", decoded[echo](t, n.get(albums, bound.AccessToken).body).Header.Get("X-Forwarded-Proto"))
}
