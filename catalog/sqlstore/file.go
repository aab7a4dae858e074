package sqlstore

import (
	"fmt"
	"os"
	"path/filepath"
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
		// Closing may itself have changed the file.
		if f.opened, err = os.Stat(f.path); err != nil {
			return nil, fmt.Errorf("the file is gone or out of reach: %w", err)
		}
	}
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.idle == nil {
			f.idle = time.AfterFunc(linger, drop)
		}
		f.idle.Reset(linger)
	}, nil
}

// atRest describes the file if it holds the whole database, and is otherwise nil.
func (f *localFile) atRest() os.FileInfo {
	// SQLite keeps the log beside the target of a link.
	path, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		return nil
	}
	// In this order, a commit shows in one of the two.
	if log, err := os.Stat(path + "-wal"); err == nil && log.Size() > 0 {
		return nil
	}
	info, _ := os.Stat(path) // nil after an error, which a read will report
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
