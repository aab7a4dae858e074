package proxy

import (
	"context"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/portalcookie"
	"github.com/keygate/keygate/middleware"
)

// An exchange is one admitted request and its reply. It is both the transport and
// the ResponseWriter of the request's ReverseProxy, so that one allocation holds all.
type exchange struct {
	http.ResponseWriter
	proxy   *Proxy
	request *http.Request
	target  middleware.Target

	upload *upload   // nil without a body
	wait   *headWait // nil without a timeout

	url     *url.URL // of the backend that was tried last
	backend *backend // set while the call counts against it
	reply   replyBody
	tunnel  io.Closer // the backend's connection, after 101

	interim  http.Header
	answered bool // no interim reply can follow
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request) {
	x := &exchange{ResponseWriter: w, proxy: p, request: r}
	x.target, _ = p.gate.Target(r) // the guard has just admitted it
	if p.liftDeadlines {
		liftDeadlines(w, r)
	}
	if r.ContentLength != 0 && r.Body != nil {
		x.upload = &upload{body: r.Body}
	}
	if timeout := x.target.Route.Timeout; timeout > 0 {
		ctx, cancel := context.WithCancelCause(r.Context())
		defer cancel(nil)
		x.wait, r = startHeadWait(timeout, cancel), r.WithContext(ctx)
	}
	defer x.finish()

	reverse := httputil.ReverseProxy{
		Rewrite:        func(*httputil.ProxyRequest) {}, // RoundTrip does, for each backend that it tries
		Transport:      x,
		ModifyResponse: moveHeader,
		ErrorHandler:   func(w http.ResponseWriter, _ *http.Request, err error) { w.(*exchange).fail(err) },
		BufferPool:     &p.buffers,
		ErrorLog:       p.debugLog,
	}
	reverse.ServeHTTP(x, withoutBrokenUpgrade(r))
}

// RoundTrip gets the ReverseProxy's own copy of the request, and so may change it.
func (x *exchange) RoundTrip(out *http.Request) (*http.Response, error) {
	x.target.SetForwarded(out.Header)
	portalcookie.StripRequest(out.Header)
	// The copy has only the trailers' names, and the transport would fail on an odd one.
	out.Trailer = nil
	if x.upload != nil {
		x.upload.wait, out.Body = x.wait, x.upload
	}
	reply, err := x.send(out)
	if err != nil {
		return nil, err
	}
	x.prepareReply(reply)
	return reply, nil
}

// finish runs even after the panic with which a broken reply is cut off.
func (x *exchange) finish() {
	x.wait.stop()
	x.leaveBackend()
	if x.tunnel != nil {
		x.tunnel.Close() // ReverseProxy leaves it open if it refuses the switch
	}
	if x.upload != nil {
		x.upload.end(x.ResponseWriter, x.request)
	}
}

func liftDeadlines(w http.ResponseWriter, r *http.Request) {
	// Both fail only if the client is gone, which the call then finds too.
	limits := http.NewResponseController(w)
	_ = limits.SetWriteDeadline(time.Time{})
	if r.ContentLength != 0 {
		_ = limits.SetReadDeadline(time.Time{})
	}
}

// withoutBrokenUpgrade ignores, as any server may, an offer that ReverseProxy would
// report as a failure of the backend.
func withoutBrokenUpgrade(r *http.Request) *http.Request {
	if offer := r.Header["Upgrade"]; len(offer) > 0 && strings.ContainsFunc(offer[0], func(c rune) bool { return c < ' ' || c > '~' }) {
		r = r.Clone(r.Context())
		delete(r.Header, "Upgrade")
	}
	return r
}
