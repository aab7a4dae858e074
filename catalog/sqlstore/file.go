package sqlstore

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// An open SQLite connection would go on with a file that has been replaced, and
// its write-ahead log would be laid over the new one. So connections last only as
// long as there is work: the last to close folds the log into the file, which at
// rest is open nowhere and can be swapped by any means.
const (
	// linger lets transactions that follow one another share a connection.
	linger = 10 * time.Millisecond
	// connectionLife ends that under steady work too.
	connectionLife = 50 * time.Millisecond
)

// A localFile is the path of a SQLite database, and whatever is there now.
type localFile struct {
	path string

	mu     sync.Mutex
	opened os.FileInfo // as the idle connections know it
	log    os.FileInfo // of opened, as the last transaction left it
	idle   *time.Timer
}

// use comes before a transaction, and done after it. Either may call drop to close
// the idle connections.
func (f *localFile) use(drop func()) (done func(), err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	info, err := os.Stat(f.path)
	if err != nil || !unchanged(f.opened, info) {
		drop()
		if err := f.setAsideStrayLog(info); err != nil {
			return nil, err
		}
		// Closing may itself have changed the file.
		if f.opened, err = os.Stat(f.path); err != nil {
			return nil, fmt.Errorf("the file is gone or out of reach: %w", err)
		}
	}
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		// In this order, the log is known to be this file's.
		log, _ := os.Stat(f.logPath())
		if info, err := os.Stat(f.path); err == nil && os.SameFile(info, f.opened) {
			f.log = log
		}
		if f.idle == nil {
			f.idle = time.AfterFunc(linger, drop)
		}
		f.idle.Reset(linger)
	}, nil
}

// logPath is beside the target of a link, where SQLite keeps the log.
func (f *localFile) logPath() string {
	path, _ := filepath.EvalSymlinks(f.path) // empty after an error
	return cmp.Or(path, f.path) + "-wal"
}

// setAsideStrayLog moves a log that was left by a file which has gone or been
// replaced while it was open, here or in another program. SQLite would lay it over
// whatever file it finds, and so damage that.
func (f *localFile) setAsideStrayLog(present os.FileInfo) error {
	if f.log == nil || present != nil && os.SameFile(present, f.opened) {
		return nil
	}
	path := f.logPath()
	if log, _ := os.Stat(path); unchanged(log, f.log) {
		database := strings.TrimSuffix(path, "-wal")
		if _, err := setAside(database, "-wal", "-shm"); err != nil {
			return fmt.Errorf("the file was replaced, and the old one's log is in the way: %w", err)
		}
	}
	f.log = nil
	return nil
}

// setAside renames those of a database's files that exist. It returns the database's
// new path if that was among them.
func setAside(path string, suffixes ...string) (moved string, err error) {
	aside := path + ".replaced-" + time.Now().UTC().Format("20060102T150405.000Z")
	for _, suffix := range suffixes {
		switch err := os.Rename(path+suffix, aside+suffix); {
		case err == nil && suffix == "":
			moved = aside
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return "", err
		}
	}
	return moved, nil
}

// atRest describes the file if it holds the whole database, and is otherwise nil.
func (f *localFile) atRest() os.FileInfo {
	// In this order, a commit shows in one of the two.
	if log, err := os.Stat(f.logPath()); err == nil && log.Size() > 0 {
		return nil
	}
	info, _ := os.Stat(f.path) // nil after an error, which a read will report
	return info
}

func unchanged(a, b os.FileInfo) bool {
	return a != nil && b != nil && os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// A second change within one tick of the file system's clock leaves no sign, so a
// file that looks unchanged is read until a fine clock has moved on, and once more
// when the coarsest has.
const (
	fineTick   = 3 * connectionLife
	coarseTick = 2 * time.Second
)

// A fileWatch spares a follower from opening a file that hasn't changed.
type fileWatch struct {
	seen  os.FileInfo
	since time.Time // when it first looked so
	read  time.Time // when the last read began; zero if that failed
}

// due reports whether a file that looks like info at now may hold something new.
func (w *fileWatch) due(info os.FileInfo, now time.Time) bool {
	if !unchanged(w.seen, info) {
		w.seen, w.since = info, now
		return true
	}
	age := w.read.Sub(w.since)
	return age < fineTick || age < coarseTick && now.Sub(w.since) >= coarseTick
}
