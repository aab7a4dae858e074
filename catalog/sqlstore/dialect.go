package sqlstore

import (
	"context"
	"database/sql"
	"time"
)

// A dialect holds all that differs between the databases.
type dialect struct {
	name string // for errors, so it has no password

	read, write sql.TxOptions
	// now is the database's time in microseconds since 1970.
	now string
	// text is the type of a column that sorts by bytes.
	text string
	// hasSchema counts the tables called keygate_head.
	hasSchema string

	// These may be empty.
	clustered      string // stores a table in the order of its key, which spares a load its seeks
	beginWrite     string
	beginMigration string
	notify         string
	isWhole        string // counts 0 while a restore is under way

	// file is nil for a server.
	file *localFile

	// poll is how often the feed looks for changes unprompted.
	poll time.Duration
	// prepare, if set, readies a database that is known to be no newer than we are.
	prepare func(ctx context.Context, pool *sql.DB) error
	// listen, if set, wakes the followers when there may be changes, until d is closed.
	listen func(d *database)
}

// pause reports whether ctx is still alive after d.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
