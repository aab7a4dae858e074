package config

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/keyfile"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/wso2"
)

const (
	// DefaultJWTIssuer is the iss of backend JWTs, unless the file names one.
	DefaultJWTIssuer = "keygate"

	encryptionKeyBytes = 32
)

// Signer makes the backend JWT's signer, with a kept key unless the file names one.
func (f *File) Signer(log *slog.Logger) (*jwtgen.Signer, error) { return f.signer(f.keptKey(log)) }

// TrialSigner is like [File.Signer], but writes nothing: until a key is kept, it
// signs with one that it forgets.
func (f *File) TrialSigner() (*jwtgen.Signer, error) {
	if f.path != "" && f.HasData(SigningKeyFile) {
		return f.Signer(slog.New(slog.DiscardHandler))
	}
	return f.signer(jwtgen.GenerateKey)
}

// A keySource gives the signing key where the file names none.
type keySource func(algorithm string) (jwtgen.Key, error)

func (f *File) keptKey(log *slog.Logger) keySource {
	return func(algorithm string) (jwtgen.Key, error) {
		path, err := f.keep(SigningKeyFile, log, func() ([]byte, error) { return newSigningKey(algorithm) })
		if err != nil {
			return jwtgen.Key{}, err
		}
		key, err := readKey(path, keyfile.SigningKey)
		if err != nil {
			return key, f.At("data_dir", err)
		}
		if _, isRSA := key.Signer.(*rsa.PrivateKey); !isRSA && f.signsForStockServers() {
			log.Warn("the kept signing key isn't RSA, and stock resource servers take only RS256 unless told otherwise: "+
				"name an RSA key in backend_jwt.key_file, or name this one there once the backends accept it", "file", path)
		}
		return key, nil
	}
}

// signsForStockServers reports that backends may be such as Spring's, which by default
// take no algorithm but RS256.
func (f *File) signsForStockServers() bool {
	return strings.EqualFold(f.BackendJWT.Header, "Authorization")
}

func (f *File) signer(defaultKey keySource) (*jwtgen.Signer, error) {
	config, err := f.signerConfig(defaultKey)
	if err != nil {
		return nil, err
	}
	signer, err := jwtgen.NewSigner(config)
	return signer, f.Blame("backend_jwt", err)
}

func (f *File) signerConfig(defaultKey keySource) (jwtgen.Config, error) {
	jwt := f.BackendJWT
	config := jwtgen.Config{Issuer: DefaultJWTIssuer, Lifetime: jwt.Lifetime, Header: jwt.Header, Attributes: jwt.Attributes}
	algorithm := "ES256"
	if f.WSO2.Claims {
		config.Issuer, config.Extra, algorithm = wso2.Issuer, wso2.Claims(f.WSO2.ClaimsConfig), "RS256"
	}
	if f.signsForStockServers() {
		algorithm = "RS256"
	}
	if jwt.Issuer != "" {
		config.Issuer = jwt.Issuer
	}

	var err error
	if jwt.KeyFile == "" {
		config.Key, err = defaultKey(algorithm)
	} else {
		config.Key, err = readKey(f.resolve(jwt.KeyFile), keyfile.SigningKey)
		err = f.At("backend_jwt.key_file", err)
	}
	if err != nil {
		return config, err
	}
	for i, path := range jwt.PublishedKeyFiles {
		key, err := readKey(f.resolve(path), keyfile.PublishedKey)
		if err != nil {
			return config, f.At(fmt.Sprintf("backend_jwt.published_key_files[%d]", i), err)
		}
		config.Published = append(config.Published, key)
	}
	return config, nil
}

func newSigningKey(algorithm string) ([]byte, error) {
	key, err := jwtgen.GenerateKey(algorithm)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key.Signer)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// EncryptionKeys returns the catalog's keys: a kept one, unless the file lists them.
func (f *File) EncryptionKeys(log *slog.Logger) ([][]byte, error) {
	sources := f.Catalog.EncryptionKeys
	if len(sources) == 0 {
		path, err := f.keep(EncryptionKeyFile, log, func() ([]byte, error) {
			key := make([]byte, encryptionKeyBytes)
			_, err := rand.Read(key)
			return []byte(base64.StdEncoding.EncodeToString(key) + "\n"), err
		})
		if err != nil {
			return nil, err
		}
		sources = []Secret{{File: path, key: "data_dir"}}
	}
	return f.readEncryptionKeys(sources...)
}

// EncryptionKeyAt reads a file such as the kept key, and never makes one.
func (f *File) EncryptionKeyAt(path string) ([][]byte, error) {
	return f.readEncryptionKeys(Secret{File: path, key: "data_dir"})
}

func (f *File) readEncryptionKeys(sources ...Secret) ([][]byte, error) {
	var keys [][]byte
	for _, source := range sources {
		text, err := f.Reveal(source)
		if err != nil {
			return nil, err
		}
		key, err := base64.StdEncoding.DecodeString(text)
		if err != nil || len(key) != encryptionKeyBytes {
			return nil, f.At(source.key, errors.New("want an encryption key of 32 bytes in base64, as from openssl rand -base64 32"))
		}
		keys = append(keys, key)
	}
	return keys, nil
}
