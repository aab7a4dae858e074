package proxy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"sync/atomic"

	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/middleware"
)

// Config configures a [Proxy]. The zero value is fit for production. Backends, their
// timeout and CORS are settings of each API in the catalog.
type Config struct {
	// TLS is for calls to https backends. The default trusts the system's roots.
	TLS *tls.Config
	// Certificates are the client certificates that an API can name as its
	// BackendCertificate. An API that names another gets 502.
	Certificates map[string]tls.Certificate

	// MaxBackendCalls caps the calls under way at one backend, streams included.
	// Beyond it a request gets 503. By default all backends share three calls for
	// every eight descriptors that the process may open, and each may have half of
	// what the others leave: 192 calls with 1,024 descriptors.
	MaxBackendCalls int

	// LiftDeadlines frees an admitted request from the server's ReadTimeout and
	// WriteTimeout, which would cut off uploads and streams. They go on holding for
	// every request that is refused.
	LiftDeadlines bool

	// Logger is told of backends that fail. The default is the gate's.
	Logger *slog.Logger
}

// A Proxy is an [http.Handler] that checks each request, and sends those that pass
// to their API's backend. It is safe for concurrent use.
type Proxy struct {
	gate          *middleware.Gate
	guarded       http.Handler
	liftDeadlines bool

	transports atomic.Pointer[transports]
	backends   backends
	room       room
	buffers    bufferPool
	padding    []byte

	log      *boundedlog.Log
	debugLog *log.Logger
}

// New returns the gateway of a gate that has a catalog.
//
// So that garbage is collected less often, a Proxy lets the heap grow by 16 MiB more
// between collections, unless GOGC or GOMEMLIMIT is set.
func New(gate *middleware.Gate, config Config) (*Proxy, error) {
	if gate == nil {
		return nil, errors.New("proxy: the gate is nil")
	}
	if err := gate.ValidateWrap(); err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	if config.MaxBackendCalls < 0 {
		return nil, errors.New("proxy: Config.MaxBackendCalls is negative")
	}
	logger := cmp.Or(config.Logger, gate.Logger())
	p := &Proxy{
		gate: gate, liftDeadlines: config.LiftDeadlines, padding: padHeap(),
		room: room{descriptors: descriptorLimit(), fixed: int64(config.MaxBackendCalls)},
		log:  boundedlog.New(logger), debugLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
	}
	if err := p.SetTLS(config.TLS, config.Certificates); err != nil {
		return nil, err
	}
	p.guarded = gate.Wrap(http.HandlerFunc(p.forward))
	return p, nil
}

// ServeHTTP answers as [middleware.Gate.Wrap] does, or with the backend's reply. A
// request whose client hung up before that reply is given the status 499, for logs.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) { p.guarded.ServeHTTP(w, r) }

// SetTLS replaces Config.TLS and Config.Certificates, as after a renewal. Later calls
// use new connections, and those under way go on. On an error nothing changes.
func (p *Proxy) SetTLS(config *tls.Config, certificates map[string]tls.Certificate) error {
	next, err := newTransports(config, certificates, &p.room)
	if err != nil {
		return fmt.Errorf("proxy: %w", err)
	}
	if old := p.transports.Swap(next); old != nil {
		old.closeIdle()
	}
	return nil
}

// Close closes the idle connections to backends, and returns nil. It leaves the gate
// open and the calls under way running.
func (p *Proxy) Close() error {
	p.transports.Load().closeIdle()
	return nil
}
