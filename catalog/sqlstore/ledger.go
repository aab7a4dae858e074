package sqlstore

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
)

var _ storage.Ledger = (*database)(nil)

// rowsPerInsert is small since SQLite's driver binds parameters in quadratic time.
const rowsPerInsert = 25

// inLedger runs write alone among the ledger's writers, which rules out deadlocks.
func (d *database) inLedger(ctx context.Context, write func(*transaction) error) error {
	return d.transact(ctx, d.write, patience, func(t *transaction) error {
		if err := t.exec(d.beginWrite); err != nil {
			return err
		}
		var version int
		const lock = `UPDATE keygate_usage_writers SET batch = batch + 1 WHERE writer = '' RETURNING (SELECT version FROM keygate_head)`
		if err := t.scan(lock, nil, &version); err != nil {
			return err
		}
		if err := checkPresent(version); err != nil {
			return failed(err)
		}
		return write(t)
	})
}

// Add implements [storage.Ledger].
func (d *database) Add(ctx context.Context, batch storage.Batch) error {
	return d.inLedger(ctx, func(t *transaction) error {
		var last int64
		err := t.scan(`SELECT coalesce(max(batch), 0) FROM keygate_usage_writers WHERE writer = $1`, []any{batch.Writer}, &last)
		if err != nil || last >= batch.Number {
			return err
		}
		if err := t.exec(`INSERT INTO keygate_usage_writers VALUES ($1, $2, `+d.now+`)
			ON CONFLICT (writer) DO UPDATE SET batch = excluded.batch, at = excluded.at`, batch.Writer, batch.Number); err != nil {
			return err
		}
		if err := t.addCounts(batch.Counts); err != nil {
			return err
		}
		return t.addRefusals(batch.Refusals)
	})
}

func (t *transaction) addCounts(counts []storage.Count) error {
	return insert(t, `INSERT INTO keygate_usage VALUES %s
		ON CONFLICT (hour, api, application, operation, outcome) DO UPDATE SET calls = keygate_usage.calls + excluded.calls`,
		counts, func(c storage.Count) []any {
			return []any{c.Hour.Unix() / 3600, c.API, c.Application, c.Operation, c.Outcome, c.Calls}
		})
}

func (t *transaction) addRefusals(refusals []storage.Refusal) error {
	applications := map[string]bool{}
	if err := insert(t, `INSERT INTO keygate_refusals VALUES %s
		ON CONFLICT (application, minute, api, operation, code) DO UPDATE SET calls = keygate_refusals.calls + excluded.calls,
			at = CASE WHEN excluded.at > keygate_refusals.at THEN excluded.at ELSE keygate_refusals.at END`,
		refusals, func(r storage.Refusal) []any {
			applications[r.Application] = true
			return []any{r.Application, r.At.Unix() / 60, r.API, r.Operation, r.Code, r.At.UnixMicro(), r.Calls}
		}); err != nil {
		return err
	}
	for application := range applications {
		if err := t.exec(`DELETE FROM keygate_refusals WHERE application = $1 AND at <
			(SELECT at FROM keygate_refusals WHERE application = $1 ORDER BY at DESC LIMIT 1 OFFSET $2)`,
			application, storage.KeptRefusals-1); err != nil {
			return err
		}
	}
	return nil
}

// insert runs a statement for several rows at a time, which it puts in place of %s.
func insert[T any](t *transaction, statement string, rows []T, columns func(T) []any) error {
	for chunk := range slices.Chunk(rows, rowsPerInsert) {
		var args parameters
		var tuples []string
		for _, row := range chunk {
			tuples = append(tuples, args.tuple(columns(row)...))
		}
		if err := t.exec(fmt.Sprintf(statement, strings.Join(tuples, ", ")), args...); err != nil {
			return err
		}
	}
	return nil
}

// parameters are those of a statement that is put together.
type parameters []any

// tuple adds values, and returns their places in parentheses.
func (p *parameters) tuple(values ...any) string {
	var places []string
	for _, value := range values {
		*p = append(*p, value)
		places = append(places, fmt.Sprint("$", len(*p)))
	}
	return "(" + strings.Join(places, ", ") + ")"
}

