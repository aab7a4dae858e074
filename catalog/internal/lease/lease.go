// Package lease lets one caller among all processes work on a client or a
// resource set at its server, with no transaction open meanwhile.
package lease

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"
)

// A Lease is stored in the record that it is on. The zero value is free.
type Lease struct {
	Holder string    `json:"holder"`
	Until  time.Time `json:"until"`
}

// A Clock is one that all processes share, such as a transaction's.
type Clock interface{ Now() time.Time }

// New covers a call and the storing of its answer, each of up to timeout, with as
// much to spare.
func New(clock Clock, timeout time.Duration) Lease {
	return Lease{strings.ToLower(rand.Text()), clock.Now().Add(3 * timeout).UTC()}
}

// Held reports whether the lease has yet to run out.
func (l Lease) Held(clock Clock) bool { return clock.Now().Before(l.Until) }

// ErrBusy says that a lease is held.
var ErrBusy = errors.New("another call is at work on it, or a process died at it a moment ago")

// Acquire repeats take for as long as it returns [ErrBusy], up to timeout.
func Acquire(ctx context.Context, timeout time.Duration, take func(context.Context) error) error {
	return retry(ctx, timeout, func(err error) bool { return errors.Is(err, ErrBusy) }, take)
}

// Settle stores a server's answer, which may hold the only copy of a token. So it
// outlasts the caller and an outage of up to timeout, and write must bear repeating.
func Settle(ctx context.Context, timeout time.Duration, write func(context.Context) error) error {
	return retry(context.WithoutCancel(ctx), timeout, func(err error) bool { return err != nil }, write)
}

func retry(ctx context.Context, timeout time.Duration, again func(error) bool, try func(context.Context) error) error {
	deadline := time.Now().Add(timeout)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := try(ctx)
		if !again(err) || time.Now().After(deadline) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}
