// Package flight coalesces and caps the calls that requests wait for.
package flight

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// A Group coalesces concurrent work on one key. The work has a context of its
// own, so that the request that started it can leave without failing the others.
// Unlike x/sync's singleflight it has typed keys, can be closed, and turns a
// panic into an error instead of ending the process.
type Group[K comparable, V any] struct {
	timeout time.Duration

	mu      sync.Mutex
	byKey   map[K]*flight[V]
	closed  bool
	running sync.WaitGroup
}

type flight[V any] struct {
	ctx    context.Context // ends when the work does, or at the time limit
	cancel context.CancelFunc

	// Guarded by the mutex of the Group.
	value V
	err   error
}

// ErrClosed is the result of flights at and after [Group.Close].
var ErrClosed = errors.New("the gate is closed")

var errNoAnswer = errors.New("no answer within Config.Timeout")

// NewGroup returns a group whose flights may each take timeout.
func NewGroup[K comparable, V any](timeout time.Duration) *Group[K, V] {
	return &Group[K, V]{timeout: timeout, byKey: map[K]*flight[V]{}}
}

// A Job is the work that a flight does.
type Job[V any] struct {
	Run func(context.Context) (V, error)
	// Inline runs it on the caller's goroutine, which is cheaper, for work that
	// rarely waits.
	Inline bool
}

// Do returns the result of the flight for key, and starts one if there is none.
func (g *Group[K, V]) Do(ctx context.Context, key K, j Job[V]) (V, error) {
	f := g.start(ctx, key, j)
	if f.ctx.Err() == nil {
		select {
		case <-f.ctx.Done():
		case <-ctx.Done():
			var zero V
			return zero, ctx.Err()
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	return f.value, f.err
}

// Start begins a flight for key if there is none, and doesn't wait for it.
func (g *Group[K, V]) Start(ctx context.Context, key K, run func(context.Context) (V, error)) {
	g.start(ctx, key, Job[V]{Run: run})
}

func (g *Group[K, V]) start(ctx context.Context, key K, j Job[V]) *flight[V] {
	g.mu.Lock()
	// A flight that overran its limit is replaced, so that one stuck call can't
	// fail its token for good.
	if f := g.byKey[key]; f != nil && f.ctx.Err() == nil {
		g.mu.Unlock()
		return f
	}
	f := &flight[V]{err: errNoAnswer}
	f.ctx, f.cancel = context.WithTimeout(context.WithoutCancel(ctx), g.timeout)
	if g.closed {
		g.mu.Unlock()
		f.err = ErrClosed
		f.cancel()
		return f
	}
	g.byKey[key] = f
	g.running.Add(1)
	g.mu.Unlock()

	if j.Inline {
		g.fly(key, f, j)
	} else {
		go g.fly(key, f, j)
	}
	return f
}

func (g *Group[K, V]) fly(key K, f *flight[V], j Job[V]) {
	var value V
	err := errNoAnswer
	defer func() {
		if p := recover(); p != nil {
			// The value itself could hold a token.
			err = fmt.Errorf("a panic of type %T", p)
		}
		g.mu.Lock()
		f.value, f.err = value, err
		if g.byKey[key] == f {
			delete(g.byKey, key)
		}
		g.mu.Unlock()
		f.cancel()
		g.running.Done()
	}()
	value, err = j.Run(f.ctx)
}

// Close cancels the flights under way, and waits for them up to the timeout.
func (g *Group[K, V]) Close() error {
	g.mu.Lock()
	g.closed = true
	for _, f := range g.byKey {
		f.err = ErrClosed
		f.cancel()
	}
	g.mu.Unlock()

	ended := make(chan struct{})
	go func() { g.running.Wait(); close(ended) }()
	select {
	case <-ended:
		return nil
	case <-time.After(g.timeout):
		return errors.New("middleware: a call to a key manager or the signer ignores its cancellation")
	}
}
