package running

import (
	"context"
	"fmt"
	"log/slog"
	"sync"

	"github.com/keygate/keygate/internal/boundedlog"
)

// A watch follows one request that lasts.
type watch struct {
	request *Request
	log     *boundedlog.Log
	cancel  context.CancelFunc

	mu      sync.Mutex // a ResponseWriter may not be used once its handler has returned
	stopped bool
	ended   error
}

func (w *watch) run(ctx context.Context, check Check) {
	var cause error
	for cause == nil && pause(ctx) {
		cause = check.safely(ctx)
	}
	// A handler may move its deadlines again, as many do before each message.
	for pause(ctx) {
		if err := w.end(cause); err != nil {
			const message = "a request has lost its right, but goes on, since its handler ignores its context"
			w.log.Write(ctx, w.log.Level(message), message, slog.String("cause", err.Error()))
		}
	}
}

// safely takes a panic, which on this goroutine would end the process, for a failure.
func (check Check) safely(ctx context.Context) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("a panic of type %T", p) // the value itself could hold a token
		}
	}()
	return check(ctx)
}

// end returns an error if the request has outlived an earlier try, and its
// connection is out of reach.
func (w *watch) end(cause error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped {
		return nil
	}
	first := w.ended == nil
	w.ended = cause
	if err := w.request.end(cause); !first {
		return err
	}
	return nil
}

func (w *watch) stop() error {
	w.cancel()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stopped = true
	if w.ended != nil {
		// Else a reply that was cut short could be sent as a whole one.
		_ = w.request.end(w.ended)
	}
	return w.ended
}
