package usage

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

func openLedger(t testing.TB) storage.Ledger {
	store, err := sqlstore.Open(t.Context(), sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "catalog.db")})
	require.NoError(t, err)
	t.Cleanup(func() { store.Close() })
	return storage.Unseal(store).(storage.Ledger)
}

// idle returns a meter that writes only when it is asked to.
func idle(t testing.TB, ledger storage.Ledger) *Meter {
	m := start(Config{Interval: time.Hour}, ledger, newTally())
	t.Cleanup(func() { m.Close() })
	return m
}

func call(at time.Time, app string, status int, code problem.Code) middleware.Event {
	event := middleware.Event{API: "photos", Operation: "GET /albums", Start: at, Status: status}
	event.Caller.Application.ID, event.Caller.Subject = app, "alice"
	if code != "" {
		event.Refusal = &middleware.Refusal{Code: code, Status: code.Status()}
	}
	return event
}

func counts(t *testing.T, m *Meter, q Query) (all []Count) {
	t.Helper()
	require.NoError(t, m.Flush(t.Context()))
	for {
		page, next, err := m.Counts(t.Context(), q)
		require.NoError(t, err)
		if all, q.After = append(all, page...), next; next == "" {
			return all
		}
	}
}

func TestNodesAddUp(t *testing.T) {
	ledger, now := openLedger(t), time.Now().UTC()
	nodes, earlier := []*Meter{idle(t, ledger), idle(t, ledger)}, now.Add(-2*time.Hour)
	var calls sync.WaitGroup
	for _, m := range nodes {
		calls.Go(func() {
			for i := range 100 {
				m.Record(t.Context(), call(now, "mobile", 200, ""))
				if i%10 == 0 {
					assert.NoError(t, m.Flush(t.Context()))
				}
			}
			m.Record(t.Context(), call(now, "mobile", 404, ""))
			m.Record(t.Context(), call(now, "web", 502, ""))
			m.Record(t.Context(), call(earlier, "web", 429, problem.Throttled))
			m.Record(t.Context(), call(now, "", 401, problem.MissingToken))
			m.Record(t.Context(), middleware.Event{Start: now, Status: 200})
			assert.NoError(t, m.Close())
		})
	}
	calls.Wait()

	m := nodes[0]
	assert.Equal(t, []Count{{Calls: 208}}, counts(t, m, Query{}))
	assert.Equal(t, []Count{
		{Outcome: "missing_token", Calls: 2},
		{Application: "mobile", Outcome: ClientError, Calls: 2}, {Application: "mobile", Outcome: OK, Calls: 200},
		{Application: "web", Outcome: BackendError, Calls: 2}, {Application: "web", Outcome: "throttled", Calls: 2},
	}, counts(t, m, Query{API: "photos", By: []Field{ByOutcome, ByApplication}, Limit: 2}))
	assert.Equal(t, []Count{
		{Hour: earlier.Truncate(time.Hour), API: "photos", Operation: "GET /albums", Calls: 2},
		{Hour: now.Truncate(time.Hour), API: "photos", Operation: "GET /albums", Calls: 2},
	}, counts(t, m, Query{Application: "web", By: []Field{ByHour, ByAPI, ByOperation}, Limit: 1}))
	assert.Equal(t, []Count{{Calls: 2}}, counts(t, m, Query{From: earlier, To: earlier.Add(time.Second)}))
	assert.Empty(t, counts(t, m, Query{API: "other"}))
}

func TestTheLastRefusalsAreKept(t *testing.T) {
	m, now := idle(t, openLedger(t)), time.Now().UTC().Truncate(time.Minute)
	for i := range 2 * storage.KeptRefusals {
		m.Record(t.Context(), call(now.Add(-time.Duration(i+1)*time.Minute), "mobile", 403, problem.InsufficientScope))
	}
	require.NoError(t, m.Flush(t.Context()))
	for i := range 1000 {
		m.Record(t.Context(), call(now.Add(time.Duration(i)*time.Millisecond), "mobile", 429, problem.Throttled))
	}
	m.Record(t.Context(), call(now, "web", 403, problem.NotSubscribed))
	require.NoError(t, m.Flush(t.Context()))

	refusals, err := m.Refusals(t.Context(), "mobile")
	require.NoError(t, err)
	require.Len(t, refusals, storage.KeptRefusals)
	assert.Equal(t, []Refusal{
		{now.Add(999 * time.Millisecond), "photos", "GET /albums", problem.Throttled, 1000},
		{now.Add(-time.Minute), "photos", "GET /albums", problem.InsufficientScope, 1},
	}, refusals[:2], "a storm is one line, and hides no other")
	refusals, err = m.Refusals(t.Context(), "")
	require.NoError(t, err)
	assert.Empty(t, refusals)
}

