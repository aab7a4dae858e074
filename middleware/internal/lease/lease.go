// Package lease decides how long a server's answer is used, and renews it in
// time.
package lease

import (
	"sync/atomic"
	"time"
)

// retryEvery spaces the renewals of one answer while they fail.
const retryEvery = time.Second

// Terms are the same for all answers of one kind.
type Terms struct {
	TTL     time.Duration
	Grace   time.Duration // beyond the TTL, while the server can't be asked
	Timeout time.Duration // of one call
}

// A Lease says how long a server's answer may be used. Its term is counted from
// when the server was asked, on the monotonic clock, and is never extended.
type Lease struct {
	asked    time.Time
	renewAt  atomic.Int64 // the age at which to ask again
	failedAt atomic.Int64 // the age at which that last failed, or 0
}

// Begin plans a renewal for the last quarter of the term, so that a busy token
// never makes a request wait.
func (l *Lease) Begin(asked time.Time, ttl time.Duration) {
	l.asked = asked
	l.renewAt.Store(int64(ttl - ttl/4))
}

func (l *Lease) age(now time.Time) time.Duration { return now.Sub(l.asked) }

// Fresh reports whether the answer can be used with nothing else to do.
func (l *Lease) Fresh(now time.Time, ttl time.Duration) bool {
	age := l.age(now)
	return age < ttl && int64(age) < l.renewAt.Load()
}

// JustBegun tells a flight that another landed after its caller missed the cache.
func (l *Lease) JustBegun(now time.Time, ttl time.Duration) bool { return l.age(now) < ttl/2 }

// Lapsed reports whether the answer is of no use even in an outage.
func (l *Lease) Lapsed(now time.Time, terms *Terms) bool {
	return l.age(now)-terms.TTL >= terms.Grace
}

// usable reports whether a request may go on without waiting: within the term,
// or within the grace while the server is known to be failing.
func (l *Lease) usable(now time.Time, terms *Terms) bool {
	age, failedAt := l.age(now), time.Duration(l.failedAt.Load())
	failing := failedAt > 0 && age-failedAt-2*retryEvery < terms.Timeout
	return age < terms.TTL || failing && !l.Lapsed(now, terms)
}

// claimRenewal returns true to one caller each retryEvery, once renewal is due.
func (l *Lease) claimRenewal(now time.Time) bool {
	age, due := l.age(now), l.renewAt.Load()
	return int64(age) >= due && l.renewAt.CompareAndSwap(due, int64(age+retryEvery))
}
