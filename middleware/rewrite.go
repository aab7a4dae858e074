package middleware

import (
	"net/http/httputil"
	"net/url"

	"github.com/keygate/keygate/internal/forwarded"
)

// Rewrite sends a request that [Gate.Wrap] admitted to its API's backend, or for
// a sandbox key to the sandbox backend, without the API's context and version in
// its path:
//
//	gate.Wrap(&httputil.ReverseProxy{Rewrite: gate.Rewrite})
//
// It replaces the client's X-Forwarded headers, and drops X-Real-IP. With no
// backend the proxy answers 502.
func (g *Gate) Rewrite(pr *httputil.ProxyRequest) {
	// A client can name any host in its request line, so none of that is kept.
	pr.Out.URL = &url.URL{RawQuery: pr.Out.URL.RawQuery}
	a, _ := pr.In.Context().Value(admissionKey{}).(*admission)
	if a == nil {
		return
	}
	backend := a.route.Backend
	if a.application.Sandbox {
		backend = a.route.SandboxBackend
	}
	path, err := url.PathUnescape(a.rest)
	if backend == nil || err != nil {
		return
	}
	pr.Out.URL.Path = path
	if path != a.rest {
		pr.Out.URL.RawPath = a.rest
	}
	pr.SetURL(backend)
	if a.rest == "" && backend.Path != "" {
		// SetURL would add a slash.
		pr.Out.URL.Path, pr.Out.URL.RawPath = backend.Path, backend.RawPath
	}

	header := pr.Out.Header
	for name := range header {
		if forwarded.ClaimsOrigin(name) {
			delete(header, name)
		}
	}
	scheme, host := g.trust.Origin(pr.In)
	values := []string{scheme, host, ""}
	header["X-Forwarded-Proto"], header["X-Forwarded-Host"] = values[0:1:1], values[1:2:2]
	if addr := g.trust.ClientAddress(pr.In); addr.IsValid() {
		values[2] = addr.String()
		header["X-Forwarded-For"] = values[2:]
	}
}
