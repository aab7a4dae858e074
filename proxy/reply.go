package proxy

import (
	"errors"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/portalcookie"
)

// prepareReply makes a backend's reply the gateway's.
func (x *exchange) prepareReply(reply *http.Response) {
	x.answered = true
	portalcookie.StripReply(reply.Header)
	x.mapAddresses(reply.Header)
	if reply.StatusCode == http.StatusSwitchingProtocols {
		x.tunnel = reply.Body
		return
	}
	// Each of these has one value, and the gate has set the catalog's.
	if x.target.Route.Deprecation != "" {
		delete(reply.Header, "Deprecation")
	}
	if x.target.Route.Sunset != "" {
		delete(reply.Header, "Sunset")
	}
	// A nil value keeps the server from guessing a type.
	if header := x.Header(); reply.Header["Content-Type"] == nil && header["Content-Type"] == nil {
		header["Content-Type"] = nil
	}
	x.upload.answerEarly(x.ResponseWriter, x.request)
	x.reply = replyBody{reply.Body, x}
	reply.Body = &x.reply
}

// moveHeader hands a reply's fields over whole, where ReverseProxy would copy each
// value and parse the type. It still needs the type of an event stream, to flush it.
func moveHeader(reply *http.Response) error {
	body, ok := reply.Body.(*replyBody)
	if !ok {
		return nil
	}
	const eventStream = "text/event-stream"
	if kind := reply.Header["Content-Type"]; len(kind) > 0 && strings.EqualFold(kind[0][:min(len(kind[0]), len(eventStream))], eventStream) {
		return nil
	}
	header := body.exchange.Header()
	for name, values := range reply.Header {
		if own := header[name]; len(own) > 0 {
			values = slices.Concat(own, values)
		}
		header[name] = values
	}
	reply.Header = nil
	return nil
}

// A replyBody logs a backend that breaks off.
type replyBody struct {
	io.ReadCloser
	exchange *exchange
}

func (b *replyBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && !b.exchange.clientFailed() {
		b.exchange.warn("backend failed in mid-reply", slog.Any("cause", err))
	}
	return n, err
}

// Header gives an interim reply, such as 100 Continue, fields of its own. ReverseProxy
// clears them afterwards, and would take those of the gate along.
func (x *exchange) Header() http.Header {
	if x.answered {
		return x.ResponseWriter.Header()
	}
	if x.interim == nil {
		x.interim = http.Header{}
	}
	return x.interim
}

func (x *exchange) WriteHeader(status int) {
	if x.answered {
		x.ResponseWriter.WriteHeader(status)
		return
	}
	if !x.request.ProtoAtLeast(1, 1) {
		return // https://www.rfc-editor.org/rfc/rfc9110#section-15.2
	}
	portalcookie.StripReply(x.interim)
	header := x.ResponseWriter.Header()
	final := maps.Clone(header)
	clear(header)
	maps.Copy(header, x.interim)
	x.ResponseWriter.WriteHeader(status)
	clear(header)
	maps.Copy(header, final)
}

// Unwrap is for [http.ResponseController].
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }
