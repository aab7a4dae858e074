package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// ErrDamaged means that a file is no sound database of keygate's.
var ErrDamaged = errors.New("not a sound keygate database")

// Backup copies one consistent state of the SQLite database at config.SQLite to a
// new file that only its owner can read. Other processes go on reading and writing.
// It doesn't upgrade the database, so it serves before an upgrade too. The copy
// holds no encryption key.
func Backup(ctx context.Context, config Config, to string) error {
	if err := backup(ctx, config, to); err != nil {
		return fmt.Errorf("sqlstore: backing up: %w", err)
	}
	return nil
}

func backup(ctx context.Context, config Config, to string) error {
	d, err := connectSound(ctx, config)
	if err != nil {
		return err
	}
	defer d.pool.Close()
	if to, err = filepath.Abs(to); err != nil { // or SQLite may take it for a URI
		return err
	}
	file, err := os.OpenFile(to, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = d.pool.ExecContext(ctx, `VACUUM INTO $1`, to)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		os.Remove(to)
	}
	return err
}

// connectSound reaches a SQLite database that exists and is whole, of any schema.
func connectSound(ctx context.Context, config Config) (*database, error) {
	if config.Postgres != "" {
		return nil, fmt.Errorf("%w for PostgreSQL: use pg_dump and pg_restore", errors.ErrUnsupported)
	}
	if err := checkSQLitePath(config.SQLite); err != nil {
		return nil, err
	}
	if _, err := os.Stat(config.SQLite); err != nil {
		return nil, err
	}
	d, err := connect(config)
	if err != nil {
		return nil, err
	}
	err = d.transact(ctx, d.read, migrationPatience, func(t *transaction) error {
		var verdict string
		if err := t.scan(`PRAGMA quick_check(1)`, nil, &verdict); err != nil {
			return err
		} else if verdict != "ok" {
			return fmt.Errorf("%w: %.200q", ErrDamaged, verdict)
		}
		version, err := d.readVersion(t)
		if err == nil && version == 0 {
			return fmt.Errorf("%w: it has none of the tables", ErrDamaged)
		}
		return err
	})
	if e, ok := errors.AsType[*sqlite.Error](err); ok && (e.Code()&0xff == sqlite3.SQLITE_CORRUPT || e.Code() == sqlite3.SQLITE_NOTADB) {
		err = fmt.Errorf("%w: %w", ErrDamaged, e)
	}
	if err != nil {
		d.pool.Close()
		return nil, err
	}
	return d, nil
}

// Restored says what [Restore] did beside restoring.
type Restored struct {
	// Revocations counts those that the backup lacked, and that were kept.
	Revocations int
	// SetAside is where the former database now is, if it was damaged or from a
	// newer release. Its revocations are kept only by the gates that are running.
	SetAside string
}

// Restore makes the SQLite database at config.SQLite what a file from [Backup]
// holds, and keeps the revocations made since. It happens whole or not at all, and
// other processes may have the database open. The file isn't changed; one that is
// [ErrDamaged] or [ErrNewerSchema] is refused.
func Restore(ctx context.Context, config Config, from string) (Restored, error) {
	restored, err := restore(ctx, config, from)
	if err != nil {
		return Restored{}, fmt.Errorf("sqlstore: restoring: %w", err)
	}
	return restored, nil
}

