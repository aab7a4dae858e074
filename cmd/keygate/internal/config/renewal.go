package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"

	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
	"github.com/keygate/keygate/jwtgen"
)

type keyPair struct{ CertFile, KeyFile string }

// BackendTLS returns what backends are checked with, and the certificates that they
// can be shown.
func (f *File) BackendTLS() (*tls.Config, map[string]tls.Certificate, error) {
	config, err := f.ClientTLS()
	if err != nil {
		return nil, nil, err
	}
	certificates := map[string]tls.Certificate{}
	for _, name := range slices.Sorted(maps.Keys(f.BackendCertificates)) {
		files := f.BackendCertificates[name]
		if certificates[name], err = f.readKeyPair(files.CertFile, files.KeyFile); err != nil {
			return nil, nil, f.At("backend_certificates."+name, err)
		}
	}
	return config, certificates, nil
}

// A Renewal is the certificates and keys that the file names now.
type Renewal struct {
	BackendTLS          *tls.Config
	BackendCertificates map[string]tls.Certificate
	SigningKey          jwtgen.Key
	PublishedKeys       []jwtgen.Key
	// NeedRestart lists the other keys that have changed, or whose files have.
	NeedRestart []string

	file    *File
	serving *certificate
	pair    tls.Certificate
}

// Renew reads the file again, and every certificate and key that can be replaced
// while the gateway runs. It changes nothing.
func (f *File) Renew(log *slog.Logger) (*Renewal, error) {
	r := &Renewal{file: f, serving: f.serving}
	var err error
	if f.path != "" {
		if r.file, err = Read(f.path, f.getenv); err != nil {
			return nil, err
		}
	}
	now := r.file
	if f.Has("tls") != now.Has("tls") {
		return nil, now.At("tls", errors.New("turning it on or off needs a restart"))
	}
	if f.serving != nil {
		if r.pair, err = now.readKeyPair(now.TLS.CertFile, now.TLS.KeyFile); err != nil {
			return nil, now.At("tls", err)
		}
	}
	if r.BackendTLS, r.BackendCertificates, err = now.BackendTLS(); err != nil {
		return nil, err
	}
	r.NeedRestart = append(changedKeys(*f, *now), f.changedFiles()...)
	now.DataDir = f.DataDir // the kept key stays where it is
	if f.BackendJWT.KeyFile+now.BackendJWT.KeyFile == "" && !f.HasData(SigningKeyFile) {
		// A new one would shut out the backends that pin it.
		return nil, f.At("data_dir", fmt.Errorf("%s is missing: put it back, or restart to make a new key", f.DataPath(SigningKeyFile)))
	}
	signing, err := now.signerConfig(now.keptKey(log))
	if err != nil {
		return nil, err
	}
	if _, err := jwtgen.NewSigner(signing); err != nil {
		return nil, now.Blame("backend_jwt", err)
	}
	r.SigningKey, r.PublishedKeys = signing.Key, signing.Published
	return r, nil
}

// Serve has the listeners show the renewed certificate.
func (r *Renewal) Serve() {
	if r.serving != nil {
		r.serving.replace(r.file, &r.pair)
	}
}

func changedKeys(before, now File) (keys []string) {
	now.TLS.CertFile, now.TLS.KeyFile = before.TLS.CertFile, before.TLS.KeyFile
	now.BackendJWT.KeyFile, now.BackendJWT.PublishedKeyFiles = before.BackendJWT.KeyFile, before.BackendJWT.PublishedKeyFiles
	now.BackendCertificates = before.BackendCertificates
	a, b := reflect.ValueOf(before), reflect.ValueOf(now)
	for field := range a.Type().Fields() {
		if field.IsExported() && !reflect.DeepEqual(a.FieldByIndex(field.Index).Interface(), b.FieldByIndex(field.Index).Interface()) {
			keys = append(keys, strictyaml.SnakeCase(field.Name))
		}
	}
	return keys
}
