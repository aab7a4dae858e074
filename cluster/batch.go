package cluster

import (
	"runtime"
	"sync"
	"time"

	"github.com/keygate/keygate/throttle"
)

const (
	// maxBatch keeps each script short, since Redis does nothing else meanwhile.
	maxBatch = 128
	// maxGathering is how long a batch waits for the one before it. Then it goes
	// beside that one, so that a distant or stuck call doesn't hold up the next.
	maxGathering = 2 * time.Millisecond
)

// A batcher joins the requests that arrive while a call to Redis is under way into
// the next call. A request that finds none under way goes at once. The first request
// of a batch sends it, so there is no goroutine to close. The zero value is ready.
type batcher struct {
	mu        sync.Mutex
	gathering *batch        // nil if none has room
	latest    chan struct{} // the done of the newest batch
}

type batch struct {
	requests [][]throttle.Quota

	done    chan struct{}
	results []throttle.Result
	err     error
}

// do returns the result of one request. It calls send if that is a batch's first.
func (q *batcher) do(request []throttle.Quota, send func([][]throttle.Quota) ([]throttle.Result, error)) (throttle.Result, error) {
	b, place, previous := q.join(request)
	if place == 0 {
		q.gather(b, previous)
		b.results, b.err = send(b.requests)
		close(b.done)
	}
	if <-b.done; b.err != nil {
		return throttle.Result{}, b.err
	}
	return b.results[place], nil
}

// join gives the first request of a batch the end of the batch before, if any.
func (q *batcher) join(request []throttle.Quota) (b *batch, place int, previous <-chan struct{}) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.gathering == nil || len(q.gathering.requests) == maxBatch {
		q.gathering = &batch{done: make(chan struct{})}
		previous, q.latest = q.latest, q.gathering.done
	}
	b = q.gathering
	b.requests = append(b.requests, request)
	return b, len(b.requests) - 1, previous
}

// gather returns once no more requests can join b.
func (q *batcher) gather(b *batch, previous <-chan struct{}) {
	if previous != nil {
		select {
		case <-previous:
		case <-time.After(maxGathering):
		}
	}
	// On a busy node this lets the requests that are ready to run join. On an idle
	// one it returns at once.
	runtime.Gosched()
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.gathering == b {
		q.gathering = nil
	}
}
