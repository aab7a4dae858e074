package system

import (
	"context"
	"errors"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

// envoyPrefix is the path_prefix of Envoy's ext_authz.
const envoyPrefix = OwnPrefix + "envoy"

func (g *gateway) useProxy(s *System, gate *middleware.Gate) (err error) {
	settings := proxy.Config{MaxBackendCalls: s.Config.MaxBackendCalls, LiftDeadlines: true}
	if settings.TLS, settings.Certificates, err = s.Config.BackendTLS(); err != nil {
		return err
	}
	if g.proxy, err = proxy.New(gate, settings); err != nil {
		return s.Config.Blame("backend_certificates", err)
	}
	s.onClose(func() { g.proxy.Close() })
	g.apis = g.proxy
	return nil
}

func (g *gateway) askedByEnvoy(r *http.Request) bool {
	return g.envoy != nil && strings.HasPrefix(r.URL.Path, envoyPrefix+"/")
}

// catchHangups keeps SIGHUP from ending the process, until stop is called.
func catchHangups() (hangups <-chan os.Signal, stop func()) {
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, syscall.SIGHUP)
	return caught, func() { signal.Stop(caught) }
}

// reloadOn reloads at each signal, until ctx ends.
func (g *gateway) reloadOn(ctx context.Context, s *System, hangups <-chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			if err := g.reload(s); err != nil {
				s.Log.Error("not reloaded: keeping the certificates and keys that were read before", "cause", err)
			}
		}
	}
}

func (g *gateway) reload(s *System) error {
	renewal, err := s.Config.Renew(s.Log)
	if err != nil {
		return err
	}
	// Only this step can fail on files that were found good: a kid may be in use.
	if err := g.signer.Rotate(renewal.SigningKey); err != nil {
		return err
	}
	renewal.Serve()
	err = g.signer.Publish(renewal.PublishedKeys...)
	if g.proxy != nil {
		err = errors.Join(err, g.proxy.SetTLS(renewal.BackendTLS, renewal.BackendCertificates))
	}
	if err != nil {
		s.Log.Error("a part wasn't reloaded", "cause", err)
	}
	if len(renewal.NeedRestart) > 0 {
		s.Log.Warn("other changes need a restart", "keys", strings.Join(renewal.NeedRestart, ", "))
	}
	s.Log.Info("reloaded certificates and keys", "signing_key", g.signer.KeyID())
	return nil
}
