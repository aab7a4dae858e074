package reply

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/felixge/httpsnoop"
)

// Watch returns w, with all of its optional interfaces, and calls sent before each
// step that sends a status.
//
// httpsnoop fits any writer, at 19 allocations a request, which is more than all the
// checks cost. So the two writers of net/http have wrappers of their own, at one.
func Watch(w http.ResponseWriter, sent func(status int)) http.ResponseWriter {
	if server, ok := w.(serverWriter); ok {
		hijacker, hijacks := w.(http.Hijacker)
		reader, reads := w.(io.ReaderFrom)
		pusher, pushes := w.(http.Pusher)
		switch {
		case hijacks && reads && !pushes:
			return &watchedHTTP1{watched{server, sent}, hijacker, reader}
		case pushes && !hijacks && !reads:
			return &watchedHTTP2{watched{server, sent}, pusher}
		}
	}
	return watchAny(w, sent)
}

// A serverWriter is what net/http's writers have in common.
type serverWriter interface {
	http.ResponseWriter
	http.Flusher
	io.StringWriter
	FlushError() error
	CloseNotify() <-chan bool
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	EnableFullDuplex() error
}

type watched struct {
	serverWriter
	sent func(status int)
}

func (w *watched) Unwrap() http.ResponseWriter { return w.serverWriter }

func (w *watched) WriteHeader(status int) {
	w.sent(status)
	w.serverWriter.WriteHeader(status)
}

func (w *watched) Write(body []byte) (int, error) {
	w.sent(http.StatusOK)
	return w.serverWriter.Write(body)
}

func (w *watched) WriteString(body string) (int, error) {
	w.sent(http.StatusOK)
	return w.serverWriter.WriteString(body)
}

func (w *watched) Flush() {
	w.sent(http.StatusOK)
	w.serverWriter.Flush()
}

func (w *watched) FlushError() error {
	w.sent(http.StatusOK)
	return w.serverWriter.FlushError()
}

type watchedHTTP1 struct {
	watched
	hijacker http.Hijacker
	reader   io.ReaderFrom
}

func (w *watchedHTTP1) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	w.sent(http.StatusSwitchingProtocols)
	return w.hijacker.Hijack()
}

func (w *watchedHTTP1) ReadFrom(body io.Reader) (int64, error) {
	w.sent(http.StatusOK)
	return w.reader.ReadFrom(body)
}

type watchedHTTP2 struct {
	watched
	http.Pusher
}

func watchAny(w http.ResponseWriter, sent func(status int)) http.ResponseWriter {
	return httpsnoop.Wrap(w, httpsnoop.Hooks{
		WriteHeader: func(next httpsnoop.WriteHeaderFunc) httpsnoop.WriteHeaderFunc {
			return func(status int) { sent(status); next(status) }
		},
		Write: func(next httpsnoop.WriteFunc) httpsnoop.WriteFunc {
			return func(body []byte) (int, error) { sent(http.StatusOK); return next(body) }
		},
		ReadFrom: func(next httpsnoop.ReadFromFunc) httpsnoop.ReadFromFunc {
			return func(body io.Reader) (int64, error) { sent(http.StatusOK); return next(body) }
		},
		Flush: func(next httpsnoop.FlushFunc) httpsnoop.FlushFunc {
			return func() { sent(http.StatusOK); next() }
		},
		Hijack: func(next httpsnoop.HijackFunc) httpsnoop.HijackFunc {
			return func() (net.Conn, *bufio.ReadWriter, error) { sent(http.StatusSwitchingProtocols); return next() }
		},
	})
}
