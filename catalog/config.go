package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

// Config configures a [Catalog]. The zero value keeps it in memory. Processes
// that share a Store need the same Plans and Scopes.
type Config struct {
	// Store is a *sqlstore.Store, or nil for memory. The catalog doesn't close it.
	Store storage.Store

	// EncryptionKeys protect registration access tokens in the Store, so a
	// process needs them to register or update clients. Each is 32 random bytes.
	// The first encrypts, all decrypt, and [Publisher.Reconcile] moves every
	// token to the first.
	EncryptionKeys [][]byte

	// Plans are offered beside the stock ones, and replace those of the same
	// name: Bronze, Silver and Gold, with 1,000, 2,000 and 5,000 requests a
	// minute, and Unlimited.
	Plans []Plan

	// GrantTypes are those that a developer may ask for; a client that names none
	// gets the first. The default is client_credentials, authorization_code and
	// refresh_token.
	GrantTypes []string
	// ExtraMembers names what a developer may put in ClientMetadata.Extra, such
	// as "jwks". The default is nothing.
	ExtraMembers []string
	// Scopes are given to every registered client, beside those of its
	// subscriptions. Name one, such as "openid": some servers take a client with
	// no scopes for one that may have any.
	Scopes []string

	// AdminAudience is that of the management API. No API may have it, so that no
	// backend is ever sent a token that works there.
	AdminAudience string

	// Timeout bounds the work on one client or resource set at a server. What a
	// dead process was working on is free again after three times as long. The
	// default is 15 s.
	Timeout time.Duration

	// LoadOnDemand puts off loading the Store until the first question that is
	// answered from memory, such as Route, Access or Summaries. The Publisher and the
	// Portal need no load, so a program that only makes a change starts at once,
	// however large the catalog is. Leave it off in a gateway.
	LoadOnDemand bool

	// Logger defaults to [slog.Default].
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.Timeout = cmp.Or(c.Timeout, 15*time.Second)
	if len(c.GrantTypes) == 0 {
		c.GrantTypes = []string{"client_credentials", "authorization_code", "refresh_token"}
	}
	c.GrantTypes, c.ExtraMembers, c.Scopes = slices.Clone(c.GrantTypes), slices.Clone(c.ExtraMembers), slices.Clone(c.Scopes)
	return c
}

func (c Config) validate() error {
	switch {
	case c.Store != nil && (nilcheck.Hidden(c.Store) || storage.Unseal(c.Store) == nil):
		return errors.New("Config.Store isn't open")
	case c.Timeout < 0 || c.Timeout > time.Hour:
		return fmt.Errorf("Config.Timeout is %s, and must be positive and at most an hour", c.Timeout)
	case slices.Contains(c.GrantTypes, ""):
		return errors.New("Config.GrantTypes has an empty name")
	}
	if i := slices.IndexFunc(c.ExtraMembers, reservedMember); i >= 0 {
		return fmt.Errorf("Config.ExtraMembers has %q, which a developer must not set", c.ExtraMembers[i])
	}
	return checkScopes("Config.Scopes", c.Scopes)
}

func (c Config) plans() (map[string]Plan, error) {
	plans := map[string]Plan{"Unlimited": {Name: "Unlimited"}}
	for name, requests := range map[string]int{"Bronze": 1000, "Silver": 2000, "Gold": 5000} {
		plans[name] = Plan{Name: name, Quota: throttle.Limit{Requests: requests, Per: time.Minute}}
	}
	for i, p := range c.Plans {
		if err := cmp.Or(text.CheckName("Name", p.Name), p.Quota.Validate(), p.Burst.Validate()); err != nil {
			return nil, fmt.Errorf("Config.Plans[%d]: %w", i, err)
		}
		if slices.ContainsFunc(c.Plans[:i], func(other Plan) bool { return other.Name == p.Name }) {
			return nil, fmt.Errorf("Config.Plans has %q twice", p.Name)
		}
		plans[p.Name] = p
	}
	return plans, nil
}

func byIssuer(keyManagers []keymanager.KeyManager) (map[string]keymanager.KeyManager, error) {
	servers := map[string]keymanager.KeyManager{}
	for i, km := range keyManagers {
		if km == nil || nilcheck.Hidden(km) {
			return nil, fmt.Errorf("key manager %d is nil", i+1)
		}
		if err := text.CheckID(fmt.Sprintf("the issuer of key manager %d", i+1), km.Issuer()); err != nil {
			return nil, err
		}
		if servers[km.Issuer()] != nil {
			return nil, fmt.Errorf("two key managers have the issuer %q", km.Issuer())
		}
		servers[km.Issuer()] = km
	}
	return servers, nil
}
