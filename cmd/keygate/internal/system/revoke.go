package system

import (
	"cmp"
	"context"
	"errors"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

// issuerOnly stands in for a server that isn't called.
type issuerOnly struct {
	keymanager.Unsupported
	issuer string
}

func (km issuerOnly) Issuer() string { return km.issuer }

// Revoke stores a revocation for every gateway, with no call to a server.
func (s *System) Revoke(ctx context.Context, revocation middleware.Revocation) error {
	s.KeyManagers = nil
	for _, km := range s.Config.KeyManagers {
		s.KeyManagers = append(s.KeyManagers, issuerOnly{issuer: km.Issuer})
	}
	gate, err := s.NewGate(s.GateConfig())
	if err != nil {
		return err
	}
	err = gate.Revoke(ctx, revocation)
	if err != nil && !errors.Is(err, middleware.ErrInvalidRevocation) {
		return exit.Errorf(exit.Unavailable, "no gateway has the revocation: %w", cmp.Or(errors.Unwrap(err), err))
	}
	return err
}
