package proxy

import "sync/atomic"

// usualDescriptors stands in where the system names no limit.
const usualDescriptors = 1 << 16

// room shares the process's descriptors out among backends. A call holds two, so
// calls get six eighths of them. One eighth is for idle connections to backends, and
// one for everything else.
type room struct {
	descriptors int64
	fixed       int64 // Config.MaxBackendCalls
	calls       atomic.Int64
}

func (r *room) allCalls() int64 { return r.descriptors * 3 / 8 }

func (r *room) idleConnections() int { return int(max(r.descriptors/8, r.fixed)) }

// mostCalls is what a backend can have while the others have none.
func (r *room) mostCalls() int {
	if r.fixed > 0 {
		return int(r.fixed)
	}
	return int(r.allCalls()/2 + 1)
}

// enter lets a backend have as many calls as stay free. So one that hangs takes half,
// a second a quarter, and however many there are, the rest can still be called.
func (r *room) enter(b *backend) bool {
	own, all := b.calls.Add(1), r.calls.Add(1)
	if own <= r.fixed || r.fixed == 0 && own <= max(r.allCalls()-all, 1) {
		return true
	}
	r.leave(b)
	return false
}

func (r *room) leave(b *backend) {
	b.calls.Add(-1)
	r.calls.Add(-1)
}
