package storage

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

func TestUsageAddsUpOnPostgres(t *testing.T) {
	config, now := databases(t)(t), time.Now().UTC()
	open := func(settings usage.Config) *usage.Meter {
		store, err := sqlstore.Open(t.Context(), config)
		require.NoError(t, err)
		t.Cleanup(func() { store.Close() })
		settings.Store = store
		meter, err := usage.New(settings)
		require.NoError(t, err)
		t.Cleanup(func() { meter.Close() })
		return meter
	}
	const nodes, applications, rounds = 3, 40, 5
	var running sync.WaitGroup
	for range nodes {
		meter := open(usage.Config{Interval: time.Hour})
		running.Go(func() {
			for range rounds {
				for i := range applications {
					event := middleware.Event{API: "photos", Operation: "GET /albums", Start: now, Status: 200}
					event.Caller.Application.ID = fmt.Sprint("app-\x00é", i)
					meter.Record(t.Context(), event)
					event.Refusal = &middleware.Refusal{Code: problem.Throttled}
					meter.Record(t.Context(), event)
					event.Start = now.Add(-5 * time.Hour)
					meter.Record(t.Context(), event)
				}
				assert.NoError(t, meter.Flush(t.Context()))
			}
		})
	}
	running.Wait()

	meter := open(usage.Config{Interval: 10 * time.Millisecond, Retention: 2 * time.Hour})
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		total, _, err := meter.Counts(t.Context(), usage.Query{})
		require.NoError(c, err)
		assert.Equal(c, []usage.Count{{Calls: 2 * nodes * applications * rounds}}, total, "the old hour is deleted")
	}, time.Minute, 20*time.Millisecond)

	query := usage.Query{API: "photos", Limit: 7, By: []usage.Field{usage.ByHour, usage.ByApplication, usage.ByOutcome}}
	var counts []usage.Count
	for more := true; more; more = query.After != "" {
		page, next, err := meter.Counts(t.Context(), query)
		require.NoError(t, err)
		counts, query.After = append(counts, page...), next
	}
	require.Len(t, counts, 2*applications)
	for _, count := range counts {
		assert.EqualValues(t, nodes*rounds, count.Calls)
	}
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		refusals, err := meter.Refusals(t.Context(), "app-\x00é0")
		require.NoError(c, err)
		assert.Equal(c, []usage.Refusal{
			{At: now.Truncate(time.Microsecond), API: "photos", Operation: "GET /albums", Code: problem.Throttled, Calls: nodes * rounds},
		}, refusals)
	}, time.Minute, 20*time.Millisecond)
}
