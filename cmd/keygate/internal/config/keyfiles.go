package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/keygate/keygate/cmd/keygate/internal/keyfile"
	"github.com/keygate/keygate/jwtgen"
)

func readKey(path string, want keyfile.Want) (jwtgen.Key, error) {
	text, err := readFile(path)
	if err != nil {
		return jwtgen.Key{}, cmp.Or(keyfile.Explain(path, want), err)
	}
	key, err := jwtgen.ParseKey(text)
	if err == nil && key.Signer == nil && want != keyfile.PublishedKey {
		err = errors.New("want a private key, not a public one")
	}
	if err != nil {
		return jwtgen.Key{}, cmp.Or(keyfile.Explain(path, want), fmt.Errorf("%s: %w", path, err))
	}
	return key, nil
}

func readKeyPair(certPath, keyPath string) (pair tls.Certificate, err error) {
	cert, certErr := readFile(certPath)
	key, keyErr := readFile(keyPath)
	if err = errors.Join(certErr, keyErr); err == nil {
		pair, err = tls.X509KeyPair(cert, key)
	}
	if err != nil {
		err = cmp.Or(errors.Join(keyfile.Explain(certPath, keyfile.Certificate), keyfile.Explain(keyPath, keyfile.TLSKey)), err)
	}
	return pair, err
}

// readAuthorities returns the file's beside the system's.
func readAuthorities(path string) (*x509.CertPool, error) {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if text, err := readFile(path); err != nil || !roots.AppendCertsFromPEM(text) {
		return nil, cmp.Or(keyfile.Explain(path, keyfile.Certificate), err, errors.New("the file has no PEM certificate"))
	}
	return roots, nil
}
