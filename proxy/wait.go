package proxy

import (
	"context"
	"errors"
	"sync"
	"time"
)

var errTimeout = errors.New("no reply began within the API's timeout")

// A headWait bounds the wait for the head of a reply. Time spent waiting for the
// client's upload isn't the backend's, so the clock starts anew with each part of it
// that the backend takes. A nil one is no bound.
type headWait struct {
	timeout time.Duration

	mu             sync.Mutex
	timer          *time.Timer
	fired, stopped bool
}

func startHeadWait(timeout time.Duration, cancel context.CancelCauseFunc) *headWait {
	h := &headWait{timeout: timeout}
	h.timer = time.AfterFunc(timeout, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if !h.stopped {
			h.fired = true
			cancel(errTimeout)
		}
	})
	return h
}

func (h *headWait) pause() {
	if h != nil {
		h.timer.Stop()
	}
}

func (h *headWait) restart() {
	if h == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.stopped {
		h.timer.Reset(h.timeout)
	}
}

// stop reports whether it came in time.
func (h *headWait) stop() bool {
	if h == nil {
		return true
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.stopped = true
	h.timer.Stop()
	return !h.fired
}

func (h *headWait) expired() bool {
	if h == nil {
		return false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.fired
}
