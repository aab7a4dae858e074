package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// One slow reply isn't reason to stop sharing quotas.
	failuresToOpen = 3
	probeEvery     = time.Second
	// After a slow failure the pause is this many times as long as the call was.
	// Otherwise, with a long timeout, most of the time would go to probes.
	pauseFactor = 4
)

var errDown = errors.New("not called during an outage")

// A breaker bounds the wait for Redis, stops calling it while it is down, and
// logs each outage once.
//
// sony/gobreaker 2.4 would replace only the counting: it has no timeout, and its
// pause is fixed. While all is well it takes a lock that every request shares,
// twice, for 140 ns uncontended, where this reads one flag.
type breaker struct {
	timeout          time.Duration
	logger           *slog.Logger
	downText, upText string

	outage atomic.Bool // while false, nothing takes mu

	mu          sync.Mutex
	failures    int // in a row
	lastFailure time.Time
	nextProbe   time.Time
}

// guard returns what call does, or an error if that takes too long or Redis is
// known to be down.
func guard[T any](ctx context.Context, b *breaker, call func(context.Context) (T, error)) (T, error) {
	type reply struct {
		value T
		err   error
	}
	var r reply
	if !b.allow() {
		return r.value, errDown
	}
	start := time.Now()
	// A client that hangs up says nothing about Redis, and mustn't hide an outage.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.timeout)
	defer cancel()
	// By default go-redis ignores the deadline while it reads and writes. A call
	// left behind ends with the client's own timeout, and isn't retried.
	replies := make(chan reply, 1)
	go func() {
		value, err := call(ctx)
		replies <- reply{value, err}
	}()
	select {
	case r = <-replies:
	case <-ctx.Done():
		r.err = fmt.Errorf("no reply within Config.Timeout, %s: %w", b.timeout, ctx.Err())
	}
	if r.err != nil {
		b.failed(ctx, r.err, time.Since(start))
	} else {
		b.succeeded(ctx)
	}
	return r.value, r.err
}

func (b *breaker) allow() bool {
	if !b.outage.Load() {
		return true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.failures < failuresToOpen {
		return true
	}
	now := time.Now()
	if now.Before(b.nextProbe) {
		return false
	}
	b.nextProbe = now.Add(b.timeout + probeEvery)
	return true
}

func (b *breaker) failed(ctx context.Context, err error, took time.Duration) {
	b.mu.Lock()
	b.failures = min(b.failures+1, failuresToOpen)
	b.lastFailure = time.Now()
	b.nextProbe = b.lastFailure.Add(max(probeEvery, pauseFactor*took))
	began := !b.outage.Swap(true)
	b.mu.Unlock()
	if began {
		b.logger.ErrorContext(ctx, b.downText, "error", err)
	}
}

func (b *breaker) succeeded(ctx context.Context) {
	if !b.outage.Load() {
		return
	}
	b.mu.Lock()
	b.failures = 0
	// A server that fails every other call is having one outage, not many.
	ended := time.Since(b.lastFailure) >= probeEvery && b.outage.Swap(false)
	b.mu.Unlock()
	if ended {
		b.logger.InfoContext(ctx, b.upText)
	}
}
