package system

import (
	"context"
	"crypto/tls"
	"fmt"
	stdlog "log"
	"log/slog"
	"net"
	"net/http"
	"strings"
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

// A request's head has room for a token, of the gate's default size at least, and more.
const tokenBytes, otherHeaderBytes = 32 << 10, 96 << 10

// A serverLog takes net/http's lines. Anyone can cause most of them, as with a failed
// handshake. Those about Accept come at most a few times a second.
type serverLog struct{ log *slog.Logger }

func (s serverLog) Write(line []byte) (int, error) {
	text, level := strings.TrimSpace(string(line)), slog.LevelDebug
	if strings.HasPrefix(text, "http: Accept error") || strings.HasPrefix(text, "http: panic") || strings.HasPrefix(text, "http2: panic") {
		level = slog.LevelError
	}
	s.log.Log(context.Background(), level, text)
	return len(line), nil
}

// Listen binds the address of a key, until the system closes.
func (s *System) Listen(key, address string, tlsConfig *tls.Config) (*Listener, error) {
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	l := &Listener{socket: socket, URL: "http://" + socket.Addr().String(), Server: &http.Server{
		TLSConfig:         tlsConfig,
		Protocols:         new(http.Protocols),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      requestTimeout,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    max(tokenBytes, s.Config.MaxTokenBytes) + otherHeaderBytes,
		ErrorLog:          stdlog.New(serverLog{s.Log}, "", 0),
	}}
	l.Protocols.SetHTTP1(true)
	l.Protocols.SetHTTP2(true)
	l.Protocols.SetUnencryptedHTTP2(tlsConfig == nil) // for gRPC
	if tlsConfig != nil {
		l.URL = "https://" + socket.Addr().String()
	}
	s.onClose(l.stop)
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

// stop ends every connection, and frees the address even if serve never ran.
func (l *Listener) stop() {
	l.Close()
	l.socket.Close()
}
