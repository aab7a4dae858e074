// Package system assembles the library's parts as a configuration file says, and
// runs them as a gateway.
package system

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

// A System is the library's parts, wired as the file says. Each command opens
// only those that it needs, and so needs only their secrets.
type System struct {
	Config *config.File
	Log    *slog.Logger

	TLS         *tls.Config // for calls to others; nil is the system's
	KeyManagers []keymanager.KeyManager
	Store       *sqlstore.Store
	Catalog     *catalog.Catalog
	Usage       *usage.Meter
	// LostKey says why the catalog has no encryption key though it needs one, and
	// what to do.
	LostKey error

	closers []func()
}

func (s *System) onClose(f func()) { s.closers = append(s.closers, f) }

// Close closes what was opened, last first.
func (s *System) Close() {
	for _, f := range slices.Backward(s.closers) {
		f()
	}
}

func (s *System) openKeyManagers(ctx context.Context) (err error) {
	if s.TLS, err = s.Config.ClientTLS(); err != nil {
		return err
	}
	for i := range s.Config.KeyManagers {
		km, err := s.Config.NewKeyManager(ctx, i, config.HTTPClient(s.TLS), s.Log)
		if err != nil {
			return err
		}
		s.KeyManagers = append(s.KeyManagers, km)
	}
	return nil
}

// OpenCatalog loads the catalog. With no keys, it can change no client.
func (s *System) OpenCatalog(ctx context.Context, encryptionKeys [][]byte) error {
	return s.openCatalog(ctx, encryptionKeys, false)
}

func (s *System) openCatalog(ctx context.Context, encryptionKeys [][]byte, onDemand bool) (err error) {
	if err := s.openStore(ctx); err != nil {
		return err
	}
	settings := s.Config.Catalog
	s.Catalog, err = catalog.New(ctx, catalog.Config{
		Store: s.Store, EncryptionKeys: encryptionKeys, LoadOnDemand: onDemand, Logger: s.Log,
		Plans: settings.Plans, GrantTypes: settings.GrantTypes, Scopes: settings.Scopes, AdminAudience: s.Config.Admin.Audience,
	}, s.KeyManagers...)
	if errors.Is(err, catalog.ErrInvalid) {
		return s.Config.Blame("catalog", err)
	} else if err != nil {
		return exit.With(err, exit.Unavailable)
	}
	s.onClose(func() { s.Catalog.Close() })
	return nil
}

// OpenForChange opens what it takes to change the catalog and its servers.
func (s *System) OpenForChange(ctx context.Context) error {
	if err := s.openKeyManagers(ctx); err != nil {
		return err
	}
	keys, err := s.encryptionKeys(ctx)
	if err != nil {
		return err
	}
	return s.openCatalog(ctx, keys, true)
}

// OpenForReading needs no authorization server and no key.
func (s *System) OpenForReading(ctx context.Context) error { return s.openCatalog(ctx, nil, true) }

// GateConfig has the settings that decide whether a request is admitted.
func (s *System) GateConfig() middleware.Config {
	f := s.Config
	config := middleware.Config{
		Audience: f.Audience, Resource: f.Resource, ImpliedScopes: f.ImpliedScopes, OpaqueTokens: f.OpaqueTokens,
		Limits: f.Limits, Cache: f.Cache, Timeout: f.Timeout, ClockSkew: f.ClockSkew, MaxTokenLife: f.MaxTokenLife,
		MaxCalls: f.MaxCalls, MaxRevocations: f.MaxRevocations, MaxProofs: f.MaxProofs, MaxProofsPerHolder: f.MaxProofsPerHolder,
		PublicURL: f.PublicURL, TrustedProxies: f.TrustedProxies, CertificateHeader: f.CertificateHeader,
		MaxTokenBytes: f.MaxTokenBytes, ForwardToken: f.ForwardToken, CancelAtExpiry: f.CancelAtExpiry,
		InsecureAllowUnmarkedTokens: f.InsecureAllowUnmarkedTokens, Logger: s.Log,
	}
	if s.Catalog != nil {
		config.Catalog, config.Revocations = s.Catalog, s.Store
	}
	return config
}

// NewGate makes a gate that closes with the system.
func (s *System) NewGate(config middleware.Config) (*middleware.Gate, error) {
	gate, err := middleware.New(config, s.KeyManagers...)
	if err != nil {
		return nil, s.Config.Blame("", err)
	}
	s.onClose(func() { gate.Close() })
	return gate, nil
}
