package system

import (
	"github.com/keygate/keygate/middleware"
)

const logoutPath = OwnPrefix + "logout"

// takeLogouts is always on, since only a server's own signature signs anyone out.
func (g *gateway) takeLogouts(s *System, gate *middleware.Gate) error {
	clients := map[string][]string{}
	for _, km := range s.Config.KeyManagers {
		clients[km.Issuer] = km.LogoutClientIDs
		if p := s.Config.Portal; p.ClientID != "" && s.Config.IssuerOr(p.Issuer) == km.Issuer {
			clients[km.Issuer] = append([]string{p.ClientID}, km.LogoutClientIDs...)
		}
	}
	handler, err := gate.LogoutHandler(middleware.LogoutConfig{ClientIDs: clients})
	if err != nil {
		return err
	}
	g.own.Handle(logoutPath, handler)
	return nil
}
