package system

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
	"github.com/keygate/keygate/resourceset"
	"github.com/keygate/keygate/wso2"
)

// The gateway's own paths stay clear of those that APIs use, such as /healthz.
const (
	OwnPrefix       = "/_keygate/"
	healthPath      = OwnPrefix + "health"
	readyPath       = OwnPrefix + "ready"
	forwardAuthPath = OwnPrefix + "auth"
	revocationsPath = OwnPrefix + "revocations"
	scopesPath      = OwnPrefix + "scopes/"
	JWKSPath        = "/.well-known/jwks.json"
)

// A gateway is the handler of the main listener.
type gateway struct {
	apis     http.Handler // nil with forward_auth
	proxy    *proxy.Proxy // the same
	envoy    http.Handler // nil without it
	signer   *jwtgen.Signer
	gate     *middleware.Gate
	proofs   middleware.ProofStore // nil without Redis
	own      *http.ServeMux
	metrics  http.Handler // nil unless they are on
	wso2Push bool
	draining atomic.Bool
	current  func() error
}

func newGateway(s *System) (*gateway, error) {
	f, g := s.Config, &gateway{current: s.Store.CheckCurrent, own: http.NewServeMux()}
	settings := s.GateConfig()
	ofRedis, err := s.useRedis(&settings)
	if err != nil {
		return nil, err
	}
	if settings.OnEvent, g.metrics, err = monitoring(f, s.Log, append(s.watchStore(), ofRedis...)...); err != nil {
		return nil, err
	}
	settings.OnEvent = s.counting(settings.OnEvent)
	if settings.Signer, err = f.Signer(s.Log); err != nil {
		return nil, err
	}
	if f.WSO2.Refusals {
		settings.WriteRefusal = wso2.WriteRefusal
	}
	gate, err := s.NewGate(settings)
	if err != nil {
		return nil, err
	}

	g.signer, g.gate, g.proofs = settings.Signer, gate, settings.Proofs
	g.own.Handle(JWKSPath, settings.Signer.JWKS())
	g.own.HandleFunc("GET "+healthPath, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	g.own.HandleFunc("GET "+readyPath, g.ready)
	if slices.ContainsFunc(f.KeyManagers, func(km config.KeyManager) bool { return km.ScopeBase != "" }) {
		g.own.Handle(scopesPath, resourceset.ScopeHandler(nil))
	}
	if f.ForwardAuth {
		g.own.Handle(forwardAuthPath, gate.ForwardAuth())
		g.envoy = gate.ExternalAuth(envoyPrefix)
		if f.Resource.URL != "" {
			g.own.Handle(gate.Metadata())
		}
	} else if err := g.useProxy(s, gate); err != nil {
		return nil, err
	}
	return g, errors.Join(g.takeLogouts(s, gate), g.takePushes(s, gate))
}

// ServeHTTP keeps APIs' requests away from the ServeMux, which would redirect a
// path that the gate refuses, and takes a lock.
func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if g.askedByEnvoy(r) {
		g.envoy.ServeHTTP(w, r)
		return
	}
	path := r.URL.Path
	if g.apis == nil || strings.HasPrefix(path, OwnPrefix) || path == JWKSPath || g.wso2Push && path == wso2.NotifyPath {
		g.own.ServeHTTP(w, r)
		return
	}
	g.apis.ServeHTTP(w, r)
}

// ready doesn't depend on other servers: their outage would take every node out
// at once, while each can still serve what it knows. It fails where the gate would
// refuse every request. The catalog and the revocations are loaded before the
// listener opens.
func (g *gateway) ready(w http.ResponseWriter, _ *http.Request) {
	if g.draining.Load() {
		http.Error(w, "shutting down", http.StatusServiceUnavailable)
		return
	}
	if g.current() != nil {
		// The log has the cause. This address is public.
		http.Error(w, "not in step with the database", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

// takePushes serves the revocation endpoints that the file asks for.
func (g *gateway) takePushes(s *System, gate *middleware.Gate) error {
	f, byIssuer := s.Config, map[string]http.Handler{}
	for _, km := range f.KeyManagers {
		value, err := f.Reveal(km.RevocationSecret)
		if err != nil {
			return err
		} else if value == "" {
			continue
		}
		if byIssuer[km.Issuer], err = gate.RevocationHandler(km.Issuer, value); err != nil {
			return f.Blame(km.RevocationSecret.Key(), err)
		}
	}
	g.own.HandleFunc(revocationsPath, func(w http.ResponseWriter, r *http.Request) {
		if handler := byIssuer[f.IssuerOr(r.URL.Query().Get("issuer"))]; handler != nil {
			handler.ServeHTTP(w, r)
			return
		}
		http.Error(w, "no key manager with a revocation_secret matches ?issuer=", http.StatusNotFound)
	})

	const key = "wso2.revocations"
	if g.wso2Push = f.Has(key); !g.wso2Push {
		return nil
	}
	push := f.WSO2.Revocations
	password, err := f.Reveal(push.Password)
	if err != nil {
		return err
	}
	handler, err := wso2.RevocationHandler(gate, wso2.RevocationConfig{
		Issuer: f.IssuerOr(push.Issuer), Username: push.Username, Password: password, Logger: s.Log,
	})
	if err != nil {
		return f.Blame(key, err)
	}
	g.own.Handle(wso2.NotifyPath, handler)
	return nil
}
