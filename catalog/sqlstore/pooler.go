package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// poolConfig suits a pooler such as PgBouncer in transaction mode, which gives each
// transaction whichever session is free. Nothing may outlast a transaction there.
func poolConfig(config *pgx.ConnConfig) pgx.ConnConfig {
	pooled := config.Copy()
	if pooled.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		pooled.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // no named statements
	}
	// Others' notifications can arrive on a shared session, and pgx would hoard them.
	pooled.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	return *pooled
}

// withPoolerAdvice says what to set where PgBouncer refuses us. It has one code for
// all of its errors, so they are told apart by their text.
func withPoolerAdvice(err error) error {
	e, ok := errors.AsType[*pgconn.PgError](err)
	switch {
	case ok && strings.Contains(e.Message, "unsupported startup parameter"):
		return fmt.Errorf("%w; the pooler doesn't pass that on, so take it out of the URL and use ALTER ROLE ... SET", err)
	case ok && strings.Contains(e.Message, "statement pooling"):
		return fmt.Errorf("%w; set the pooler's pool_mode to transaction or session", err)
	}
	return err
}

const (
	notificationPatience = 3 * time.Second
	// probeRepeat mends a verdict that was only a slow moment's.
	probeRepeat = 10 * time.Minute
)

// awaitNotifications returns once it is worth listening, or false if d is closed
// first. Listening through a pooler that doesn't deliver would leave the sessions of
// its other clients subscribed.
func (d *database) awaitNotifications(config *pgx.ConnConfig) bool {
	for said := false; ; {
		wait := time.Second
		switch arrive, err := d.notificationsArrive(config); {
		case arrive:
			return true
		case err == nil:
			if wait = probeRepeat; !said {
				d.logger.Info("sqlstore: notifications don't pass the connection pooler, so changes arrive by polling", "every", postgresPoll)
				said = true
			}
		}
		if !pause(d.life, wait) {
			return false
		}
	}
}

func (d *database) notificationsArrive(config *pgx.ConnConfig) (bool, error) {
	ctx, cancel := context.WithTimeout(d.life, patience)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return false, err
	}
	defer conn.Close(ctx)
	// A pooler makes up the process id that it greets with.
	var pid uint32
	if err := conn.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&pid); err != nil || pid == conn.PgConn().PID() {
		return err == nil, err
	}
	if _, err := conn.Exec(ctx, `LISTEN keygate_probe`); err != nil {
		if _, refused := errors.AsType[*pgconn.PgError](err); refused {
			return false, nil
		}
		return false, err
	}
	if _, err := d.pool.ExecContext(ctx, `NOTIFY keygate_probe`); err != nil {
		return false, err
	}
	waiting, stop := context.WithTimeout(ctx, notificationPatience)
	defer stop()
	if _, err = conn.WaitForNotification(waiting); pgconn.Timeout(err) && ctx.Err() == nil {
		return false, nil
	}
	return err == nil, err
}
