package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// A connection can die in silence, so the database may be silent only so long.
// Work that makes progress may take any time.
const (
	patience          = 15 * time.Second
	probePatience     = 2 * time.Second
	migrationPatience = 10 * time.Minute
)

var errSilent = errors.New("the database doesn't answer")

// A transaction is a [storage.Tx].
type transaction struct {
	ctx   context.Context
	tx    *sql.Tx
	alive func()

	revision, now int64 // of a writer
	changed       bool  // in a way that followers see
}

func (d *database) transact(ctx context.Context, options sql.TxOptions, limit time.Duration, work func(*transaction) error) (err error) {
	if d.file != nil {
		done, err := d.file.use(d.dropConnections)
		if err != nil {
			return failed(err)
		}
		defer done()
	}
	ctx, cancel := context.WithCancelCause(ctx)
	watchdog := time.AfterFunc(limit, func() { cancel(errSilent) })
	defer func() {
		watchdog.Stop()
		if cause := context.Cause(ctx); err != nil && cause != nil {
			if err = failed(cause); errors.Is(cause, errSilent) {
				d.dropConnections()
			}
		}
		cancel(nil)
	}()
	tx, err := d.pool.BeginTx(ctx, &options)
	if err != nil {
		return failed(err)
	}
	defer func() { _ = tx.Rollback() }() // too late after a commit, and no news after a failure
	if err := work(&transaction{ctx: ctx, tx: tx, alive: func() { watchdog.Reset(limit) }}); err != nil {
		return err
	}
	return failed(tx.Commit())
}

func failed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("database: %w", err)
}

// View implements [storage.Backend].
func (d *database) View(ctx context.Context, read func(storage.Tx) error) error {
	return d.transact(ctx, d.read, patience, func(t *transaction) error { return read(t) })
}

// Update implements [storage.Backend].
func (d *database) Update(ctx context.Context, write func(storage.Tx) error) error {
	return d.change(ctx, func(t *transaction) error { return write(t) })
}

// change is update, after which this process's followers have the change.
func (d *database) change(ctx context.Context, write func(*transaction) error) error {
	changed, err := d.update(ctx, write)
	if changed && err == nil {
		// The change is in force however this ends: the feed tries again.
		for _, f := range d.following() {
			_ = f.catchUp(f.life)
		}
	}
	return err
}

func (d *database) update(ctx context.Context, write func(*transaction) error) (changed bool, err error) {
	select {
	case d.writing <- struct{}{}:
		defer func() { <-d.writing }()
	case <-ctx.Done():
		return false, ctx.Err()
	}
	d.wrote.Store(true)
	locked := func(t *transaction) error {
		if err := t.exec(d.beginWrite); err != nil {
			return err
		}
		var version int
		const lock = `UPDATE keygate_head SET revision = revision + 1 RETURNING version, revision, `
		if err := t.scan(lock+d.now, nil, &version, &t.revision, &t.now); err != nil {
			return err
		}
		// The database may have been upgraded or restored since we opened it.
		if err := checkPresent(version); err != nil {
			return failed(err)
		}
		if err := write(t); err != nil || !t.changed {
			return err
		}
		changed = true
		return t.exec(d.notify)
	}
	if err = d.transact(ctx, d.write, patience, locked); errors.Is(err, errOlderSchema) {
		if _, err = d.meetSchema(ctx, patience); err == nil {
			err = d.transact(ctx, d.write, patience, locked)
		}
	}
	return changed, err
}

func (t *transaction) exec(statement string, args ...any) error {
	if statement == "" {
		return nil
	}
	t.alive()
	_, err := t.tx.ExecContext(t.ctx, statement, args...)
	return failed(err)
}

func (t *transaction) scan(query string, args []any, into ...any) error {
	t.alive()
	return failed(t.tx.QueryRowContext(t.ctx, query, args...).Scan(into...))
}

// records runs a query for kind, parent, name, revision and data.
func (t *transaction) records(query string, args ...any) iter.Seq2[storage.Record, error] {
	return func(yield func(storage.Record, error) bool) {
		t.alive()
		rows, err := t.tx.QueryContext(t.ctx, query, args...)
		if err != nil {
			yield(storage.Record{}, failed(err))
			return
		}
		defer rows.Close()
		var r storage.Record
		into := []any{&r.Kind, &r.Parent, &r.Name, &r.Revision, &r.Data}
		for rows.Next() {
			t.alive()
			if err := rows.Scan(into...); !yield(r, failed(err)) {
				return
			}
		}
		if err := rows.Err(); err != nil {
			yield(storage.Record{}, failed(err))
		}
	}
}

const selectRecords = `SELECT kind, parent, name, revision, data FROM keygate_records WHERE kind = $1`

func (t *transaction) Get(key storage.Key) (storage.Record, error) {
	for r, err := range t.records(selectRecords+` AND parent = $2 AND name = $3`, key.Kind, key.Parent, key.Name) {
		return r, err
	}
	return storage.Record{Key: key}, nil
}

func (t *transaction) List(after storage.Key, limit int) ([]storage.Record, error) {
	return t.collect(selectRecords+` AND parent = $2 AND name > $3 ORDER BY name LIMIT $4`, after.Kind, after.Parent, after.Name, limit)
}

func (t *transaction) Parents(kind string) (parents []string, err error) {
	for r, err := range t.records(`SELECT DISTINCT kind, parent, '', 0, '' FROM keygate_records WHERE kind = $1 ORDER BY parent`, kind) {
		if err != nil {
			return nil, err
		}
		parents = append(parents, r.Parent)
	}
	return parents, nil
}

func (t *transaction) Put(key storage.Key, data []byte) error {
	return t.put(key, data, sql.NullInt64{})
}

// put takes the time, in microseconds, after which the record may be pruned.
func (t *transaction) put(key storage.Key, data []byte, expires sql.NullInt64) error {
	if storage.Followed(key.Kind) {
		t.changed = true
		if err := t.exec(`INSERT INTO keygate_changes VALUES ($1, $2, $3, $4, $5)`, t.revision, t.now, key.Kind, key.Parent, key.Name); err != nil {
			return err
		}
	}
	if data == nil {
		return t.exec(`DELETE FROM keygate_records WHERE kind = $1 AND parent = $2 AND name = $3`, key.Kind, key.Parent, key.Name)
	}
	return t.exec(`INSERT INTO keygate_records VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (kind, parent, name) DO UPDATE SET revision = excluded.revision, data = excluded.data, expires = excluded.expires`,
		key.Kind, key.Parent, key.Name, t.revision, string(data), expires)
}

func (t *transaction) Stamp() (int64, time.Time) { return t.revision, time.UnixMicro(t.now) }
