package proxy

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"
)

const (
	// idleConnections is for each backend. With net/http's 2, a busy proxy opens a
	// connection for nearly every request.
	idleConnections = 1024
	dialTimeout     = 5 * time.Second
	bufferBytes     = 32 << 10
	// lastWords is how long a backend that hung up on an upload has to be heard.
	lastWords = 250 * time.Millisecond
)

// transports has a pool for each client certificate, and one under "" for none, so
// that no API is called on a connection that another's certificate opened.
type transports map[string]*pool

type pool struct{ usual, h2c *http.Transport }

func newTransports(config *tls.Config, certificates map[string]tls.Certificate, room *room) (*transports, error) {
	if config == nil {
		config = new(tls.Config)
	}
	all := transports{"": newPool(config.Clone(), room)}
	for name, certificate := range certificates {
		if name == "" || len(certificate.Certificate) == 0 || certificate.PrivateKey == nil {
			return nil, fmt.Errorf("Config.Certificates: %.100q needs a name, a certificate and a private key", name)
		}
		own := config.Clone()
		own.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
		own.ClientSessionCache = nil // a resumed session has the certificate that it began with
		all[name] = newPool(own, room)
	}
	return &all, nil
}

func newPool(config *tls.Config, room *room) *pool {
	usual := &http.Transport{
		Proxy:               refuseRepeat,
		DialContext:         dial,
		TLSClientConfig:     config,
		TLSHandshakeTimeout: 10 * time.Second,
		ForceAttemptHTTP2:   true,
		// A dial outlives the call that began it, so the cap on calls doesn't bound them.
		MaxConnsPerHost:       room.mostCalls(),
		MaxIdleConns:          room.idleConnections(),
		MaxIdleConnsPerHost:   idleConnections,
		IdleConnTimeout:       90 * time.Second,
		ExpectContinueTimeout: time.Second,
		DisableCompression:    true, // the client and the backend choose the encoding
	}
	h2c := usual.Clone()
	h2c.Protocols = new(http.Protocols)
	h2c.Protocols.SetUnencryptedHTTP2(true)
	return &pool{usual, h2c}
}

func (t transports) showing(certificate string) (*pool, error) {
	if p := t[certificate]; p != nil {
		return p, nil
	}
	return nil, fmt.Errorf("the API names the client certificate %q, which the gateway's configuration lacks", certificate)
}

func (t transports) closeIdle() {
	for _, p := range t {
		p.usual.CloseIdleConnections()
		p.h2c.CloseIdleConnections()
	}
}

// transportFor picks HTTP/2 without TLS for gRPC, which has no HTTP/1 form.
func (p *pool) transportFor(r *http.Request) *http.Transport {
	if r.ProtoMajor == 2 && r.URL.Scheme == "http" {
		if kind := r.Header.Get("Content-Type"); strings.HasPrefix(kind, "application/grpc") && !strings.HasPrefix(kind, "application/grpc-web") {
			return p.h2c
		}
	}
	return p.usual
}

// A connection holds back a failed write. A backend may answer an upload early, as
// with 413, and hang up, and net/http would report whichever it noticed first.
type connection struct {
	net.Conn
	tcp *net.TCPConn

	closeOnce sync.Once
	closed    chan struct{}
}

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
	if tcp, ok := conn.(*net.TCPConn); ok {
		return &connection{Conn: tcp, tcp: tcp, closed: make(chan struct{})}, nil
	}
	return conn, err
}

func (c *connection) Write(p []byte) (int, error) {
	n, err := c.tcp.Write(p)
	if err != nil {
		select {
		case <-c.closed:
		case <-time.After(lastWords):
		}
	}
	return n, err
}

// CloseWrite passes on the half-close of an upgraded connection.
func (c *connection) CloseWrite() error { return c.tcp.CloseWrite() }

func (c *connection) Close() error {
	c.closeOnce.Do(func() { close(c.closed) })
	return c.tcp.Close()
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
