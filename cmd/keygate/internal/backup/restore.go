package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// Restored says what [Restore] did.
type Restored struct {
	Contents
	// Revocations counts those that the backup lacked, and that were kept.
	Revocations int `json:"revocations_kept"`
	// Undo is a backup of what was there before, if that could be read.
	Undo string `json:"undo,omitempty"`
	// Unread is where the former database is, if its revocations couldn't be kept.
	Unread string `json:"unread_database,omitempty"`
	// ReplacedKeys maps each key that differed from the backup's to where it now is.
	ReplacedKeys map[string]string `json:"replaced_keys,omitempty"`
}

// Restore makes data_dir what a file from [Write] holds, and destroys nothing. The
// database goes first: if the process dies before the keys follow, they open none of
// its records, which stops all encrypting until the restore is repeated.
func Restore(ctx context.Context, f *config.File, path string) (r Restored, err error) {
	if err := checkEmbedded(f); err != nil {
		return r, err
	}
	file, err := os.Open(path)
	if err != nil {
		return r, exit.With(err, exit.Invalid)
	}
	defer file.Close()
	dataDir, err := f.DataFile("")
	if err != nil {
		return r, err
	}
	dir, err := stagingFolder(dataDir)
	if err != nil {
		return r, err
	}
	defer os.RemoveAll(dir)
	if r.Contents, err = unpack(file, dir); err != nil {
		return r, withCode(fmt.Errorf("%s: %w", path, err))
	}

	stamp := time.Now().UTC().Format("20060102T150405.000Z")
	if f.HasData(config.DatabaseFile) {
		undo := f.DataPath("before-restore-" + stamp + ".tar.gz")
		if _, err := Write(ctx, f, undo); err == nil {
			r.Undo = undo
		} else if !errors.Is(err, sqlstore.ErrDamaged) {
			return r, fmt.Errorf("nothing was restored, since the present data couldn't be saved first: %w", err)
		}
	}
	restored, err := sqlstore.Restore(ctx, database(f), filepath.Join(dir, config.DatabaseFile))
	if err != nil {
		if r.Undo != "" && (errors.Is(err, sqlstore.ErrDamaged) || errors.Is(err, sqlstore.ErrNewerSchema)) {
			os.Remove(r.Undo) // nothing has changed
		}
		return r, withCode(fmt.Errorf("%s: %w", path, err))
	}
	r.Revocations, r.Unread = restored.Revocations, restored.SetAside

	if err := r.moveKeysIn(f, dir, stamp); err != nil {
		return r, fmt.Errorf("the database is restored but its keys aren't, so mend this and restore again: %w", err)
	}
	if err := os.Remove(f.DataPath(config.MissingNoteFile)); !errors.Is(err, fs.ErrNotExist) && err != nil {
		return r, err
	}
	r.LacksKey, err = lacksKey(ctx, f, dataDir)
	return r, err
}

func (r *Restored) moveKeysIn(f *config.File, dir, stamp string) error {
	r.ReplacedKeys = map[string]string{}
	for _, name := range r.Files {
		if name == config.DatabaseFile {
			continue
		}
		staged, kept := filepath.Join(dir, name), f.DataPath(name)
		wanted, err := os.ReadFile(staged)
		present, unread := os.ReadFile(kept)
		switch {
		case err != nil, unread != nil && !errors.Is(unread, fs.ErrNotExist):
			return cmp.Or(err, unread)
		case unread == nil && bytes.Equal(present, wanted):
			continue
		case unread == nil:
			// A copy, so that there is no moment without a key, in which a new one could be made.
			r.ReplacedKeys[name] = kept + ".replaced-" + stamp
			if err := os.WriteFile(r.ReplacedKeys[name], present, 0o600); err != nil {
				return err
			}
		}
		if err := moveDurably(staged, kept); err != nil {
			return err
		}
	}
	return nil
}
