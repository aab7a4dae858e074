package system

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	watchInterval = 30 * time.Second
	// watchRest is how many times as long as a look took the next one waits at
	// least, so that a large catalog costs its database little.
	watchRest = 100
	// watchRepeat is how often a finding that stays is logged again.
	watchRepeat = time.Hour
)

// A watch looks for what only the operator can mend, and no request would show. It
// runs apart from scrapes, which must be answered while the database is silent.
type watch struct {
	s                        *System
	keyLost, databaseMissing atomic.Bool
	repairs                  atomic.Int64
	logged                   map[string]time.Time // by finding, while it stays
}

// watchStore starts a watch that closes with the system, and returns the metrics of
// the store.
func (s *System) watchStore() []prometheus.Collector {
	// Opening the store has just told of that.
	w := &watch{s: s, logged: map[string]time.Time{"database": time.Now()}}
	w.databaseMissing.Store(s.databaseWasMissing())
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			start, wait := time.Now(), watchInterval
			if w.look(ctx) == nil {
				wait = max(wait, watchRest*time.Since(start))
			}
			select {
			case <-ctx.Done():
			case <-time.After(min(wait, watchRepeat)):
			}
		}
	})
	s.onClose(func() { stop(); running.Wait() })
	return w.metrics()
}

// look keeps its last findings while the database fails, which the store reports.
func (w *watch) look(ctx context.Context) error {
	s := w.s
	w.databaseMissing.Store(s.databaseWasMissing())
	if w.due("database", w.databaseMissing.Load()) {
		s.warnOfMissingDatabase()
	}
	lost, err := s.lookForKeptKey(ctx)
	if err != nil {
		return err
	}
	if lost == nil && s.LostKey != nil {
		lost = fmt.Errorf("this gateway started without it, so restart it once the key is back: %w", s.LostKey)
	}
	if w.keyLost.Store(lost != nil); w.due("key", lost != nil) {
		s.Log.Warn("the encryption key is lost", "cause", lost)
	}
	left, err := s.Catalog.Publisher().Unfinished(ctx)
	if err != nil {
		return err
	}
	// One look may meet work that is under way, so it takes two to be logged.
	if earlier := w.repairs.Swap(int64(len(left))); w.due("repairs", earlier > 0 && len(left) > 0) {
		s.Log.Warn("clients or resource sets at their servers differ from the catalog: run keygate reconcile", "count", len(left))
	}
	return nil
}

// due reports whether a finding is to be logged now.
func (w *watch) due(finding string, found bool) bool {
	if !found {
		delete(w.logged, finding)
	} else if time.Since(w.logged[finding]) >= watchRepeat {
		w.logged[finding] = time.Now()
		return true
	}
	return false
}

func (w *watch) metrics() []prometheus.Collector {
	status := w.s.Store.Status
	return []prometheus.Collector{
		gauge("keygate_store_staleness_seconds", "Time since this node was last known to have every change.",
			func() float64 { return status().Staleness.Seconds() }),
		gauge("keygate_store_staleness_limit_seconds", "The staleness past which this node answers 503, or 0 for no limit.",
			w.s.Config.MaxStaleness.Seconds),
		flag("keygate_store_newer_schema", "1 while a newer release's schema makes this node answer 503.",
			func() bool { return status().NewerSchema }),
		counter("keygate_store_rewinds_total", "Times that the database went back in time.", func() int64 { return status().Rewinds }),
		gauge("keygate_store_unsaved_revocations", "Revocations that the database has lost, and that this node has yet to write back.",
			func() float64 { return float64(status().UnsavedRevocations) }),
		flag("keygate_store_missing", "1 while the database is one that was made because the real one was missing.", w.databaseMissing.Load),
		flag("keygate_encryption_key_lost", "1 while the kept encryption key is missing, or opens none of the catalog's records.", w.keyLost.Load),
		gauge("keygate_repairs_pending", "Ways in which clients and resource sets are known to differ from the catalog.",
			func() float64 { return float64(w.repairs.Load()) }),
		counter("keygate_usage_lost_total", "Calls that were served but not counted, since the database didn't keep up.", w.s.Usage.Lost),
	}
}
