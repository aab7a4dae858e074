// Package manage decides who may do what in a catalog, for people who don't trust
// each other. Packages admin and portal stand on it, and hold no rule of their own.
// Start with [New], and call [Manager.As] for each request.
//
// Operators may do everything. Publishers manage their own APIs, within a [Grant],
// and the subscriptions to them. Any user manages the applications that they own or
// share. What someone may not see is [catalog.ErrNotFound], and is in no list.
package manage

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

// Config configures a [Manager].
type Config struct {
	Catalog *catalog.Catalog

	// Operators and Publishers name the managers. With none, nobody is one.
	Operators, Publishers []Group

	// GatewayURL is where developers call APIs. If it is empty, their URLs are paths.
	GatewayURL string
	// Audience is the gateway's. It is shown for an operation that names none, and the
	// management API refuses a token that has it.
	Audience string

	// Gate is the one that [Session.Revoke] tells.
	Gate *middleware.Gate
	// Usage may be nil. Counts and refusals are then empty.
	Usage *usage.Meter

	// MaxApplications is how many one owner may have. The default is 20.
	MaxApplications int

	// Logger gets the causes that people aren't told. The default is [slog.Default].
	Logger *slog.Logger
}

// A Group names managers at one authorization server. A scope never makes one, since
// on many servers any client can register itself with any scope.
type Group struct {
	// Issuer may be empty if the catalog has one key manager.
	Issuer string
	// Clients match an application's own token, never that of one of its users.
	Clients []string
	// Roles count only in a user's token.
	Roles []string
	// Grant is what every publisher of the group has, beside their own.
	Grant Grant
}

func (g Group) has(caller middleware.Caller) bool {
	switch {
	case caller.Issuer != g.Issuer:
		return false
	case caller.Kind == keymanager.Application:
		return slices.Contains(g.Clients, caller.ClientID)
	}
	return caller.Kind == keymanager.User && slices.ContainsFunc(caller.Roles(), func(role string) bool { return slices.Contains(g.Roles, role) })
}

// A Manager holds the rules. It is safe for concurrent use.
type Manager struct {
	config    Config
	catalog   *catalog.Catalog
	store     storage.Backend
	documents *otter.Cache[documentKey, []byte]
	log       *boundedlog.Log // for the lines that any visitor can cause
}

// New returns a manager, or an error that names the field at fault.
func New(config Config) (*Manager, error) {
	if err := config.complete(); err != nil {
		return nil, fmt.Errorf("manage: %w", err)
	}
	return &Manager{
		config: config, catalog: config.Catalog, store: storage.Unseal(config.Catalog), documents: newDocumentCache(), log: boundedlog.New(config.Logger),
	}, nil
}

func (c *Config) complete() (err error) {
	c.Logger, c.MaxApplications = cmp.Or(c.Logger, slog.Default()), cmp.Or(c.MaxApplications, 20)
	c.GatewayURL = strings.TrimSuffix(c.GatewayURL, "/")
	switch u, err := url.Parse(c.GatewayURL); {
	case c.Catalog == nil:
		return errors.New("Config.Catalog is nil")
	case c.MaxApplications < 0:
		return errors.New("Config.MaxApplications is negative")
	case c.GatewayURL != "" && (err != nil || !isWebURL(u)):
		return errors.New("Config.GatewayURL must be an http or https URL with a host, and no user, query or fragment")
	case slices.ContainsFunc(c.Operators, func(g Group) bool { return !g.Grant.isEmpty() }):
		return errors.New("Config.Operators has a grant, but operators may do everything")
	}
	if c.Operators, err = completeGroups("Config.Operators", c.Operators, c.Catalog.Issuers()); err != nil {
		return err
	}
	c.Publishers, err = completeGroups("Config.Publishers", c.Publishers, c.Catalog.Issuers())
	return err
}

func completeGroups(field string, groups []Group, issuers []string) (complete []Group, err error) {
	for i, g := range groups {
		if g.Issuer == "" && len(issuers) == 1 {
			g.Issuer = issuers[0]
		}
		g.Clients, g.Roles, g.Grant = slices.Clone(g.Clients), slices.Clone(g.Roles), Grant{}.with(g.Grant)
		switch names := slices.Concat(g.Clients, g.Roles); {
		case g.Issuer == "" || len(issuers) > 0 && !slices.Contains(issuers, g.Issuer):
			err = fmt.Errorf("its issuer is %q, and must be one of %q", g.Issuer, issuers)
		case len(names) == 0 || slices.Contains(names, ""):
			err = errors.New("it must name clients or roles, none of them empty")
		default:
			err = g.Grant.check()
		}
		if err != nil {
			return nil, fmt.Errorf("%s[%d]: %w", field, i, err)
		}
		complete = append(complete, g)
	}
	return complete, nil
}

// An Offer is what developers choose from, and the limits that they meet.
type Offer struct {
	Issuers []string `json:"issuers"`
	// GrantTypes has the default first.
	GrantTypes []string `json:"grant_types"`
	// Plans are all that exist. Each [Listing] says which of them it offers.
	Plans           []catalog.Plan `json:"plans"`
	GatewayURL      string         `json:"gateway_url,omitempty"`
	MaxApplications int            `json:"max_applications"`
	MaxOverlap      time.Duration  `json:"max_overlap"`
	// Usage reports whether calls are counted.
	Usage bool `json:"usage"`
}

// Offer is the same for everyone.
func (m *Manager) Offer() Offer {
	return Offer{
		Issuers: m.catalog.Issuers(), GrantTypes: m.catalog.GrantTypes(), Plans: m.catalog.Plans(), GatewayURL: m.config.GatewayURL,
		MaxApplications: m.config.MaxApplications, MaxOverlap: catalog.MaxOverlap, Usage: m.config.Usage != nil,
	}
}

func (m *Manager) plan(name string) (catalog.Plan, bool) {
	plans := m.catalog.Plans()
	if i := slices.IndexFunc(plans, func(p catalog.Plan) bool { return p.Name == name }); i >= 0 {
		return plans[i], true
	}
	return catalog.Plan{}, false
}
