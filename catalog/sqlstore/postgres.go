package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// postgresURL admits an @ only where it ends the user and password. Anywhere
// else, part of a password would be taken for a host or a database, and quoted.
var postgresURL = regexp.MustCompile(`^postgres(ql)?://([^@/?#]*@)?[^@]*$`)

const postgresPoll = 400 * time.Millisecond

func openPostgres(source string) (*sql.DB, dialect, error) {
	config, err := pgx.ParseConfig(source)
	if err != nil || !postgresURL.MatchString(source) {
		// The parser's errors quote the URL.
		return nil, dialect{}, errors.New("Config.Postgres must be a URL such as postgres://user:password@host:5432/database, " +
			"with any @ / ? # % in its parts percent-encoded, and with valid parameters and readable certificate files")
	}
	return stdlib.OpenDB(poolConfig(config)), dialect{
		name:  fmt.Sprintf("the database %q at %s", config.Database, config.Host),
		read:  sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true},
		write: sql.TxOptions{Isolation: sql.LevelReadCommitted},
		now:   `(extract(epoch FROM clock_timestamp()) * 1000000)::bigint`,
		text:  `TEXT COLLATE "C"`,
		// to_regclass would answer from a cache that an advisory lock doesn't refresh.
		hasSchema: `SELECT count(*) FROM pg_catalog.pg_tables WHERE tablename = 'keygate_head' AND schemaname = ANY (current_schemas(false))`,
		// A writer that vanishes must not keep the lock from all others.
		beginWrite:     `SET LOCAL idle_in_transaction_session_timeout = '10s'`,
		beginMigration: `SELECT pg_advisory_xact_lock(30229394607928421)`, // "keygate" in ASCII
		notify:         `NOTIFY keygate`,
		// A dump adds its keys after its rows.
		isWhole: `SELECT count(*) FROM pg_catalog.pg_index WHERE indrelid = 'keygate_records'::regclass AND indisprimary`,
		poll:    postgresPoll,
		listen: func(d *database) {
			if d.awaitNotifications(config) {
				keepListening(d.life, config, d.wake)
			}
		},
	}, nil
}

// keepListening leaves it to polling to cover the gaps, and to report an outage.
func keepListening(ctx context.Context, config *pgx.ConnConfig, wake func()) {
	for listen(ctx, config, wake); pause(ctx, time.Second); {
		listen(ctx, config, wake)
	}
}

// listen returns when its connection fails, or stops answering.
func listen(ctx context.Context, config *pgx.ConnConfig, wake func()) {
	var conn *pgx.Conn
	bounded := func(limit time.Duration, step func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return step(ctx)
	}
	if bounded(patience, func(ctx context.Context) (err error) { conn, err = pgx.ConnectConfig(ctx, config); return err }) != nil {
		return
	}
	defer func() { _ = bounded(time.Second, conn.Close) }() // it is closed either way

	err := bounded(patience, func(ctx context.Context) error { _, err := conn.Exec(ctx, `LISTEN keygate`); return err })
	for err == nil {
		wake()
		err = bounded(5*time.Second, func(ctx context.Context) error { _, err := conn.WaitForNotification(ctx); return err })
		if pgconn.Timeout(err) {
			err = bounded(probePatience, conn.Ping)
		}
	}
}
