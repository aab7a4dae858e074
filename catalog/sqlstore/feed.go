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

type follower struct {
	d     *database
	kinds string // as an SQL list
	apply storage.Follower
	woken chan struct{}
	life  context.Context

	mu sync.Mutex
	at position
}

// Follow implements [storage.Backend].
func (d *database) Follow(ctx context.Context, kinds []string, apply storage.Follower) (stop func(), err error) {
	life, end := context.WithCancel(d.life)
	f := &follower{
		d: d, kinds: "('" + strings.Join(kinds, "', '") + "')", apply: apply, woken: make(chan struct{}, 1), life: life,
		at: position{revision: -1},
	}
	stop = func() {
		end()
		d.mu.Lock()
		delete(d.followers, f)
		d.mu.Unlock()
		f.mu.Lock() // waits for a running apply
		defer f.mu.Unlock()
	}
	if err := f.catchUp(ctx); err != nil {
		stop()
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() == nil {
		d.followers[f] = struct{}{}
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
	var down bool
	for limit := probePatience; ; {
		select {
		case <-f.life.Done():
			return
		case <-f.woken:
		case <-ticker.C:
		}
		err := f.poll(limit)
		// A slow database gets longer than a dead connection did.
		if limit = probePatience; errors.Is(err, errSilent) {
			limit = 3 * probePatience
		}
		switch {
		case f.life.Err() != nil:
		case err != nil && !down:
			f.d.logger.Error("sqlstore: can't read changes; serving what is known", "kinds", f.kinds, "error", err)
		case err == nil && down:
			f.d.logger.Info("sqlstore: caught up with the database", "kinds", f.kinds)
		}
		down = err != nil
	}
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

func (p *position) readLast(t *transaction) error {
	return t.scan(`SELECT revision, at FROM keygate_changes ORDER BY revision DESC LIMIT 1`, nil, &p.revision, &p.at)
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
		// These queries are shaped to use an index even when PostgreSQL's statistics
		// are missing or lopsided. EXISTS, a join or an open range would be a scan.
		var logged position
		const first = `SELECT revision, at FROM keygate_changes WHERE revision >= $1 ORDER BY revision LIMIT 1`
		if err := t.scan(first, []any{min(f.at.revision, last.revision)}, &logged.revision, &logged.at); err != nil {
			return err
		}
		known := logged == f.at
		records := t.records(`SELECT kind, parent, name, revision, data FROM keygate_records WHERE kind IN ` + f.kinds)
		if known {
			records = t.records(`SELECT kind, parent, name, revision,
				(SELECT data FROM keygate_records r WHERE r.kind = c.kind AND r.parent = c.parent AND r.name = c.name)
				FROM keygate_changes c WHERE revision > $1 AND revision <= $2 AND kind IN `+f.kinds+` ORDER BY revision`, f.at.revision, last.revision)
		}
		if err := f.apply(!known, records); err != nil {
			return err
		}
		f.at = last
		return nil
	})
}
