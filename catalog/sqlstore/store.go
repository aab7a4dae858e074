// Package sqlstore keeps a catalog, revocations or both in SQLite or PostgreSQL,
// and brings each change to every process that has the database open. Start with
// [Open], and give the result to catalog.Config.Store and
// middleware.Config.Revocations.
package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/internal/signins"
)

// Config says where the database is. Set exactly one of SQLite and Postgres.
type Config struct {
	// SQLite is the path of a file on a local disk. A new one is made readable by
	// its owner only.
	SQLite string
	// Postgres is a postgres:// URL.
	Postgres string

	// MaxStaleness, if set, is how long the process may be out of touch with the
	// database. Past it, gates on the store answer 503 until it has caught up. It is
	// at least a second. By default they serve what they know for as long as it takes.
	MaxStaleness time.Duration

	// Logger hears of outages and restores. The default is [slog.Default].
	Logger *slog.Logger
}

// ErrNewerSchema means that a later release has written the database, which this
// one therefore leaves alone.
var ErrNewerSchema = errors.New("the database is from a newer release")

// A Store is an open database. It is safe for concurrent use.
type Store struct {
	handle
	signInHandle
	db *database
}

type handle = storage.Handle

// A database is the [storage.Backend] behind a [Store].
type database struct {
	dialect
	pool    *sql.DB
	logger  *slog.Logger
	writing chan struct{} // writers queue here, not in the database

	wrote atomic.Bool
	// found is the version of the schema before Open, which is 0 for no database.
	found int

	life    context.Context // nil until it is open
	end     context.CancelFunc
	running sync.WaitGroup

	mu        sync.Mutex
	followers map[*follower]struct{}

	// These are behind Status and CheckCurrent.
	epoch            time.Time
	maxStaleness     time.Duration
	tooStale         error
	confirmed        atomic.Int64 // since epoch, of the follower that is most behind
	newer            atomic.Pointer[error]
	rewinds, unsaved atomic.Int64
}

// Open connects, and creates or upgrades the tables. The context bounds only
// that.
func Open(ctx context.Context, config Config) (*Store, error) {
	d, err := connect(config)
	if err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	if err := d.migrate(ctx, migrations()); err != nil {
		d.pool.Close()
		return nil, fmt.Errorf("sqlstore: opening %s: %w", d.name, withPoolerAdvice(err))
	}
	if present := len(migrations()); 0 < d.found && d.found < present {
		d.logger.Warn("sqlstore: upgraded the database, which earlier releases can no longer open or write to",
			"version_found", d.found, "version", present)
	}
	d.life, d.end = context.WithCancel(context.Background())
	d.running.Go(d.tidy)
	if d.listen != nil {
		d.running.Go(func() { d.listen(d) })
	}
	return &Store{storage.Seal(d), signins.Seal(d), d}, nil
}

// connect returns a database whose schema is yet to be looked at.
func connect(config Config) (d *database, err error) {
	d = &database{
		logger: cmp.Or(config.Logger, slog.Default()), writing: make(chan struct{}, 1), followers: map[*follower]struct{}{},
		epoch: time.Now(), maxStaleness: config.MaxStaleness, tooStale: staleError(config.MaxStaleness),
	}
	d.confirmed.Store(noFollowers)
	switch {
	case (config.SQLite == "") == (config.Postgres == ""):
		err = errors.New("exactly one of Config.SQLite and Config.Postgres must be set")
	case config.MaxStaleness != 0 && config.MaxStaleness < leastMaxStaleness:
		err = fmt.Errorf("Config.MaxStaleness is %s, and must be at least %s", config.MaxStaleness, leastMaxStaleness)
	case config.SQLite != "":
		d.pool, d.dialect, err = openSQLite(config.SQLite)
	default:
		d.pool, d.dialect, err = openPostgres(config.Postgres)
	}
	if err != nil {
		return nil, err
	}
	d.pool.SetMaxOpenConns(maxConnections)
	d.pool.SetMaxIdleConns(maxConnections)
	return d, nil
}

// Close ends the change feed and the connections. Close the gates and catalogs
// that use the store first: they would go on with what they knew.
func (s *Store) Close() error {
	s.db.mu.Lock()
	s.db.end()
	s.db.mu.Unlock()
	s.db.running.Wait()
	s.db.flush()
	return s.db.pool.Close()
}

const maxConnections = 8

// dropConnections spares each later call from finding its own dead one.
func (d *database) dropConnections() {
	d.pool.SetMaxIdleConns(0)
	d.pool.SetMaxIdleConns(maxConnections)
}
