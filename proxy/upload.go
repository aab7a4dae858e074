package proxy

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// drainTime is how long a client may go on sending a body that nobody will read.
const drainTime = 2 * time.Second

// An upload is a request's body on its way to a backend. The transport reads it on a
// goroutine of its own, which can outlast the handler. A nil one is no body.
type upload struct {
	body io.Reader
	wait *headWait

	reading                         sync.Mutex
	started, complete, failed, over atomic.Bool
}

func (u *upload) Read(p []byte) (int, error) {
	u.reading.Lock()
	defer u.reading.Unlock()
	switch {
	case u.complete.Load():
		return 0, io.EOF
	case u.over.Load():
		return 0, http.ErrBodyReadAfterClose
	}
	u.started.Store(true)
	u.wait.pause()
	defer u.wait.restart()
	n, err := u.body.Read(p)
	if errors.Is(err, io.EOF) {
		u.complete.Store(true)
	} else if err != nil {
		u.failed.Store(true)
	}
	return n, err
}

// Close leaves the body for the next backend to try.
func (u *upload) Close() error { return nil }

func (u *upload) begun() bool { return u != nil && u.started.Load() }

func (u *upload) broken() bool { return u != nil && u.failed.Load() }

// answerEarly readies an HTTP/1 reply that starts before the upload has ended. By
// default the server would first throw the rest of the upload away. As the backend may
// never read it all, no request can follow on the connection.
func (u *upload) answerEarly(w http.ResponseWriter, r *http.Request) {
	if u != nil && r.ProtoMajor == 1 && !u.complete.Load() {
		_ = http.NewResponseController(w).EnableFullDuplex() // else Connection has that effect
		w.Header().Set("Connection", "close")
	}
}

// end takes the body back from the transport. The HTTP/1 server reads what is left of
// it, and would wait for ever on a client that has stopped.
func (u *upload) end(w http.ResponseWriter, r *http.Request) {
	if u.over.Store(true); r.ProtoMajor != 1 || u.complete.Load() {
		return
	}
	limits := http.NewResponseController(w)
	if !u.reading.TryLock() {
		if limits.SetReadDeadline(time.Now()) != nil {
			return
		}
		u.reading.Lock()
	}
	defer u.reading.Unlock()
	_ = limits.SetReadDeadline(time.Now().Add(drainTime)) // fails if the client is gone
}
