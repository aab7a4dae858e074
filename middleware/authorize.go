package middleware

import (
	"cmp"
	"context"
	"crypto/tls"
	"net/http"
	"net/url"
	"time"

	"github.com/keygate/keygate/middleware/internal/urlpath"
	"github.com/keygate/keygate/middleware/problem"
)

// A Request describes a call that didn't come through an http.Handler.
type Request struct {
	// Header holds "authorization" and, for a bound token, "dpop". Names may be
	// in any letter case, so gRPC's metadata fits as it is.
	Header map[string][]string

	// Operation names what is called in events, rules and limits, such as a gRPC
	// method. Keep it to a bounded set of names.
	Operation string

	// Method and Path, which is escaped, default to POST and "/". Config.Rule
	// sees them, and a DPoP proof must match them and Config.PublicURL.
	Method, Path string

	// RemoteAddr and TLS describe the connection, as in an http.Request.
	RemoteAddr string
	TLS        *tls.ConnectionState
}

// A Decision is what [Gate.Authorize] gives for an admitted request.
type Decision struct {
	// Context is the given one with the caller in it, for [FromContext].
	Context context.Context
	// BackendJWT is empty without Config.Signer or without a caller.
	BackendJWT string
}

// Authorize runs the checks of [Gate.Protect] on a request, for code that has no
// handler. Its error is always a [*Refusal]; a policy that [Gate.ValidatePolicy]
// refuses is [problem.Unavailable]. Config.CancelAtExpiry doesn't apply.
func (g *Gate) Authorize(ctx context.Context, request Request, policy Policy) (Decision, error) {
	start := time.Now()
	r := (&http.Request{
		Method: cmp.Or(request.Method, http.MethodPost), URL: &url.URL{}, Header: make(http.Header, len(request.Header)),
		Pattern: request.Operation, RemoteAddr: request.RemoteAddr, TLS: request.TLS,
	}).WithContext(context.WithValue(ctx, admissionKey{}, nil)) // no guard around us speaks for this request
	for name, values := range request.Header {
		for _, value := range values {
			r.Header.Add(name, value)
		}
	}
	c := call{request: r, now: start, route: routeOf(policy), counter: counterOf(&policy)}

	var refusal *Refusal
	if target, err := urlpath.ParseTarget(cmp.Or(request.Path, "/")); err != nil {
		refusal = refuse(problem.AmbiguousPath, err)
	} else if err := g.ValidatePolicy(policy); err != nil {
		refusal = refuse(problem.Unavailable, err)
	} else {
		r.URL = target
		refusal = g.admit(&c)
	}

	status := 0
	if refusal != nil {
		status = refusal.Status
		g.logRefusal(&c, refusal)
	}
	if g.config.OnEvent != nil {
		g.config.OnEvent(ctx, g.event(&c, start, refusal, status))
	}
	if refusal != nil {
		return Decision{}, refusal
	}
	return Decision{g.admission(ctx, &c), c.backendJWT}, nil
}
