package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
)

var errNotRepeated = errors.New("the connection broke after the request was sent")

// A delivery knows whether any of a request may have reached a backend. A nil one
// doesn't watch, and takes it that some has.
type delivery struct {
	h2c   atomic.Bool
	state atomic.Int32
}

// The states of a delivery.
const (
	unsent        = iota
	foundClosed   // unsent, as the kept connection was closed already
	sentOverHTTP1 // where net/http would repeat some requests that a backend has read
	sentOverHTTP2 // where it repeats only those that the backend says it left alone
)

type deliveryKey struct{}

func watchDelivery(out *http.Request) (*delivery, *http.Request) {
	d := new(delivery)
	ctx := context.WithValue(out.Context(), deliveryKey{}, d)
	return d, out.WithContext(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: d.gotConn}))
}

func (d *delivery) gotConn(info httptrace.GotConnInfo) {
	socket, http2 := info.Conn, d.h2c.Load()
	if secure, ok := socket.(*tls.Conn); ok {
		socket, http2 = secure.NetConn(), secure.ConnectionState().NegotiatedProtocol == "h2"
	}
	switch kept, ours := socket.(*connection); {
	case http2:
		d.state.Store(sentOverHTTP2)
	case ours && info.Reused && hasInput(kept.tcp):
		// An idle HTTP/1 server has nothing to say but that it is gone. net/http would
		// find that too late to tell whether the request was read.
		kept.Close()
		d.state.Store(foundClosed)
	default:
		d.state.Store(sentOverHTTP1)
	}
}

// refuseRepeat is a Transport.Proxy, the one hook that runs before each of the
// transport's own attempts and can stop it. It never names a proxy.
func refuseRepeat(r *http.Request) (*url.URL, error) {
	if d, watched := r.Context().Value(deliveryKey{}).(*delivery); watched {
		if d.state.Load() == sentOverHTTP1 {
			return nil, errNotRepeated
		}
		d.state.Store(unsent)
	}
	return nil, nil
}

func (d *delivery) reset(h2c bool) {
	if d != nil {
		d.h2c.Store(h2c)
		d.state.Store(unsent)
	}
}

func (d *delivery) begun() bool { return d == nil || d.state.Load() >= sentOverHTTP1 }

func (d *delivery) metClosedConnection() bool { return d != nil && d.state.Load() == foundClosed }
