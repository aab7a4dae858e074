package running

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"
)

// A Request is the context of a request that can be ended.
//
// It is ended through its connection, by deadlines in the past. That stops a
// handler that never looks at its context, and net/http then cancels the context
// too. So a context of our own, which costs several allocations, is made only
// where that doesn't happen, and only once it is looked at.
type Request struct {
	context.Context // the one that the request came with

	conn     deadlines // nil if the ResponseWriter hides them
	needsOwn bool
	own      atomic.Pointer[ownContext]

	shard uint8
	// Guarded by the shard's mutex.
	place int32
	watch *watch // nil while it is in the shard
}

type ownContext struct {
	context.Context
	cancel context.CancelCauseFunc
}

type deadlines interface {
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// deadlinesOf unwraps w as an [http.ResponseController] does.
func deadlinesOf(w http.ResponseWriter) deadlines {
	for {
		switch t := w.(type) {
		case deadlines:
			return t
		case interface{ Unwrap() http.ResponseWriter }:
			w = t.Unwrap()
		default:
			return nil
		}
	}
}

func (r *Request) effective() context.Context {
	if !r.needsOwn {
		return r.Context
	}
	if r.own.Load() == nil {
		ctx, cancel := context.WithCancelCause(r.Context)
		if !r.own.CompareAndSwap(nil, &ownContext{ctx, cancel}) {
			cancel(nil)
		}
	}
	return r.own.Load().Context
}

// Done implements [context.Context].
func (r *Request) Done() <-chan struct{} { return r.effective().Done() }

// Err implements [context.Context].
func (r *Request) Err() error { return r.effective().Err() }

// Value implements [context.Context].
func (r *Request) Value(key any) any {
	// Package context finds a cause and a parent through Value.
	if own := r.own.Load(); own != nil {
		return own.Value(key)
	}
	return r.Context.Value(key)
}

var errHidden = errors.New("a ResponseWriter outside the gate has no Unwrap method")

// end returns an error if the connection is out of reach.
func (r *Request) end(cause error) error {
	if r.needsOwn {
		r.effective()
		r.own.Load().cancel(cause)
	}
	if r.conn == nil {
		return errHidden
	}
	// Any other error says that the connection is closed already.
	past := time.Unix(1, 0)
	if err := errors.Join(r.conn.SetWriteDeadline(past), r.conn.SetReadDeadline(past)); errors.Is(err, http.ErrNotSupported) {
		return errHidden
	}
	return nil
}
