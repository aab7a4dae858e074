package middleware

import (
	"net/http"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/cors"
	"github.com/keygate/keygate/middleware/internal/urlpath"
)

// apiOrigins is what *catalog.Catalog knows of CORS beyond its routes' policies.
type apiOrigins interface {
	CORSOrigins(api string) []string
	CORSOriginsAt(path string) []string
}

// corsOrigins returns the origins that may read the answer to r, whose route is
// nil if nothing matched. With none, CORS isn't the gate's business.
func (h *guard) corsOrigins(r *http.Request, route *catalog.Route) []string {
	switch {
	case route != nil && len(route.Policy.CORSOrigins) > 0:
		return route.Policy.CORSOrigins
	case h.apiOrigins == nil:
	case route == nil:
		return h.apiOrigins.CORSOriginsAt(urlpath.Escaped(r.URL))
	case h.route != nil && route.API != "":
		return h.apiOrigins.CORSOrigins(route.API)
	}
	return nil
}

// answerPreflight reports whether anything was there to answer it.
func (h *guard) answerPreflight(w http.ResponseWriter, r *http.Request) bool {
	route := h.route
	if route == nil {
		route = h.config.Catalog.Route(cors.AskedMethod(r), urlpath.Escaped(r.URL)).Route
	}
	if origins := h.corsOrigins(r, route); len(origins) > 0 {
		cors.Preflight(w, r, origins)
		return true
	}
	if h.config.Preflight == nil {
		return false
	}
	h.config.Preflight.ServeHTTP(w, h.headers.Apply(r.WithContext(r.Context()), "", h.route != nil && h.route.Policy.Mode == catalog.PassThrough))
	return true
}