// A mute ledger stores a batch, and then loses the answer.
type mute struct {
	storage.Ledger
	on atomic.Bool
}

func (l *mute) Add(ctx context.Context, batch storage.Batch) error {
	if err := l.Ledger.Add(ctx, batch); err != nil || !l.on.Load() {
		return err
	}
	return errors.New("the connection broke")
}

func TestALostAnswerCountsNothingTwice(t *testing.T) {
	ledger := &mute{Ledger: openLedger(t)}
	m := idle(t, ledger)
	ledger.on.Store(true)
	for range 3 {
		m.Record(t.Context(), call(time.Now(), "mobile", 200, ""))
		require.ErrorContains(t, m.Flush(t.Context()), "the connection broke")
	}
	ledger.on.Store(false)
	assert.Equal(t, []Count{{Calls: 3}}, counts(t, m, Query{}))
}

// A hung ledger answers when the meter gives up.
type hung struct{ storage.Ledger }

func (hung) Add(ctx context.Context, _ storage.Batch) error {
	select {
	case <-ctx.Done():
	case <-time.After(time.Minute):
	}
	return errors.New("no answer")
}

func TestAnOutageHoldsUpNoRequestAndFillsNoMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		counts := newTally()
		counts.shards = counts.shards[:1]
		m := start(Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, hung{}, counts)
		m.Record(t.Context(), call(time.Now(), "first", 200, ""))
		time.Sleep(6 * time.Second)
		began := time.Now()
		for i := range maxKinds + 7 {
			m.Record(t.Context(), call(began, fmt.Sprint(i), 200, ""))
		}
		assert.Equal(t, began, time.Now())
		assert.EqualValues(t, 7, m.Lost())
		time.Sleep(time.Minute)
		require.ErrorContains(t, m.Close(), "no answer")
		assert.Contains(t, log.String(), `cause="usage: writing counts: no answer" calls_not_counted=7`)
	})
}

func TestOldCountsAreDeleted(t *testing.T) {
	var log strings.Builder
	m, now := start(Config{Interval: time.Hour, Retention: 10 * time.Hour, Logger: slog.New(slog.NewTextHandler(&log, nil))}, openLedger(t), newTally()), time.Now()
	defer m.Close()
	for age := range 20 {
		m.Record(t.Context(), call(now.Add(-time.Duration(2*age+1)*time.Hour), "mobile", 429, problem.Throttled))
	}
	require.NoError(t, m.Flush(t.Context()))
	require.NoError(t, m.trim(t.Context()))
	always := Query{From: now.AddDate(-1, 0, 0)}
	assert.Equal(t, []Count{{Calls: 5}}, counts(t, m, always))
	refusals, err := m.Refusals(t.Context(), "mobile")
	require.NoError(t, err)
	assert.Len(t, refusals, 5)
	assert.Empty(t, log.String())

	m.config.MaxCounts = 2
	require.NoError(t, m.trim(t.Context()))
	assert.Equal(t, []Count{{Calls: 2}}, counts(t, m, always))
	assert.Contains(t, log.String(), "raise the cap")
}

func TestAnyNameCanBeStored(t *testing.T) {
	m := idle(t, openLedger(t))
	long := strings.Repeat("é", maxText)
	for _, app := range []string{"a\x00", "a\xff", long + "1", long + "2"} {
		m.Record(t.Context(), call(time.Now(), app, 200, ""))
	}
	assert.Equal(t, []Count{{Application: "a?", Calls: 2}, {Application: long[:maxText], Calls: 2}}, counts(t, m, Query{By: []Field{ByApplication}}))
}

func TestMistakes(t *testing.T) {
	m := idle(t, openLedger(t))
	for message, q := range map[string]Query{
		"none of hour": {By: []Field{"user"}}, "the limit is -1": {Limit: -1}, "isn't where a page": {After: "x"},
		"after its end": {From: time.Now().Add(time.Hour)},
	} {
		_, _, err := m.Counts(t.Context(), q)
		require.ErrorIs(t, err, catalog.ErrInvalid)
		assert.ErrorContains(t, err, message)
	}
	for message, config := range map[string]Config{
		"Config.Store": {Store: (*sqlstore.Store)(nil)}, "negative": {Interval: -1}, "at least an hour": {Retention: time.Minute},
	} {
		_, err := New(config)
		assert.ErrorContains(t, err, message)
	}
}

func TestRecordAllocatesNothing(t *testing.T) {
	m, event := idle(t, openLedger(t)), call(time.Now(), "mobile", 200, "")
	assert.Zero(t, testing.AllocsPerRun(1000, func() { m.Record(context.Background(), event) }))
}
