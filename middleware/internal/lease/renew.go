package lease

import (
	"context"
	"errors"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/flight"
)

// An Answer is a pointer to a struct that embeds a [Lease].
type Answer interface {
	comparable
	lease() *Lease
}

func (l *Lease) lease() *Lease { return l }

// A Source says where an answer came from.
type Source string

// The sources.
const (
	Hit   Source = "hit"
	Miss  Source = "miss"
	Stale Source = "stale" // past its term, within the grace
)

// An Outcome says how a request came by an answer.
type Outcome struct {
	Source Source
	Waited time.Duration
	Now    time.Time // read again after a wait
}

// A Renewer gets answers of one kind, with one call at a time for each key.
type Renewer[K comparable, V Answer] struct {
	Terms
	flights *flight.Group[K, V]
}

// NewRenewer returns a renewer, which must be closed.
func NewRenewer[K comparable, V Answer](terms Terms) Renewer[K, V] {
	return Renewer[K, V]{terms, flight.NewGroup[K, V](terms.Timeout)}
}

// Renew returns an answer in place of held, which is nil or no longer fresh. It
// asks the server in the background while held is usable, and otherwise waits.
func (r *Renewer[K, V]) Renew(ctx context.Context, now time.Time, key K, held V, ask flight.Job[V]) (V, Outcome, error) {
	var none V
	if held != none {
		l, run := held.lease(), ask.Run
		ask.Run = func(ctx context.Context) (V, error) {
			answer, err := run(ctx)
			if IsOutage(err) {
				l.failedAt.Store(int64(l.age(time.Now())))
			}
			return answer, err
		}
		if l.usable(now, &r.Terms) {
			if l.claimRenewal(now) {
				r.flights.Start(ctx, key, ask.Run)
			}
			if l.age(now) < r.TTL {
				return held, Outcome{Source: Hit, Now: now}, nil
			}
			return held, Outcome{Source: Stale, Now: now}, nil
		}
	}

	since := time.Now()
	answer, err := r.flights.Do(ctx, key, ask)
	now = time.Now()
	// A client that hangs up is no outage: it must not get itself the grace.
	if IsOutage(err) && ctx.Err() == nil && held != none && !held.lease().Lapsed(now, &r.Terms) {
		return held, Outcome{Stale, now.Sub(since), now}, nil
	}
	return answer, Outcome{Miss, now.Sub(since), now}, err
}

// Close ends the calls under way.
func (r *Renewer[K, V]) Close() error { return r.flights.Close() }

// IsOutage reports whether err is a failure that says nothing of the token.
func IsOutage(err error) bool {
	return err != nil && !errors.Is(err, keymanager.ErrInvalidToken)
}
