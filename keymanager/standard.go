package keymanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/keygate/keygate/dcr"
	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/introspect"
	"github.com/keygate/keygate/keymanager/internal/keycloak"
	"github.com/keygate/keygate/resourceset"
	"github.com/keygate/keygate/userinfo"
)

// Standard is the [KeyManager] for servers that follow the OAuth 2.0 standards
// or their 2014 drafts. It is safe for concurrent use. It works only within the
// calls made to it, so there is nothing to close.
type Standard struct {
	config    *Config // with the profile applied
	vendor    vendor
	public    *httpcall.Client // sends no credentials
	discovery *discovery
	log       *boundedlog.Log

	introspected  atomic.Bool // the endpoint has taken our credentials
	springClients sync.Map    // the audiences that the server has shown to be clients

	keys          endpoint[jose.RemoteKeySet]
	introspection endpoint[introspect.Client]
	revocation    endpoint[revoker]
	userInfo      endpoint[userinfo.Client]
	registration  endpoint[trusted[dcr.Client]]
	resources     endpoint[trusted[resourceset.Client]]
	admin         endpoint[trusted[keycloak.Realm]]
}

var _ KeyManager = (*Standard)(nil)

// New returns the key manager for one server, or an error that names the field
// at fault. It runs discovery within ctx, which it doesn't keep.
//
// A server that is down is logged and is no error: calls return [ErrUnavailable]
// until it is back. A server that names another issuer is an error.
func New(ctx context.Context, config Config) (*Standard, error) {
	s, err := newStandard(&config)
	if err != nil {
		return nil, fmt.Errorf("keymanager: %w", err)
	}
	switch main, err := s.discovery.get(ctx); {
	case err == nil:
		s.discovery.others(ctx, main)
	case errors.Is(err, errOtherIssuer):
		return nil, fmt.Errorf("keymanager: %w", err)
	default:
		config.Logger.WarnContext(ctx, "discovery failed, and will be tried again on demand", "issuer", config.Issuer, "error", err)
	}
	return s, nil
}

func newStandard(config *Config) (*Standard, error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.InactiveStatuses = slices.Clone(config.InactiveStatuses)
	s := &Standard{config: config, log: boundedlog.New(config.Logger)}
	var err error
	if s.public, err = config.caller(Auth{}); err != nil {
		return nil, inConfig(err)
	}
	if err := cmp.Or(config.check(s.public), config.checkAuths(), config.checkClientScopes(s.public)); err != nil {
		return nil, err
	}
	if s.vendor, err = config.Profile.vendor(); err != nil {
		return nil, err
	}
	s.vendor.apply(config)
	if config.AlwaysIntrospect && (config.Endpoints.Introspection == none || config.SkipDiscovery && config.Endpoints.Introspection == "") {
		return nil, errors.New("Config.AlwaysIntrospect is set, and there is no introspection endpoint")
	}

	s.discovery = newDiscovery(config, s.public)
	s.keys = newEndpoint(s, keySetRole, s.openKeys)
	s.introspection = newEndpoint(s, introspectionRole, s.openIntrospection)
	s.revocation = newEndpoint(s, revocationRole, s.openRevocation)
	s.userInfo = newEndpoint(s, userInfoRole, s.openUserInfo)
	s.registration = newEndpoint(s, registrationRole, s.openRegistration)
	s.resources = newEndpoint(s, resourcesRole, s.openResources)
	s.admin = newEndpoint(s, tokenRole, s.openAdmin)

	// The protocol clients check their own settings, and need no server to do so.
	anywhere := location{url: "https://localhost"}
	_, err1 := s.openIntrospection(context.Background(), anywhere)
	_, err2 := s.newResourceClient(anywhere.url, Auth{}, config.ResourceDialect)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, inConfig(err)
	}
	return s, nil
}

// Issuer returns Config.Issuer.
func (s *Standard) Issuer() string { return s.config.Issuer }

func unavailable(err error) error {
	if errors.Is(err, ErrUnavailable) || errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// withoutEffect marks the failure of a call that has left no client behind.
func withoutEffect(err error) error {
	if errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrNoEffect) {
		return fmt.Errorf("%w (%w)", err, ErrNoEffect)
	}
	return err
}

// causeOf returns an error's text without its kind.
func causeOf(err error) string {
	return strings.TrimPrefix(strings.TrimPrefix(err.Error(), ErrUnavailable.Error()+": "), ErrRejected.Error()+": ")
}

func invalid(err error) error { return fmt.Errorf("%w: %w", ErrInvalidToken, err) }

// classify gives a protocol client's error its meaning for a [KeyManager].
func classify(err error) error {
	var kind error
	switch {
	case err == nil:
		return nil
	case errors.Is(err, dcr.ErrNotFound), errors.Is(err, resourceset.ErrNotFound):
		kind = ErrNotFound
	case errors.Is(err, resourceset.ErrConflict), httpcall.StatusOf(err) == 409:
		kind = ErrConflict
	case errors.Is(err, dcr.ErrInvalid), errors.Is(err, resourceset.ErrInvalid):
		kind = ErrRejected
	case httpcall.StatusOf(err) == 405, httpcall.StatusOf(err) == 501:
		kind = errors.ErrUnsupported
	case isRefusal(err) && !refusesCredentials(err) && httpcall.StatusOf(err) != 404:
		kind = ErrRejected
	default:
		return unavailable(err)
	}
	return fmt.Errorf("%w: %w", kind, err)
}

// isRefusal reports whether the server answered no, and would do so again.
func isRefusal(err error) bool {
	status := httpcall.StatusOf(err)
	return status/100 == 4 && status != 408 && status != 429
}

func refusesCredentials(err error) bool {
	return isRefusal(err) && (httpcall.StatusOf(err) == 401 || httpcall.CodeOf(err) == "invalid_client")
}
