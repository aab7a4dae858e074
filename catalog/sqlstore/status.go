package sqlstore

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"
)

// ErrStale means that a process has been out of touch with its database for longer
// than [Config].MaxStaleness.
var ErrStale = errors.New("this node is out of touch with its database")

// leastMaxStaleness leaves room for a poll that is late.
const leastMaxStaleness = time.Second

// Status says how well a process follows its database. Export it to your
// monitoring: a gate that serves from old knowledge shows no other sign.
type Status struct {
	// Staleness is the time since the catalogs and gates on the store were last known
	// to have every change. While all is well it stays under a second.
	Staleness time.Duration
	// NewerSchema reports that a later release has upgraded the database.
	NewerSchema bool
	// Rewinds counts the times that the database was seen to go back, as it does in
	// a restore or in a failover to a replica that was behind.
	Rewinds int64
	// UnsavedRevocations counts those that the database has lost, and that this
	// process has yet to write back. They end with the process.
	UnsavedRevocations int64
	// Created reports that Open found no database and made an empty one.
	Created bool
}

// Status does no I/O.
func (s *Store) Status() Status {
	d := s.db
	return Status{
		Staleness: d.staleness(), NewerSchema: d.newer.Load() != nil,
		Rewinds: d.rewinds.Load(), UnsavedRevocations: d.unsaved.Load(), Created: d.found == 0,
	}
}

// CheckCurrent fails with [ErrNewerSchema] or [ErrStale] while what the process
// knows mustn't be served. A gate on the store then answers 503, and a readiness
// check should too. It does no I/O and takes no lock.
func (s *Store) CheckCurrent() error {
	if err := s.db.newer.Load(); err != nil {
		return *err
	}
	if s.db.maxStaleness > 0 && s.db.staleness() > s.db.maxStaleness {
		return s.db.tooStale
	}
	return nil
}

func staleError(limit time.Duration) error {
	return fmt.Errorf("sqlstore: %w for longer than its limit of %s, so it may have missed a block or a revocation", ErrStale, limit)
}

// noFollowers is a time of confirmation that is never past.
const noFollowers = math.MaxInt64

func (d *database) staleness() time.Duration {
	return max(0, time.Since(d.epoch)-time.Duration(d.confirmed.Load()))
}

// report takes the outcome of a look at the database that began at start.
func (f *follower) report(start time.Time, err error) {
	f.d.mu.Lock()
	defer f.d.mu.Unlock()
	switch {
	case err == nil:
		f.confirmed, f.newer = start.Sub(f.d.epoch), nil
	case errors.Is(err, ErrNewerSchema):
		f.newer = fmt.Errorf("sqlstore: %w", err)
	}
	f.d.summarize()
}

// summarize keeps the worst of the followers' states where requests can read it.
// The caller holds d.mu.
func (d *database) summarize() {
	confirmed, newer := time.Duration(noFollowers), error(nil)
	for f := range d.followers {
		confirmed, newer = min(confirmed, f.confirmed), cmp.Or(newer, f.newer)
	}
	if d.confirmed.Store(int64(confirmed)); newer == nil {
		d.newer.Store(nil)
	} else {
		d.newer.Store(&newer)
	}
}

// outageRepeat is how often an outage that goes on is logged again.
const outageRepeat = 10 * time.Minute

// An outageLog tells of one follower's failures when their meaning changes, and
// otherwise seldom.
type outageLog struct {
	last string // empty while all is well
	at   time.Time
}

func (l *outageLog) note(f *follower, err error) {
	var message string
	switch d := f.d; {
	case err == nil:
		if l.last != "" {
			d.logger.Info("sqlstore: caught up with the database", "kinds", f.kinds)
		}
	case d.newer.Load() != nil:
		message = "sqlstore: a newer release has upgraded the database; requests get 503 until this node is upgraded too"
	case d.maxStaleness > 0 && d.staleness() > d.maxStaleness:
		message = "sqlstore: can't read changes, and the limit on staleness has passed; requests get 503 until the database answers"
	default:
		message = "sqlstore: can't read changes; serving what is known"
	}
	if message != "" && (message != l.last || time.Since(l.at) >= outageRepeat) {
		f.d.logger.Error(message, "kinds", f.kinds, "error", err)
		l.at = time.Now()
	}
	l.last = message
}

// noteRewind counts one rewind once, however many followers meet it.
func (f *follower) noteRewind(to position) {
	f.rewinds++
	if f.d.rewinds.CompareAndSwap(f.rewinds-1, f.rewinds) {
		f.d.logger.Warn("sqlstore: the database has gone back in time, as after a restore or a failover. "+
			"Revocations that this node knows are written back; make other recent changes again, blocks first, and reconcile",
			"revision_known", f.at.revision, "revision_found", to.revision)
	}
}
