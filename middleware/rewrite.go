package middleware

import (
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/internal/backendurl"
	"github.com/keygate/keygate/internal/forwarded"
	"github.com/keygate/keygate/middleware/internal/urlpath"
)

// A Target is what a proxy needs to know of a request that [Gate.Wrap] admitted.
type Target struct {
	// Route has the API's backends. It is shared: don't change it.
	Route *catalog.Route
	// Sandbox reports that the request may go to Route.SandboxBackend only.
	Sandbox bool

	// Scheme, Host, Prefix and Rest make up the URL that the client called, by
	// Config.PublicURL and Config.TrustedProxies. Prefix ends with the API's context
	// and version, and Rest is the path after them, as the client wrote it.
	Scheme, Host, Prefix, Rest string
	// Client is the client's address, if it has one.
	Client netip.Addr
}

// Target returns false for a request that no guard admitted.
func (g *Gate) Target(r *http.Request) (Target, bool) {
	a, _ := r.Context().Value(admissionKey{}).(*admission)
	if a == nil {
		return Target{}, false
	}
	t := Target{Route: a.route, Sandbox: a.application.Sandbox, Rest: a.rest, Client: g.trust.ClientAddress(r)}
	t.Scheme, t.Host, t.Prefix = g.trust.Public(r)
	// RequestURI still has what http.StripPrefix took from the URL.
	sent, _, _ := strings.Cut(r.RequestURI, "?")
	if prefix, ok := strings.CutSuffix(sent, a.rest); ok && sent != "" && forwarded.IsPrefix(prefix) {
		t.Prefix += prefix
	} else if prefix, ok := strings.CutSuffix(urlpath.Escaped(r.URL), a.rest); ok && forwarded.IsPrefix(prefix) {
		t.Prefix += prefix
	}
	return t, true
}

// SetForwarded replaces all X-Forwarded headers and X-Real-IP with
// X-Forwarded-For, -Proto, -Host and -Prefix.
func (t Target) SetForwarded(header http.Header) {
	for name := range header {
		if forwarded.ClaimsOrigin(name) {
			delete(header, name)
		}
	}
	values := []string{t.Scheme, t.Host, t.Prefix, ""}
	header["X-Forwarded-Proto"], header["X-Forwarded-Host"] = values[0:1:1], values[1:2:2]
	if t.Prefix != "" {
		header["X-Forwarded-Prefix"] = values[2:3:3]
	}
	if t.Client.IsValid() {
		values[3] = t.Client.String()
		header["X-Forwarded-For"] = values[3:]
	}
}

// Rewrite is for a reverse proxy of your own behind [Gate.Wrap], where package
// proxy doesn't fit. It sends a request to its API's backend, or for a sandbox key
// to the sandbox backend, without the API's context and version in its path, and
// calls [Target.SetForwarded]. With no backend the proxy answers 502.
//
// It knows only an API's first backend, and neither its timeout nor its client
// certificate, and logs a warning where an API has more.
func (g *Gate) Rewrite(pr *httputil.ProxyRequest) {
	pr.Out.URL = &url.URL{}
	t, ok := g.Target(pr.In)
	if !ok {
		return
	}
	route := t.Route
	backend, host := route.Backend, route.BackendHost
	if t.Sandbox {
		backend, host = route.SandboxBackend, ""
	}
	if backend == nil {
		return
	}
	backendurl.Set(pr.Out.URL, backend, t.Rest, pr.In.URL)
	pr.Out.Host = host
	t.SetForwarded(pr.Out.Header)
	if len(route.Backends) > 1 || route.Timeout > 0 || route.BackendCertificate != "" {
		const message = "Gate.Rewrite ignores an API's further backends, timeout and client certificate: use package proxy"
		g.log.Write(pr.In.Context(), g.log.Level(message), message, slog.String("api", route.API))
	}
}
