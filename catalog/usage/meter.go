// Package usage counts calls by API, operation, application, hour and outcome, and
// keeps each application's last refusals. Start with [New], and give
// [Meter.Record] to middleware.Config.OnEvent.
//
// A request is only counted in memory. The counts go to the database in batches,
// where those of all nodes add up.
package usage

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/middleware"
)

// Config configures a [Meter].
type Config struct {
	// Store is a *sqlstore.Store. The meter doesn't close it.
	Store storage.Store

	// Interval is how often counts are written, and so the most that a crash
	// loses. The default is 5 s.
	Interval time.Duration
	// Retention is how long counts and refusals are kept. The default is 90 days.
	// Of nodes that share a database, the shortest counts.
	Retention time.Duration
	// MaxCounts caps the stored counts: past it the oldest hours are deleted, with
	// a warning. The default is 5,000,000.
	MaxCounts int

	// Logger hears of counts that can't be written. The default is [slog.Default].
	Logger *slog.Logger
}

// A Meter counts calls, and reads what all nodes have counted. It is safe for
// concurrent use.
type Meter struct {
	config Config
	ledger storage.Ledger
	tally  *tally
	lost   atomic.Int64

	mu      sync.Mutex // of the writing
	writer  string
	batches int64
	unsent  []storage.Batch

	close func() error
}

const (
	trimInterval = time.Hour
	closeTimeout = 5 * time.Second
	warnInterval = time.Minute
)

// New returns a meter, which writes in the background until [Meter.Close].
func New(config Config) (*Meter, error) {
	if config.Interval < 0 || config.Retention < 0 || config.MaxCounts < 0 {
		return nil, errors.New("usage: Config.Interval, Config.Retention and Config.MaxCounts can't be negative")
	}
	if config.Retention > 0 && config.Retention < time.Hour {
		return nil, errors.New("usage: Config.Retention must be at least an hour, since calls are counted by the hour")
	}
	var ledger storage.Ledger
	if config.Store != nil && !nilcheck.Hidden(config.Store) {
		ledger, _ = storage.Unseal(config.Store).(storage.Ledger)
	}
	if ledger == nil {
		return nil, errors.New("usage: Config.Store must be an open *sqlstore.Store")
	}
	return start(config, ledger, newTally()), nil
}

func start(config Config, ledger storage.Ledger, counts *tally) *Meter {
	config.Interval = cmp.Or(config.Interval, 5*time.Second)
	config.Retention = cmp.Or(config.Retention, 90*24*time.Hour)
	config.MaxCounts = cmp.Or(config.MaxCounts, 5_000_000)
	config.Logger = cmp.Or(config.Logger, slog.Default())
	m := &Meter{config: config, ledger: ledger, tally: counts, writer: rand.Text()}

	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { m.keepWriting(ctx) })
	m.close = sync.OnceValue(func() error {
		stop()
		running.Wait()
		ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
		defer cancel()
		return m.Flush(ctx)
	})
	return m
}

// Record counts a request. It never waits for the database. Stacked guards
// report a request once each, and each report is counted.
func (m *Meter) Record(_ context.Context, event middleware.Event) {
	if event.Refusal == nil && event.API == "" && event.Operation == "" {
		return // the gate's own answer, such as its metadata
	}
	if !m.tally.add(&event) {
		m.lost.Add(1)
	}
}

// Lost returns how many calls went uncounted because the database was away, or
// too slow, for longer than memory is allowed to cover.
func (m *Meter) Lost() int64 { return m.lost.Load() }

// Flush writes what has been counted so far. After an error, that is kept for
// the next try, and no call is ever stored twice.
func (m *Meter) Flush(ctx context.Context) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	// What has failed goes first, so that an outage leaves only one tally waiting.
	if err := m.send(ctx); err != nil {
		return err
	}
	for _, batch := range m.tally.drain() {
		m.batches++
		batch.Writer, batch.Number = m.writer, m.batches
		m.unsent = append(m.unsent, batch)
	}
	return m.send(ctx)
}

func (m *Meter) send(ctx context.Context) error {
	for ; len(m.unsent) > 0; m.unsent = m.unsent[1:] {
		if err := m.ledger.Add(ctx, m.unsent[0]); err != nil {
			return fmt.Errorf("usage: writing counts: %w", err)
		}
	}
	m.unsent = nil
	return nil
}

// Close writes the last counts, and returns an error if it can't. Close the gate
// first, and the store afterwards.
func (m *Meter) Close() error { return m.close() }

func (m *Meter) keepWriting(ctx context.Context) {
	ticker := time.NewTicker(m.config.Interval)
	defer ticker.Stop()
	var trimmed, warned time.Time
	var reported int64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-m.tally.filling:
		}
		err := m.Flush(ctx)
		if err == nil && time.Since(trimmed) >= trimInterval {
			trimmed, err = time.Now(), m.trim(ctx)
		}
		if lost := m.Lost(); (err != nil || lost > reported) && ctx.Err() == nil && time.Since(warned) >= warnInterval {
			m.config.Logger.Warn("usage: the database isn't keeping up with the counts; calls are served all the same",
				"cause", err, "calls_not_counted", lost-reported)
			warned, reported = time.Now(), lost
		}
	}
}

func (m *Meter) trim(ctx context.Context) error {
	capped, err := m.ledger.Trim(ctx, time.Now().Add(-m.config.Retention), m.config.MaxCounts)
	if capped {
		m.config.Logger.Warn("usage: deleted the oldest hours before their time: raise the cap on counts, or shorten the retention",
			"max_counts", m.config.MaxCounts)
	}
	return err
}
