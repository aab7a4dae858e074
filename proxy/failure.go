package proxy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/keygate/keygate/middleware/problem"
)

// statusClientGone is nginx's, for a request that nobody is left to answer.
const statusClientGone = 499

// fail answers a request that has no reply from a backend.
func (x *exchange) fail(err error) {
	if x.answered {
		x.logFailure(err) // it came after the call, as from an upgrade to the wrong protocol
	}
	x.answered = true
	x.upload.answerEarly(x.ResponseWriter, x.request)
	switch ended := context.Cause(x.request.Context()); {
	case errors.Is(ended, context.Canceled):
		x.WriteHeader(statusClientGone)
	case errors.Is(err, errTimeout), errors.Is(ended, context.DeadlineExceeded):
		x.writeProblem(problem.GatewayTimeout, "The backend didn't answer in time.")
	case ended != nil:
		// The token expired or was revoked meanwhile, which the client's next try is told.
		x.Header().Set("Retry-After", "1")
		x.writeProblem(problem.Unavailable, "The gateway ended the request.")
	case x.upload.broken():
		x.writeProblem(problem.InvalidRequest, "The request's body can't be read.")
	case errors.Is(err, errBusy):
		x.Header().Set("Retry-After", "1")
		if x.request.ProtoMajor == 1 {
			x.Header().Set("Connection", "close") // descriptors are what is short
		}
		x.writeProblem(problem.BackendBusy, "The backend has too many calls under way.")
	default:
		x.writeProblem(problem.BadGateway, "The backend didn't answer.")
	}
}

// writeProblem follows https://www.rfc-editor.org/rfc/rfc9457.
func (x *exchange) writeProblem(code problem.Code, detail string) {
	status := code.Status()
	x.Header().Set("Content-Type", "application/problem+json")
	x.Header().Set("Cache-Control", "no-store")
	x.WriteHeader(status)
	fmt.Fprintf(x, `{"title":%q,"status":%d,"code":%q,"detail":%q}`+"\n", http.StatusText(status), status, code, detail)
}

func (x *exchange) logFailure(err error) {
	message := "backend failed"
	if errors.Is(err, errTimeout) {
		message = "backend timed out"
	}
	x.warn(message, slog.Any("cause", err))
}

// warn says one thing of one API's backend once a minute, and otherwise at debug,
// since a backend in trouble fails every request.
func (x *exchange) warn(message string, more ...slog.Attr) {
	route, host, level := x.target.Route, "", slog.LevelDebug
	if x.url != nil {
		host = x.url.Host
	}
	if x.proxy.log.Due(message + " " + route.API + " " + host) {
		level = slog.LevelWarn
	}
	attrs := []slog.Attr{slog.String("api", route.API), slog.String("operation", route.Operation), slog.String("backend", host)}
	x.proxy.log.Write(x.request.Context(), level, message, append(attrs, more...)...)
}
