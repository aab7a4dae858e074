package system

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/portal"
)

// startPortal returns nil unless the file asks for the web pages. The listener's URL
// is the one that browsers use.
func (s *System) startPortal(g *gateway, gatewayURL string, tlsConfig *tls.Config, stopped context.CancelCauseFunc) (*Listener, error) {
	f, p := s.Config, s.Config.Portal
	if p.Listen == "" {
		return nil, nil
	}
	settings := portal.Config{
		Store: s.Store, GateConfig: s.GateConfig(), Gateway: g.apis, HTTPClient: config.HTTPClient(s.TLS), Logger: s.Log,
		Issuer: p.Issuer, ClientID: p.ClientID, AuthMethod: p.AuthMethod, Scopes: p.Scopes, Lifetime: p.Lifetime,
		Name: p.Name, Color: p.Color, IconOrigins: p.IconOrigins,
	}
	var secretErr, logoErr, err error
	settings.ClientSecret, secretErr = f.Reveal(p.ClientSecret)
	settings.Logo, logoErr = f.PortalLogo()
	settings.Manager, err = s.NewManager(g.gate, gatewayURL)
	if err := errors.Join(secretErr, logoErr, err); err != nil {
		return nil, err
	}
	if tlsConfig = tlsConfig.Clone(); tlsConfig != nil {
		tlsConfig.ClientAuth = tls.NoClientCert // a browser would ask its user for one
	}
	listener, err := s.Listen("portal.listen", p.Listen, tlsConfig)
	if err != nil {
		return nil, err
	}
	listener.URL = strings.TrimSuffix(cmp.Or(p.URL, listener.URL), "/")
	settings.URL = listener.URL
	pages, err := portal.New(settings, s.KeyManagers...)
	if err != nil {
		return nil, f.Blame("portal", errors.New(strings.Replace(err.Error(), "Config.Logo", "Config.LogoFile", 1)))
	}
	s.onClose(func() { pages.Close() })
	listener.Start(pages, stopped)
	s.Log.Info("serving the portal", "url", listener.URL+"/", "redirect_uri", listener.URL+"/callback")
	return listener, nil
}
