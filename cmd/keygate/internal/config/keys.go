package config

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"

	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/wso2"
)

const (
	// DefaultJWTIssuer is the iss of backend JWTs, unless the file names one.
	DefaultJWTIssuer = "keygate"

	encryptionKeyBytes = 32
)

// Signer makes the backend JWT's signer, with a kept key unless the file names one.
func (f *File) Signer(log *slog.Logger) (*jwtgen.Signer, error) {
	jwt := f.BackendJWT
	config := jwtgen.Config{Issuer: DefaultJWTIssuer, Lifetime: jwt.Lifetime, Header: jwt.Header, Attributes: jwt.Attributes}
	algorithm := "ES256"
	if f.WSO2.Claims {
		config.Issuer, config.Extra, algorithm = wso2.Issuer, wso2.Claims(f.WSO2.ClaimsConfig), "RS256"
	}
	if jwt.Issuer != "" {
		config.Issuer = jwt.Issuer
	}

	path := f.resolve(jwt.KeyFile)
	var err error
	if jwt.KeyFile == "" {
		if path, err = f.keep("signing-key.pem", log, func() ([]byte, error) { return newSigningKey(algorithm) }); err != nil {
			return nil, err
		}
	}
	if config.Key, err = readKey(path); err != nil {
		return nil, f.At("backend_jwt.key_file", err)
	}
	for i, path := range jwt.PublishedKeyFiles {
		key, err := readKey(f.resolve(path))
		if err != nil {
			return nil, f.At(fmt.Sprintf("backend_jwt.published_key_files[%d]", i), err)
		}
		config.Published = append(config.Published, key)
	}
	signer, err := jwtgen.NewSigner(config)
	return signer, f.Blame("backend_jwt", err)
}

func readKey(path string) (jwtgen.Key, error) {
	text, err := readFile(path)
	if err != nil {
		return jwtgen.Key{}, err
	}
	key, err := jwtgen.ParseKey(text)
	if err != nil {
		return jwtgen.Key{}, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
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
		path, err := f.keep("encryption-key", log, func() ([]byte, error) {
			key := make([]byte, encryptionKeyBytes)
			_, err := rand.Read(key)
			return []byte(base64.StdEncoding.EncodeToString(key) + "\n"), err
		})
		if err != nil {
			return nil, err
		}
		sources = []Secret{{File: path, key: "data_dir"}}
	}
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

// DataFile returns the path of a file in data_dir, which it makes if need be.
func (f *File) DataFile(name string) (string, error) {
	dir, err := filepath.Abs(f.resolve(f.DataDir))
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	return filepath.Join(dir, name), f.At("data_dir", err)
}

// keep returns the path of a key in data_dir, and makes the key on first use.
func (f *File) keep(name string, log *slog.Logger, generate func() ([]byte, error)) (string, error) {
	path, err := f.DataFile(name)
	if err != nil {
		return "", err
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		var key []byte
		if key, err = generate(); err == nil {
			err = createOnce(path, key)
		}
		if err == nil && f.PostgresURL.key != "" {
			log.Warn("made a new key: every node that shares the database needs a copy of it", "file", path)
		}
	case err == nil && runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0:
		log.Warn("other users can read a key: chmod 600 it", "file", path)
	}
	return path, f.At("data_dir", err)
}

// createOnce writes a file that only its owner can read. It appears whole or not
// at all, and of two processes that race, the first wins.
func createOnce(path string, content []byte) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(content)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}
