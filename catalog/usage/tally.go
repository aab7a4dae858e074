package usage

import (
	"maps"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/middleware"
)

const (
	// maxKinds bounds each shard's memory, at about 10 MB.
	maxKinds  = 50_000
	maxShards = 8
	// batchRows keeps each hold on the database's lock short.
	batchRows = 1000
	// maxText keeps a count's key within what PostgreSQL can index.
	maxText = 800
)

// A kind is what calls are counted by. Its period begins at an hour or, for an
// application's refusals, at a minute.
type kind struct {
	period                               int64 // in seconds since 1970
	api, application, operation, outcome string
	listed                               bool // among the application's refusals
}

type sum struct{ calls, last int64 } // last is in microseconds

func (s *sum) add(calls, at int64) { s.calls, s.last = s.calls+calls, max(s.last, at) }

// A tally holds what has yet to be written. A request takes a shard at random,
// so that not even the calls of one client share a lock.
type tally struct {
	shards  []shard
	filling chan struct{} // asks for a write ahead of time
}

type shard struct {
	mu   sync.Mutex
	sums map[kind]*sum
	_    [48]byte // fills a cache line
}

func newTally() *tally {
	t := &tally{shards: make([]shard, min(2*runtime.GOMAXPROCS(0), maxShards)), filling: make(chan struct{}, 1)}
	for i := range t.shards {
		t.shards[i].sums = map[kind]*sum{}
	}
	return t
}

// add reports whether there was room.
func (t *tally) add(e *middleware.Event) bool {
	k := kind{api: e.API, application: e.Caller.Application.ID, operation: e.Operation, outcome: string(outcomeOf(e))}
	second := e.Start.Unix()
	if k.listed = e.Refusal != nil && k.application != ""; k.listed {
		k.period = second - second%60
	} else {
		k.period = second - second%3600
	}
	s := &t.shards[rand.IntN(len(t.shards))]
	s.mu.Lock()
	defer s.mu.Unlock()
	found := s.sums[k]
	if found == nil {
		switch len(s.sums) {
		case maxKinds:
			return false
		case maxKinds / 4:
			select {
			case t.filling <- struct{}{}:
			default:
			}
		}
		found = new(sum)
		s.sums[k] = found
	}
	found.add(1, e.Start.UnixMicro())
	return true
}

func outcomeOf(e *middleware.Event) Outcome {
	switch {
	case e.Refusal != nil:
		return Outcome(e.Refusal.Code)
	case e.Status >= http.StatusInternalServerError:
		return BackendError
	case e.Status >= http.StatusBadRequest:
		return ClientError
	}
	return OK
}

// drain empties the tally into batches.
func (t *tally) drain() (batches []storage.Batch) {
	counts, refusals := map[kind]sum{}, map[kind]sum{}
	merge := func(into map[kind]sum, k kind, more *sum) {
		total := into[k]
		total.add(more.calls, more.last)
		into[k] = total
	}
	for i := range t.shards {
		s := &t.shards[i]
		s.mu.Lock()
		sums := s.sums
		s.sums = map[kind]*sum{}
		s.mu.Unlock()
		for k, more := range sums {
			k.api, k.application, k.operation = storable(k.api), storable(k.application), storable(k.operation)
			if k.listed {
				merge(refusals, k, more)
			}
			k.period, k.listed = k.period-k.period%3600, false
			merge(counts, k, more)
		}
	}
	for kinds := range slices.Chunk(slices.Collect(maps.Keys(counts)), batchRows) {
		var batch storage.Batch
		for _, k := range kinds {
			batch.Counts = append(batch.Counts, storage.Count{
				Hour: time.Unix(k.period, 0), API: k.api, Application: k.application, Operation: k.operation, Outcome: k.outcome, Calls: counts[k].calls,
			})
		}
		batches = append(batches, batch)
	}
	for kinds := range slices.Chunk(slices.Collect(maps.Keys(refusals)), batchRows) {
		var batch storage.Batch
		for _, k := range kinds {
			batch.Refusals = append(batch.Refusals, storage.Refusal{
				At: time.UnixMicro(refusals[k].last), API: k.api, Application: k.application, Operation: k.operation, Code: k.outcome, Calls: refusals[k].calls,
			})
		}
		batches = append(batches, batch)
	}
	return batches
}

// storable keeps a name from a team's own catalog from failing its batch for ever.
func storable(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text[:min(len(text), maxText)], "\x00", "?"), "?")
}
