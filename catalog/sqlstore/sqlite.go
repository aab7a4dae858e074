package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// checkSQLitePath doesn't quote the path, since a misplaced URL may hold a password.
func checkSQLitePath(path string) error {
	if path == "" || strings.Contains(path, "://") || strings.Contains(path, "password=") || strings.HasPrefix(path, "file:") || path == ":memory:" {
		return errors.New("Config.SQLite must be the path of a file, not a URL or a connection string")
	}
	return nil
}

func openSQLite(path string) (*sql.DB, dialect, error) {
	if err := checkSQLitePath(path); err != nil {
		return nil, dialect{}, err
	}
	path, err := filepath.Abs(path)
	if err == nil {
		err = createPrivate(path)
	}
	if err != nil {
		return nil, dialect{}, fmt.Errorf("Config.SQLite: %w", err)
	}
	// A writer takes its lock at BEGIN, where SQLite waits for it, and a commit
	// is on the disk before it is acknowledged.
	source := url.URL{
		Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"),
		RawQuery: "mode=rw&_txlock=immediate&_pragma=busy_timeout(10000)&_pragma=synchronous(full)",
	}
	pool, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, dialect{}, err
	}
	pool.SetConnMaxLifetime(connectionLife)
	return pool, dialect{
		file:      &localFile{path: path},
		name:      path,
		read:      sql.TxOptions{ReadOnly: true},
		now:       `CAST(unixepoch('subsec') * 1000000 AS INTEGER)`,
		text:      `TEXT`,
		hasSchema: `SELECT count(*) FROM sqlite_schema WHERE name = 'keygate_head'`,
		clustered: `WITHOUT ROWID`,
		poll:      50 * time.Millisecond,
		prepare:   useWAL,
	}, nil
}

// flush leaves all that this process wrote in the file itself, even while another
// has it open, so that a script can copy or replace the file as its next step.
func (d *database) flush() {
	if d.file == nil || !d.wrote.Load() {
		return
	}
	if done, err := d.file.use(d.dropConnections); err == nil {
		defer done()
		_, _ = d.pool.Exec(`PRAGMA wal_checkpoint(TRUNCATE)`) // or else the last to close does it
	}
}

// creating keeps a second Open from locking a new file before the first has
// closed it: closing a file drops all of a process's locks on it.
var creating sync.Mutex

// createPrivate makes the file, whose mode SQLite then copies to its others.
func createPrivate(path string) error {
	creating.Lock()
	defer creating.Unlock()
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
		if err != nil {
			return err
		}
		return file.Close()
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a file", path)
	case info.Size() == 0:
		return os.Chmod(path, 0o600)
	}
	return nil
}

// useWAL lets the feed read while another process writes. SQLite doesn't wait
// for the lock that this takes.
func useWAL(ctx context.Context, pool *sql.DB) error {
	for deadline := time.Now().Add(patience); ; {
		_, err := pool.ExecContext(ctx, `PRAGMA journal_mode = WAL`)
		e, ok := errors.AsType[*sqlite.Error](err)
		if !ok || e.Code()&0xff != sqlite3.SQLITE_BUSY || time.Now().After(deadline) || !pause(ctx, 10*time.Millisecond) {
			return err
		}
	}
}
