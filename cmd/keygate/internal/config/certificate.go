package config

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"sync"
	"time"
)

// rereadEvery is how soon a renewed certificate is served.
const rereadEvery = time.Minute

// A certificate is the listener's. It is read again as it is used, so that a
// renewal needs no restart.
type certificate struct {
	log *slog.Logger

	mu      sync.Mutex
	config  *File
	current *tls.Certificate
	readAt  time.Time
}

// ServerTLS returns nil if the file asks for no TLS.
func (f *File) ServerTLS(log *slog.Logger) (*tls.Config, error) {
	if !f.Has("tls") {
		return nil, nil
	}
	if f.serving == nil {
		f.serving = &certificate{config: f, log: log}
	}
	cert := f.serving
	if _, err := cert.get(nil); err != nil {
		return nil, f.At("tls", err)
	}
	config := &tls.Config{GetCertificate: cert.get}
	if f.TLS.RequestClientCertificate {
		// The token names the certificate, so its chain needs no checking:
		// https://www.rfc-editor.org/rfc/rfc8705#section-6.2
		config.ClientAuth = tls.RequestClientCert
	}
	return config, nil
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current != nil && time.Since(c.readAt) < rereadEvery {
		return c.current, nil
	}
	c.readAt = time.Now()
	switch pair, err := c.config.readKeyPair(c.config.TLS.CertFile, c.config.TLS.KeyFile); {
	case err == nil:
		c.current = &pair
	case c.current == nil:
		return nil, err
	default:
		c.log.Warn("keeping the TLS certificate that was read before", "cause", err)
	}
	return c.current, nil
}

func (c *certificate) replace(config *File, pair *tls.Certificate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.config, c.current, c.readAt = config, pair, time.Now()
}

func (f *File) readKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	if certFile == "" || keyFile == "" {
		return tls.Certificate{}, errors.New("want both cert_file and key_file")
	}
	return readKeyPair(f.resolve(certFile), f.resolve(keyFile))
}

// ClientTLS trusts the authorities of ca_file beside the system's. It returns
// nil if there is no such file.
func (f *File) ClientTLS() (*tls.Config, error) {
	if f.CAFile == "" {
		return nil, nil
	}
	roots, err := readAuthorities(f.resolve(f.CAFile))
	if err != nil {
		return nil, f.At("ca_file", err)
	}
	return &tls.Config{RootCAs: roots}, nil
}
