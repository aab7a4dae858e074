package system

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// A Listener is a server on its bound address.
type Listener struct {
	*http.Server
	socket net.Listener
	URL    string
}

// requestTimeout is for reading a request, and again for writing its answer.
// The proxy lifts it for a request that was admitted.
const requestTimeout = 30 * time.Second

// Listen binds an address.
func Listen(address string, tlsConfig *tls.Config, log *slog.Logger) (*Listener, error) {
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	l := &Listener{socket: socket, URL: "http://" + socket.Addr().String(), Server: &http.Server{
		TLSConfig:         tlsConfig,
		Protocols:         new(http.Protocols),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      requestTimeout,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    128 << 10,
		// Anyone can cause these lines, with a failed handshake.
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}}
	l.Protocols.SetHTTP1(true)
	l.Protocols.SetHTTP2(true)
	l.Protocols.SetUnencryptedHTTP2(tlsConfig == nil) // for gRPC
	if tlsConfig != nil {
		l.URL = "https://" + socket.Addr().String()
	}
	return l, nil
}

// Start answers in the background. If that ends, stopped gets the reason.
func (l *Listener) Start(handler http.Handler, stopped context.CancelCauseFunc) {
	l.Handler = handler
	go func() {
		if l.TLSConfig != nil {
			stopped(l.ServeTLS(l.socket, "", ""))
		} else {
			stopped(l.Serve(l.socket))
		}
	}()
}

// Stop ends every connection, and frees the address even if serve never ran.
func (l *Listener) Stop() {
	l.Close()
	l.socket.Close()
}
