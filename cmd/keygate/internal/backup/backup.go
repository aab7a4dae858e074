// Package backup copies the embedded store and its keys to one file, and back.
package backup

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// Contents says what a backup holds.
type Contents struct {
	Made  time.Time `json:"made"`
	Files []string  `json:"files"`
	// LacksKey reports encrypted records that the kept key doesn't open, where the
	// configuration lists no other.
	LacksKey bool `json:"lacks_key,omitempty"`
}

// Write makes a new file, which appears whole or not at all.
func Write(ctx context.Context, f *config.File, path string) (Contents, error) {
	if err := checkEmbedded(f); err != nil {
		return Contents{}, err
	}
	if !f.HasData(config.DatabaseFile) {
		return Contents{}, exit.Errorf(exit.NotFound, "there is nothing to back up: %s doesn't exist", f.DataPath(config.DatabaseFile))
	}
	if _, err := os.Lstat(path); err == nil {
		return Contents{}, exit.Errorf(exit.Conflict, "%s exists, and a backup replaces nothing: give it a new name", path)
	}
	dir, err := stagingFolder(filepath.Dir(path))
	if err != nil {
		return Contents{}, exit.Errorf(exit.Invalid, "can't write %s: %w", path, errors.Unwrap(err))
	}
	defer os.RemoveAll(dir)

	contents := Contents{Made: time.Now().UTC().Truncate(time.Second), Files: []string{config.DatabaseFile}}
	if err := sqlstore.Backup(ctx, database(f), filepath.Join(dir, config.DatabaseFile)); err != nil {
		return Contents{}, withCode(err)
	}
	// A key is made before the records that it encrypts, so it is read after them.
	for _, name := range keyFiles() {
		key, err := os.ReadFile(f.DataPath(name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return Contents{}, err
		}
		if err := os.WriteFile(filepath.Join(dir, name), key, 0o600); err != nil {
			return Contents{}, err
		}
		contents.Files = append(contents.Files, name)
	}
	draft := filepath.Join(dir, "draft")
	if err := writePrivate(draft, func(w io.Writer) error { return pack(w, dir, contents.Files, contents.Made) }); err != nil {
		return Contents{}, err
	}
	// This upgrades the copy, so it comes after the packing.
	if contents.LacksKey, err = lacksKey(ctx, f, dir); err != nil && !errors.Is(err, sqlstore.ErrNewerSchema) {
		return Contents{}, err
	}
	return contents, moveDurably(draft, path)
}

// lacksKey looks at the database and the encryption key in dir.
func lacksKey(ctx context.Context, f *config.File, dir string) (bool, error) {
	if len(f.Catalog.EncryptionKeys) > 0 {
		return false, nil
	}
	store, err := sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(dir, config.DatabaseFile), Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return false, err
	}
	defer store.Close()
	keys, _ := f.EncryptionKeyAt(filepath.Join(dir, config.EncryptionKeyFile)) // an unreadable key opens nothing
	if err = catalog.CheckEncryptionKeys(ctx, catalog.Config{Store: store, EncryptionKeys: keys}); errors.Is(err, catalog.ErrNoKey) {
		return true, nil
	}
	return false, err
}

func database(f *config.File) sqlstore.Config {
	return sqlstore.Config{SQLite: f.DataPath(config.DatabaseFile)}
}

func checkEmbedded(f *config.File) error {
	if f.PostgresURL.Key() == "" {
		return nil
	}
	return f.At("postgres_url", errors.New("backup and restore are for the embedded store; "+
		"use pg_dump and pg_restore, and keep a copy of the keys, as docs/storage.md shows"))
}

func withCode(err error) error {
	switch {
	case errors.Is(err, sqlstore.ErrDamaged), errors.Is(err, errNoBackup):
		return exit.With(err, exit.Invalid)
	case errors.Is(err, sqlstore.ErrNewerSchema):
		return exit.With(err, exit.Conflict)
	}
	return err
}
