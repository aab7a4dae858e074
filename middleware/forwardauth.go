package middleware

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/headers"
	"github.com/keygate/keygate/middleware/internal/reply"
	"github.com/keygate/keygate/middleware/internal/urlpath"
	"github.com/keygate/keygate/middleware/problem"
)

// ForwardAuth returns the endpoint that nginx, Caddy or Traefik asks before it
// forwards a request. It checks the request that X-Forwarded-Method and
// X-Forwarded-Uri describe as [Gate.Wrap] would, and answers 200 with the backend
// JWT's header, or the refusal. It panics without Config.Catalog and
// Config.TrustedProxies, which are the only peers that it serves.
func (g *Gate) ForwardAuth() http.Handler { return g.delegated(describedInHeaders, false) }

// ExternalAuth is [Gate.ForwardAuth] for Envoy's ext_authz, which asks with the
// request's own method, and with its path after prefix. Keep the handler out of an
// [http.ServeMux], which would answer an ambiguous path with a redirect.
func (g *Gate) ExternalAuth(prefix string) http.Handler {
	return g.delegated(func(r *http.Request) (method, uri string, refusal *Refusal) {
		// Else a proxy that is meant for ForwardAuth would have every request checked as "/".
		if len(r.Header["X-Forwarded-Uri"]) > 0 {
			return "", "", refuse(problem.Forbidden, errors.New("the request has X-Forwarded-Uri, but the proxy asks at the path for Envoy"))
		}
		uri, found := strings.CutPrefix(r.RequestURI, strings.TrimSuffix(prefix, "/"))
		if !found {
			return "", "", refuse(problem.Unavailable, errors.New("the proxy's path_prefix isn't "+prefix))
		}
		return r.Method, uri, nil
	}, true)
}

// A description finds, in a proxy's question, the request that it asks about.
type description func(*http.Request) (method, uri string, refusal *Refusal)

func describedInHeaders(r *http.Request) (method, uri string, refusal *Refusal) {
	methods, uris := r.Header["X-Forwarded-Method"], r.Header["X-Forwarded-Uri"]
	if len(methods) != 1 || len(uris) != 1 || methods[0] == "" {
		return "", "", refuse(problem.Unavailable, errors.New("the proxy must send one X-Forwarded-Method and one X-Forwarded-Uri"))
	}
	return methods[0], uris[0], nil
}

func (g *Gate) delegated(describe description, envoy bool) http.Handler {
	if g.config.Catalog == nil || len(g.config.TrustedProxies) == 0 {
		panic(errors.New("middleware: ForwardAuth needs Config.Catalog and Config.TrustedProxies"))
	}
	rules := g.headerRules(true)
	serve := func(w http.ResponseWriter, c *call) *Refusal {
		refusal := g.readOriginal(c, &rules, describe)
		if refusal == nil {
			refusal = g.admit(c)
		}
		if refusal != nil {
			g.writeRefusal(w, c, refusal)
			return refusal
		}
		reply.SetRateLimit(w.Header(), &c.quota)
		reply.SetDates(w.Header(), c.route.Deprecation, c.route.Sunset)
		// Even an empty value makes the proxy overwrite the client's.
		w.Header().Set(rules.Name, rules.Value(c.backendJWT))
		passThrough := c.route.Policy.Mode == catalog.PassThrough
		if rules.Bearer() && passThrough {
			w.Header().Set(rules.Name, c.request.Header.Get(rules.Name))
		}
		if envoy {
			if unwanted := rules.Unwanted(c.backendJWT, passThrough); unwanted != "" {
				w.Header().Set("X-Envoy-Auth-Headers-To-Remove", unwanted)
			}
		}
		w.Header().Set("Cache-Control", "no-store")
		w.WriteHeader(http.StatusOK)
		return nil
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := call{request: r, now: time.Now(), delegated: true}
		if g.config.OnEvent != nil {
			g.observe(w, c, serve)
			return
		}
		_ = serve(w, &c)
	})
}

// readOriginal replaces the call's request with the one that the proxy asks about.
func (g *Gate) readOriginal(c *call, rules *headers.Rules, describe description) *Refusal {
	r := c.request
	if !g.trust.ViaProxy(r) {
		return refuse(problem.Forbidden, errors.New("the peer isn't among Config.TrustedProxies"))
	}
	method, uri, refusal := describe(r)
	if refusal != nil {
		return refusal
	}
	target, err := urlpath.ParseTarget(uri)
	if err != nil {
		return refuse(problem.AmbiguousPath, err)
	}
	if err := rules.Check(r.Header); err != nil {
		return refuse(problem.Forbidden, err)
	}
	c.request = r.WithContext(r.Context())
	c.request.Method, c.request.URL, c.request.RequestURI = method, target, uri
	return nil
}
