package system

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// idleConnections is for each backend. With net/http's 2, a busy proxy opens
	// a connection for nearly every request.
	idleConnections = 1024
	bufferBytes     = 32 << 10
)

// A proxy sends admitted requests to their backends.
type proxy struct {
	httputil.ReverseProxy
	backends backends
	log      *slog.Logger
	loggedAt atomic.Int64 // in Unix seconds
}

func newProxy(rewrite func(*httputil.ProxyRequest), tlsConfig *tls.Config, log *slog.Logger) *proxy {
	transport := &http.Transport{
		DialContext:           (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSClientConfig:       tlsConfig,
		TLSHandshakeTimeout:   10 * time.Second,
		ForceAttemptHTTP2:     true,
		MaxIdleConnsPerHost:   idleConnections,
		IdleConnTimeout:       90 * time.Second,
		ExpectContinueTimeout: time.Second,
		DisableCompression:    true, // the client and the backend choose the encoding
	}
	h2c := transport.Clone()
	h2c.Protocols = new(http.Protocols)
	h2c.Protocols.SetUnencryptedHTTP2(true)

	p := &proxy{backends: backends{transport, h2c}, log: log}
	p.ReverseProxy = httputil.ReverseProxy{
		Rewrite:      rewrite,
		Transport:    p.backends,
		BufferPool:   new(bufferPool),
		ErrorHandler: p.fail,
		ErrorLog:     slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	return p
}

// ServeHTTP lifts the server's time limits, which would cut off uploads and
// streams. They go on holding for every request that wasn't admitted.
func (p *proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Both fail only if the client is gone, which the proxy then finds too.
	limits := http.NewResponseController(w)
	_ = limits.SetWriteDeadline(time.Time{})
	if r.ContentLength != 0 {
		_ = limits.SetReadDeadline(time.Time{})
	}
	p.ReverseProxy.ServeHTTP(w, r)
}

// fail logs at most a line a second, since a backend that is down fails every request.
func (p *proxy) fail(w http.ResponseWriter, r *http.Request, err error) {
	if now := time.Now().Unix(); !errors.Is(err, context.Canceled) && p.loggedAt.Swap(now) != now {
		p.log.Warn("backend failed", "backend", r.URL.Host, "cause", err)
	}
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(http.StatusBadGateway)
	_, _ = w.Write([]byte(`{"title":"Bad Gateway","status":502,"code":"bad_gateway","detail":"The backend didn't answer."}` + "\n"))
}

// backends speaks HTTP/2 without TLS for gRPC, which has no HTTP/1 form.
type backends struct{ usual, h2c *http.Transport }

func (b backends) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Host == "" {
		return nil, errors.New("the API has no backend: set one with keygate api update ID --backend URL")
	}
	if r.ProtoMajor == 2 && r.URL.Scheme == "http" {
		if kind := r.Header.Get("Content-Type"); strings.HasPrefix(kind, "application/grpc") && !strings.HasPrefix(kind, "application/grpc-web") {
			return b.h2c.RoundTrip(r)
		}
	}
	return b.usual.RoundTrip(r)
}

func (b backends) close() {
	b.usual.CloseIdleConnections()
	b.h2c.CloseIdleConnections()
}

// A bufferPool holds pointers to arrays, so that Put doesn't allocate.
type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte {
	if buffer, ok := p.pool.Get().(*[bufferBytes]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferBytes)
}

func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[bufferBytes]byte)(buffer)) }
