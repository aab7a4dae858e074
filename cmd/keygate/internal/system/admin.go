package system

import (
	"cmp"
	"context"
	"crypto/tls"
	"net/netip"

	"github.com/keygate/keygate/admin"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/middleware"
)

// openForServing needs the encryption keys only if people change the catalog here.
func (s *System) openForServing(ctx context.Context) (err error) {
	var keys [][]byte
	if s.Config.ServesPeople() {
		if keys, err = s.encryptionKeys(ctx); err != nil {
			return err
		}
	}
	return s.OpenCatalog(ctx, keys)
}

// NewManager returns the rules for the management API and the pages. Revocations go to
// gate, and developers are told to call at gatewayURL unless the file has a public_url.
func (s *System) NewManager(gate *middleware.Gate, gatewayURL string) (*manage.Manager, error) {
	f := s.Config
	manager, err := manage.New(manage.Config{
		Catalog: s.Catalog, Operators: f.Managers.Operators, Publishers: f.Managers.Publishers, MaxApplications: f.Managers.MaxApplications,
		GatewayURL: cmp.Or(f.PublicURL, gatewayURL), Audience: f.GatewayAudience(), Gate: gate, Usage: s.Usage, Logger: s.Log,
	})
	return manager, f.Blame("managers", err)
}

// startAdmin returns nil unless the file asks for the management API. That has a gate of
// its own, so that its calls use no API's quota and are counted as none's.
func (s *System) startAdmin(ctx context.Context, g *gateway, gatewayURL string, tlsConfig *tls.Config, stopped context.CancelCauseFunc) (*Listener, error) {
	f := s.Config
	if f.Admin.Listen == "" {
		return nil, nil
	}
	manager, err := s.NewManager(g.gate, gatewayURL)
	if err != nil {
		return nil, err
	}
	settings := s.GateConfig()
	settings.Audience, settings.PublicURL, settings.Proofs = f.Admin.Audience, f.Admin.PublicURL, g.proofs
	settings.Resource, settings.Limits, settings.Catalog, settings.CancelAtExpiry = middleware.Resource{}, middleware.Limits{}, nil, false
	gate, err := middleware.New(settings, s.KeyManagers...)
	if err != nil {
		return nil, f.Blame("admin", err)
	}
	s.onClose(func() { gate.Close() })
	handler, err := admin.New(ctx, admin.Config{Manager: manager, Gate: gate, Limit: f.Admin.Limit})
	if err != nil {
		return nil, f.At("admin.audience", err)
	}
	listener, err := s.Listen("admin.listen", f.Admin.Listen, tlsConfig.Clone())
	if err != nil {
		return nil, err
	}
	listener.Start(handler, stopped)
	s.Log.Info("serving the management API", "url", listener.URL)
	if len(f.Managers.Operators) == 0 {
		s.Log.Warn("managers.operators names nobody, so no one can give grants or approve clients through the management API")
	}
	if bound, _ := netip.ParseAddrPort(listener.socket.Addr().String()); tlsConfig == nil && !bound.Addr().IsLoopback() && len(f.TrustedProxies) == 0 {
		s.Log.Warn("admin.listen has no TLS, so tokens and secrets cross that network in the clear: set tls, or put a proxy in front")
	}
	return listener, nil
}
