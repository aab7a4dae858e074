package middleware

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/internal/forwarded"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/backend"
	"github.com/keygate/keygate/middleware/internal/dpop"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/internal/metadata"
	"github.com/keygate/keygate/middleware/internal/revoked"
	"github.com/keygate/keygate/middleware/internal/running"
	"github.com/keygate/keygate/middleware/internal/servers"
	"github.com/keygate/keygate/middleware/internal/tokens"
	"github.com/keygate/keygate/throttle"
)

// sweepEvery is how often memory is taken back from what has expired. Nothing
// depends on it for correctness: every read checks its own deadline.
const sweepEvery = 15 * time.Second

// A Gate admits and refuses requests. It is safe for concurrent use.
type Gate struct {
	config   Config
	trust    forwarded.Trust
	metadata metadata.Document
	log      *boundedlog.Log

	servers     *servers.Set
	tokens      *tokens.Cache
	revocations *revoked.List
	followers   followers
	backend     *backend.Maker // nil without a signer
	proofShares *dpop.Shares
	running     *running.Set[*admission]
	quotaLists  sync.Pool
	nowhere     placement // stays zero

	closed atomic.Bool
	close  func() error
}

// New returns a gate for the tokens of one or more key managers. Call
// [Gate.Close] when done with it.
func New(config Config, keyManagers ...keymanager.KeyManager) (*Gate, error) {
	g := &Gate{}
	if err := g.configure(config, keyManagers); err != nil {
		return nil, fmt.Errorf("middleware: %w", err)
	}
	if err := g.start(); err != nil {
		return nil, fmt.Errorf("middleware: %w", err)
	}
	return g, nil
}

func (g *Gate) configure(config Config, keyManagers []keymanager.KeyManager) (err error) {
	if g.config, err = config.withDefaults(); err != nil {
		return err
	}
	g.followers = followersOf(config)
	if g.servers, err = servers.NewSet(keyManagers, servers.OpaqueRule(config.OpaqueTokens), g.config.MaxCalls); err != nil {
		return err
	}
	if g.metadata, err = metadata.New(metadata.Resource(config.Resource), g.servers.Issuers); err != nil {
		return err
	}
	g.trust = forwarded.Trust{Proxies: g.config.TrustedProxies, CertificateHeader: config.CertificateHeader}
	if publicURL := cmp.Or(config.PublicURL, strings.TrimSuffix(g.metadata.URL, g.metadata.Path)); publicURL != "" {
		if g.trust.PublicURL, err = forwarded.ParseBaseURL(publicURL); err != nil {
			return fmt.Errorf("Config.PublicURL: %w", err)
		}
	}
	implied, err := tokens.NewImplications(config.ImpliedScopes)
	if err != nil {
		return err
	}
	if config.Limiter == nil {
		if g.config.Limiter, err = throttle.New(throttle.Config{Logger: g.config.Logger}); err != nil {
			return err
		}
	}
	if config.Proofs == nil {
		g.config.Proofs = dpop.NewMemory(g.config.MaxProofs)
	}
	g.proofShares = dpop.NewShares(g.config.MaxProofsPerHolder)
	g.log = boundedlog.New(g.config.Logger)
	g.running = running.NewSet(g.recheckOf, g.log)
	terms := lease.Terms{TTL: g.config.Cache.TTL, Grace: g.config.Cache.InsecureOutageGrace, Timeout: g.config.Timeout}
	if config.Signer != nil {
		ofAttributes := terms
		ofAttributes.TTL = g.config.Cache.AttributesTTL
		g.backend = backend.NewMaker(backend.Config{Signer: config.Signer, Terms: ofAttributes, MaxCalls: g.config.MaxCalls, Log: g.log})
	}
	g.revocations = revoked.NewList(g.config.MaxRevocations)
	g.quotaLists.New = func() any { return new(quotaList) }
	g.tokens, err = tokens.NewCache(tokens.Config{
		Terms: terms, Size: g.config.Cache.Size, InactiveTTL: g.config.Cache.InactiveTTL, Implied: implied, Signs: g.backend != nil,
		ClockSkew: g.config.ClockSkew, MaxTokenLife: g.config.MaxTokenLife, Log: g.log,
	})
	return err
}

// start loads the stored revocations, and starts the gate's goroutines.
func (g *Gate) start() error {
	stopWatching, err := g.watchRevocations()
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	var background sync.WaitGroup
	background.Go(func() { g.sweep(ctx) })
	background.Go(func() { g.running.Run(ctx) })
	g.close = sync.OnceValue(func() error {
		g.closed.Store(true)
		stopWatching()
		stop()
		background.Wait()
		if g.backend != nil {
			return errors.Join(g.tokens.Close(), g.backend.Close())
		}
		return g.tokens.Close()
	})
	return nil
}

func (g *Gate) sweep(ctx context.Context) {
	ticker := time.NewTicker(sweepEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			g.tokens.Sweep(time.Now())
			g.revocations.Sweep()
			g.proofShares.Sweep(time.Now())
			if proofs, ok := g.config.Proofs.(*dpop.Memory); ok {
				proofs.Sweep()
			}
		}
	}
}

// Logger returns Config.Logger, or its default.
func (g *Gate) Logger() *slog.Logger { return g.config.Logger }

// Close cancels the calls under way and waits for the gate's goroutines.
// Requests after it get 503. It leaves the key managers, the catalog and the
// stores open. Its only error is a call that is still running after
// Config.Timeout.
func (g *Gate) Close() error { return g.close() }