// Counts implements [storage.Ledger].
func (d *database) Counts(ctx context.Context, q storage.CountQuery) (counts []storage.Count, err error) {
	var args parameters
	where := "hour >= " + args.tuple((q.From.Unix()+3599)/3600) + " AND hour < " + args.tuple((q.To.Unix()+3599)/3600)
	if q.API != "" {
		where += " AND api = " + args.tuple(q.API)
	}
	if len(q.APIs) > 0 {
		ids := make([]any, len(q.APIs))
		for i, id := range q.APIs {
			ids[i] = id
		}
		where += " AND api IN " + args.tuple(ids...)
	}
	if q.Application != "" {
		where += " AND application = " + args.tuple(q.Application)
	}

	var count, after storage.Count
	if q.After != nil {
		after = *q.After
	}
	var hour int64
	var columns []string
	var into, position []any
	keep := func(kept bool, column string, target, last any) {
		if kept {
			columns, into, position = append(columns, column), append(into, target), append(position, last)
		}
	}
	keep(q.By.Hour, "hour", &hour, after.Hour.Unix()/3600)
	keep(q.By.API, "api", &count.API, after.API)
	keep(q.By.Application, "application", &count.Application, after.Application)
	keep(q.By.Operation, "operation", &count.Operation, after.Operation)
	keep(q.By.Outcome, "outcome", &count.Outcome, after.Outcome)

	query := `SELECT ` + strings.Join(append(columns, "CAST(sum(calls) AS BIGINT)"), ", ") + ` FROM keygate_usage WHERE ` + where
	if group := strings.Join(columns, ", "); group == "" {
		query += ` HAVING count(*) > 0`
	} else {
		if q.After != nil {
			query += ` AND (` + group + `) > ` + args.tuple(position...)
		}
		query += ` GROUP BY ` + group + ` ORDER BY ` + group + fmt.Sprint(` LIMIT `, q.Limit)
	}
	err = d.each(ctx, query, args, append(into, &count.Calls), func() {
		if q.By.Hour {
			count.Hour = time.Unix(hour*3600, 0).UTC()
		}
		counts = append(counts, count)
	})
	return counts, err
}

// Refusals implements [storage.Ledger].
func (d *database) Refusals(ctx context.Context, application string) (refusals []storage.Refusal, err error) {
	r, at := storage.Refusal{Application: application}, int64(0)
	err = d.each(ctx, `SELECT at, api, operation, code, calls FROM keygate_refusals WHERE application = $1 ORDER BY at DESC LIMIT $2`,
		[]any{application, storage.KeptRefusals}, []any{&at, &r.API, &r.Operation, &r.Code, &r.Calls}, func() {
			r.At = time.UnixMicro(at).UTC()
			refusals = append(refusals, r)
		})
	return refusals, err
}

// each calls scanned for every row of a query.
func (d *database) each(ctx context.Context, query string, args, into []any, scanned func()) error {
	return d.transact(ctx, d.read, patience, func(t *transaction) error {
		rows, err := t.tx.QueryContext(t.ctx, query, args...)
		if err != nil {
			return failed(err)
		}
		defer rows.Close()
		for rows.Next() {
			if err := rows.Scan(into...); err != nil {
				return failed(err)
			}
			scanned()
		}
		return failed(rows.Err())
	})
}

// Trim implements [storage.Ledger].
func (d *database) Trim(ctx context.Context, before time.Time, maxCounts int) (capped bool, err error) {
	first, beyond := before.Unix()/3600, int64(0)
	if err := d.each(ctx, `SELECT hour FROM keygate_usage ORDER BY hour DESC LIMIT 1 OFFSET $1`, []any{maxCounts}, []any{&beyond}, func() {
		capped, first = beyond >= first, max(first, beyond+1)
	}); err != nil {
		return false, err
	}
	for more := true; more; {
		err := d.inLedger(ctx, func(t *transaction) error {
			if err := t.exec(`DELETE FROM keygate_usage WHERE (hour, api, application, operation, outcome) IN
				(SELECT hour, api, application, operation, outcome FROM keygate_usage WHERE hour < $1 LIMIT $2)`, first, pruneBatch); err != nil {
				return err
			}
			if err := t.scan(`SELECT EXISTS (SELECT 1 FROM keygate_usage WHERE hour < $1)`, []any{first}, &more); err != nil || more {
				return err
			}
			if err := t.exec(`DELETE FROM keygate_refusals WHERE at < $1`, before.UnixMicro()); err != nil {
				return err
			}
			return t.exec(`DELETE FROM keygate_usage_writers WHERE writer <> '' AND at < $1`, before.UnixMicro())
		})
		// SQLite's other writers poll for the lock, so they need a gap.
		if err != nil || more && !pause(ctx, 100*time.Millisecond) {
			return capped, err
		}
	}
	return capped, nil
}
