package sqlstore

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// A position is an entry of the change log. The time tells it from one with the
// same revision that was written after the database was restored from a backup.
type position struct{ revision, at int64 }

const notLoaded = -1

type follower struct {
	d     *database
	kinds string // as an SQL list
	apply storage.Follower
	// afterPoll, if set, runs whenever the follower is up to date, and may write.
	afterPoll func(context.Context)
	woken     chan struct{}
	life      context.Context
	file      fileWatch

	mu      sync.Mutex
	at      position
	rewinds int64

	// Guarded by d.mu.
	confirmed time.Duration // since d.epoch
	newer     error
}

// Follow implements [storage.Backend].
func (d *database) Follow(ctx context.Context, kinds []string, apply storage.Follower) (stop func(), err error) {
	return d.follow(ctx, kinds, apply, nil)
}

func (d *database) follow(ctx context.Context, kinds []string, apply storage.Follower, afterPoll func(context.Context)) (stop func(), err error) {
	life, end := context.WithCancel(d.life)
	f := &follower{
		d: d, kinds: "('" + strings.Join(kinds, "', '") + "')", apply: apply, afterPoll: afterPoll,
		woken: make(chan struct{}, 1), life: life, at: position{revision: notLoaded}, rewinds: d.rewinds.Load(),
	}
	stop = func() {
		end()
		d.mu.Lock()
		delete(d.followers, f)
		d.summarize()
		d.mu.Unlock()
		f.mu.Lock() // waits for a running apply
		defer f.mu.Unlock()
	}
	f.confirmed = time.Since(d.epoch)
	if err := f.catchUp(ctx); err != nil {
		stop()
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() == nil {
		d.followers[f] = struct{}{}
		d.summarize()
		f.woken <- struct{}{} // for what was written during the load
		d.running.Go(f.run)
	}
	return stop, nil
}

func (d *database) following() []*follower {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Collect(maps.Keys(d.followers))
}

func (d *database) wake() {
	for _, f := range d.following() {
		select {
		case f.woken <- struct{}{}:
		default:
		}
	}
}

func (f *follower) run() {
	ticker := time.NewTicker(f.d.poll)
	defer ticker.Stop()
	var outages outageLog
	for limit := probePatience; ; {
		select {
		case <-f.life.Done():
			return
		case <-f.woken:
		case <-ticker.C:
		}
		start := time.Now()
		err := f.look(start, limit)
		if f.life.Err() != nil {
			return
		}
		f.report(start, err)
		outages.note(f, err)
		if err == nil && f.afterPoll != nil {
			f.afterPoll(f.life)
		}
		// A slow database gets longer than a dead connection did.
		if limit = probePatience; errors.Is(err, errSilent) {
			limit = 3 * probePatience
		}
	}
}

// look returns nil if the follower has all that was written before now.
func (f *follower) look(now time.Time, limit time.Duration) error {
	if f.d.file != nil && !f.file.due(f.d.file.atRest(), now) {
		return nil
	}
	err := f.poll(limit)
	if err != nil && !errors.Is(err, errSilent) {
		// Under another schema even the poll's own query may fail.
		if other, cause := f.d.meetSchema(f.life, limit); cause != nil {
			err = cause
		} else if other {
			err = f.poll(limit)
		}
	}
	if f.file.read = now; err != nil {
		f.file.read = time.Time{}
	}
	return err
}

// poll asks a question that is quick to answer, so that a dead connection is
// soon found out.
func (f *follower) poll(limit time.Duration) error {
	var last position
	if err := f.d.transact(f.life, f.d.read, limit, last.readLast); err != nil {
		return err
	}
	f.mu.Lock()
	current := f.at == last
	f.mu.Unlock()
	if current {
		return nil
	}
	return f.catchUp(f.life)
}

// readLast fails under any schema but ours, so that no record is read which could
// hold a restriction that this release would ignore. It takes the two tables in
// the order in which pg_restore does, or the two could deadlock.
func (p *position) readLast(t *transaction) error {
	var version int
	const last = `SELECT revision, at, (SELECT version FROM keygate_head) FROM keygate_changes ORDER BY revision DESC LIMIT 1`
	if err := t.scan(last, nil, &p.revision, &p.at, &version); err != nil {
		return err
	}
	return checkPresent(version)
}

// catchUp reads the changes since the follower's position or, if the log no
// longer has that, everything.
func (f *follower) catchUp(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.life.Err() != nil {
		return errors.New("the store is closed")
	}
	return f.d.transact(ctx, f.d.read, patience, func(t *transaction) error {
		var last position
		if err := last.readLast(t); err != nil || last == f.at {
			return err
		}
		if err := f.d.checkWhole(t); err != nil {
			return err
		}
		// These queries are shaped to use an index even when PostgreSQL's statistics
		// are missing or lopsided. EXISTS, a join or an open range would be a scan.
		var logged position
		const first = `SELECT revision, at FROM keygate_changes WHERE revision >= $1 ORDER BY revision LIMIT 1`
		if err := t.scan(first, []any{min(f.at.revision, last.revision)}, &logged.revision, &logged.at); err != nil {
			return err
		}
		known, oldest := logged == f.at, position{}
		records := t.records(`SELECT kind, parent, name, revision, data FROM keygate_records WHERE kind IN ` + f.kinds)
		if known {
			records = t.records(`SELECT kind, parent, name, revision,
				(SELECT data FROM keygate_records r WHERE r.kind = c.kind AND r.parent = c.parent AND r.name = c.name)
				FROM keygate_changes c WHERE revision > $1 AND revision <= $2 AND kind IN `+f.kinds+` ORDER BY revision`, f.at.revision, last.revision)
		} else if err := t.scan(first, []any{0}, &oldest.revision, &oldest.at); err != nil {
			return err
		}
		if err := f.apply(!known, records); err != nil {
			return err
		}
		// Pruning takes only the start of the log, so it doesn't explain this.
		if !known && f.at.revision != notLoaded && (oldest.revision <= f.at.revision || oldest.at < f.at.at) {
			f.noteRewind(last)
		}
		f.at = last
		return nil
	})
}
