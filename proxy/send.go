package proxy

import (
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/keygate/keygate/internal/backendurl"
)

var (
	errNoBackend = errors.New("the API has no backend: set one with keygate api update ID --backend URL")
	errBusy      = errors.New("the backend has too many calls under way")

	errNoConnection = errors.New("there was still no connection when the client gave up")
)

// send tries the API's backends until one has got any of the request.
func (x *exchange) send(out *http.Request) (*http.Response, error) {
	var space [4]*url.URL
	urls := x.proxy.backends.inOrder(space[:0], &x.target)
	if len(urls) == 0 {
		x.logFailure(errNoBackend)
		return nil, errNoBackend
	}
	pool, err := x.proxy.transports.Load().showing(x.target.Route.BackendCertificate)
	if err != nil {
		x.logFailure(err)
		return nil, err
	}
	// Where one backend is all, net/http may repeat a read whose kept connection broke.
	var d *delivery
	if len(urls) > 1 || out.Method != http.MethodGet && out.Method != http.MethodHead {
		d, out = watchDelivery(out)
	}

	busy := false
	for _, x.url = range urls {
		if !x.enterBackend() {
			busy = true
			continue
		}
		var began time.Time
		if len(urls) > 1 {
			began = time.Now()
		}
		var reply *http.Response
		if reply, err = x.try(pool, d, out); err == nil {
			x.noteAnswer()
			return reply, nil
		}
		if x.clientFailed() {
			// Else a host that is gone would keep its turn while clients give up before the dial does.
			if len(urls) > 1 && !d.begun() && time.Since(began) >= slowConnection {
				x.noteFailure(errNoConnection, true, true)
			}
			return nil, err
		}
		x.noteFailure(err, d.begun(), len(urls) > 1)
		if x.leaveBackend(); d.begun() || x.upload.begun() || errors.Is(err, errTimeout) {
			return nil, err
		}
		out = out.Clone(out.Context()) // the transport may still hold the other
	}
	if busy {
		return nil, errBusy
	}
	return nil, err
}

// try calls the backend at x.url, and passes over kept connections that it has closed.
func (x *exchange) try(pool *pool, d *delivery, out *http.Request) (*http.Response, error) {
	// Opaque is sent as it is, where net/url would escape such as "|".
	if exact := backendurl.Set(out.URL, x.url, x.target.Rest, x.request.URL); exact != out.URL.RawPath {
		out.URL.Opaque = opaque(exact)
	}
	if out.Host = ""; !x.target.Sandbox {
		out.Host = x.target.Route.BackendHost
	}
	transport := pool.transportFor(out)
	for {
		d.reset(transport == pool.h2c)
		reply, err := transport.RoundTrip(out)
		switch {
		case err == nil && x.wait.stop():
			return reply, nil
		case err == nil:
			reply.Body.Close()
			return nil, errTimeout
		case x.wait.expired():
			return nil, errTimeout
		case !d.metClosedConnection() || x.upload.begun() || x.clientFailed():
			return nil, err
		}
	}
}

// opaque returns nothing for a path that net/url would take for a host and a path.
func opaque(path string) string {
	if len(path) > 1 && path[1] == '/' {
		return ""
	}
	return path
}

func (x *exchange) enterBackend() bool {
	b := x.proxy.backends.at(x.url)
	if !x.proxy.room.enter(b) {
		x.warn("backend has too many calls under way", slog.Int64("calls", b.calls.Load()),
			slog.String("cure", "give the API a timeout, let the process open more files, or set the cap on a backend's calls"))
		return false
	}
	x.backend = b
	return true
}

func (x *exchange) leaveBackend() {
	if x.backend != nil {
		x.proxy.room.leave(x.backend)
		x.backend = nil
	}
}

func (x *exchange) noteAnswer() {
	if x.backend.answered() {
		x.proxy.log.Write(x.request.Context(), slog.LevelInfo, "backend is back", slog.String("backend", x.url.Host))
	}
}

func (x *exchange) noteFailure(err error, lost, hasOthers bool) {
	x.logFailure(err)
	if hasOthers && x.backend.failed(lost) {
		x.warn("backend is down, and is passed over until it is back")
	}
}

// clientFailed reports that the call ended through no fault of the backend.
func (x *exchange) clientFailed() bool {
	return x.request.Context().Err() != nil || x.upload.broken()
}