func restore(ctx context.Context, config Config, from string) (Restored, error) {
	d, unusable := connectSound(ctx, config)
	if unusable == nil {
		defer d.pool.Close()
	} else if !errors.Is(unusable, fs.ErrNotExist) && !errors.Is(unusable, ErrDamaged) {
		return Restored{}, unusable
	}
	path, err := filepath.Abs(config.SQLite)
	if err != nil {
		return Restored{}, err
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	dir, err := os.MkdirTemp(filepath.Dir(path), ".keygate-staging-*")
	if err != nil {
		return Restored{}, err
	}
	defer os.RemoveAll(dir)
	staged := filepath.Join(dir, "staged.db")
	if err := stage(ctx, from, staged); err != nil {
		return Restored{}, err
	}

	if unusable == nil {
		if err := d.migrate(ctx, migrations()); err == nil {
			return d.replaceWith(ctx, staged)
		} else if !errors.Is(err, ErrNewerSchema) {
			return Restored{}, err
		}
		d.pool.Close()
	}
	return moveIn(staged, path)
}

// stage makes a copy of a backup that has the present schema.
func stage(ctx context.Context, from, staged string) error {
	if err := backup(ctx, Config{SQLite: from}, staged); err != nil {
		return err
	}
	d, err := connect(Config{SQLite: staged})
	if err != nil {
		return err
	}
	return errors.Join(d.migrate(ctx, migrations()), d.pool.Close())
}

// replaceWith is one transaction, so that no revocation slips in between and no
// process sees half of it.
func (d *database) replaceWith(ctx context.Context, staged string) (restored Restored, err error) {
	d.wrote.Store(true)
	defer d.flush()
	err = d.transact(ctx, d.write, migrationPatience, func(t *transaction) error {
		if err := t.exec(`ATTACH $1 AS backup`, staged); err != nil {
			return err
		}
		// No revision is given out twice, so one that was read before stays stale.
		const next = `SELECT max(revision, (SELECT revision FROM backup.keygate_head)) + 1, `
		if err := t.scan(next+d.now+` FROM main.keygate_head`, nil, &t.revision, &t.now); err != nil {
			return err
		}
		recent, err := d.revocationsSinceBackup(t)
		if err != nil {
			return err
		}
		if err := copyTables(t); err != nil {
			return err
		}
		for key, r := range recent {
			if written, err := d.saveRevocation(t, key, r); err != nil {
				return err
			} else if written {
				restored.Revocations++
			}
		}
		return t.exec(`UPDATE main.keygate_head SET revision = $1`, t.revision)
	})
	return restored, err
}

func (d *database) revocationsSinceBackup(t *transaction) (map[revocationKey]revocation, error) {
	recent := map[revocationKey]revocation{}
	for record, err := range t.records(`SELECT kind, parent, name, revision, data FROM main.keygate_records r WHERE kind = $1 AND NOT EXISTS
		(SELECT 1 FROM backup.keygate_records b WHERE (b.kind, b.parent, b.name, b.data) = (r.kind, r.parent, r.name, r.data))`, storage.Revocation) {
		if err != nil {
			return nil, err
		}
		key, named := parseRevocationKey(record.Name)
		r, sound := d.readRevocation(record)
		if !sound {
			// The backup's record mends a damaged one. Without that, it fails closed.
			var mended int
			if err := t.scan(`SELECT count(*) FROM backup.keygate_records WHERE kind = $1 AND parent = '' AND name = $2`,
				[]any{record.Kind, record.Name}, &mended); err != nil {
				return nil, err
			} else if mended > 0 {
				continue
			}
		}
		if named && time.Now().Before(r.Until) {
			recent[key] = r
		}
	}
	return recent, nil
}

func copyTables(t *transaction) error {
	var statements string
	if err := t.scan(`SELECT group_concat(format('DELETE FROM main."%w"; INSERT INTO main."%w" SELECT * FROM backup."%w";', name, name, name), '')
		FROM main.sqlite_schema WHERE type = 'table' AND name GLOB 'keygate_*'`, nil, &statements); err != nil {
		return err
	}
	return t.exec(statements)
}

// moveIn puts a file in place of a database that can't be written to. The old log
// goes first, or SQLite would lay it over the new file.
func moveIn(staged, path string) (restored Restored, err error) {
	if restored.SetAside, err = setAside(path, "-wal", "-shm", "-journal", ""); err != nil {
		return restored, err
	}
	return restored, os.Rename(staged, path)
}
