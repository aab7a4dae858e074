// Package running knows the requests under way, checks again those that last, and
// ends those that have lost their right. A request that is over quickly only enters
// a list and leaves it: it gets no allocation, timer or goroutine.
package running

import (
	"context"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/internal/boundedlog"
)

const (
	// every is the time between the checks of a request, and what one that has failed
	// still gets: a handler that signs its own caller out must be able to answer.
	every  = time.Second
	shards = 64
)

// A Check returns why a request may not go on, or nil. It may wait, until ctx ends.
type Check func(ctx context.Context) error

// A Set holds requests, each with the T from which its check is made.
type Set[T any] struct {
	checkOf func(T) Check
	log     *boundedlog.Log

	due    atomic.Bool // a round is coming
	wake   chan struct{}
	shards [shards]shard[T]
}

type shard[T any] struct {
	_       [32]byte // one cache line each
	mu      sync.Mutex
	members []member[T]
}

type member[T any] struct {
	*Request
	of T
}

// NewSet returns a set that ends nothing until [Set.Run] is called.
func NewSet[T any](checkOf func(T) Check, log *boundedlog.Log) *Set[T] {
	return &Set[T]{checkOf: checkOf, log: log, wake: make(chan struct{}, 1)}
}

// Enter adds a request that is answered through w. It must come before r is used
// as a context, and [Set.Leave] must follow before the handler returns.
func (s *Set[T]) Enter(r *Request, of T, w http.ResponseWriter, header http.Header) {
	r.conn = deadlinesOf(w)
	// net/http no longer reads from a connection that it has handed over.
	r.needsOwn = r.conn == nil || len(header["Upgrade"]) > 0
	r.shard = uint8(rand.Uint32() % shards)

	shard := &s.shards[r.shard]
	shard.mu.Lock()
	r.place = int32(len(shard.members))
	shard.members = append(shard.members, member[T]{r, of})
	shard.mu.Unlock()
	if !s.due.Load() && s.due.CompareAndSwap(false, true) {
		s.wake <- struct{}{}
	}
}

// Leave takes a request out, and returns why it was ended, or nil.
func (s *Set[T]) Leave(r *Request) error {
	if own := r.own.Load(); own != nil {
		own.cancel(nil)
	}
	shard := &s.shards[r.shard]
	shard.mu.Lock()
	if w := r.watch; w != nil {
		shard.mu.Unlock()
		return w.stop()
	}
	last := len(shard.members) - 1
	moved := shard.members[last]
	moved.place = r.place
	shard.members[r.place], shard.members[last] = moved, member[T]{}
	shard.members = shard.members[:last]
	shard.mu.Unlock()
	return nil
}

// Run watches requests until ctx ends, and sleeps while none comes.
func (s *Set[T]) Run(ctx context.Context) {
	var watches sync.WaitGroup
	defer watches.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		if !pause(ctx) {
			return
		}
		s.due.Store(false)
		for i := range s.shards {
			s.startWatches(ctx, &s.shards[i], &watches)
		}
	}
}

// startWatches gives each request a goroutine, so that a slow check holds up no other.
func (s *Set[T]) startWatches(ctx context.Context, shard *shard[T], watches *sync.WaitGroup) {
	shard.mu.Lock()
	defer shard.mu.Unlock()
	for _, m := range shard.members {
		ctx, cancel := context.WithCancel(ctx)
		w := &watch{request: m.Request, log: s.log, cancel: cancel}
		m.watch = w
		watches.Go(func() { w.run(ctx, s.checkOf(m.of)) })
	}
	clear(shard.members)
	shard.members = shard.members[:0]
}

// pause returns false if ctx ends first.
func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(every):
		return true
	}
}
