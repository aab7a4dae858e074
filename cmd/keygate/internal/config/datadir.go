package config

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
)

// The files in data_dir.
const (
	DatabaseFile      = "catalog.db"
	EncryptionKeyFile = "encryption-key"
	SigningKeyFile    = "signing-key.pem"
	// MissingNoteFile stands beside a database that was made because the real one
	// was missing, so that more than the first command can say so.
	MissingNoteFile = "catalog.db.was-missing"
)

// DataPath returns the path of a file in data_dir, and makes nothing: a running
// gateway mustn't put a folder where the operator is about to move one.
func (f *File) DataPath(name string) string {
	path := filepath.Join(f.resolve(f.DataDir), name)
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// HasData reports whether a file is in data_dir.
func (f *File) HasData(name string) bool {
	_, err := os.Stat(f.DataPath(name))
	return err == nil
}

// DataFile returns the path of a file in data_dir, which it makes if need be.
func (f *File) DataFile(name string) (string, error) {
	return f.DataPath(name), f.At("data_dir", os.MkdirAll(f.DataPath(""), 0o700))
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
