package keymanagertest

import (
	"crypto"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/keygate/keygate/resourceset"
)

// Config configures a [Server]. The zero value is a server of today's standards
// on a free loopback port, which issues opaque tokens without an audience.
type Config struct {
	// Addr is the loopback host:port to listen on.
	Addr string

	// InMemory opens no port: [Server.HTTPClient] calls the handlers directly,
	// so the server works in a testing/synctest bubble, on its clock.
	InMemory bool

	// Audience is that of access tokens, unless a request names a resource.
	Audience string

	// TokenLifetime is that of access and ID tokens. The default is an hour.
	TokenLifetime time.Duration

	// JWT makes access tokens JWTs (RFC 9068).
	JWT bool

	// Key is the first signing key. The default is a new P-256 key.
	Key crypto.Signer

	// Clients are made out of band. Beside them there is always "app", which
	// [Server.Token] uses, and "gateway", the trusted system.
	Clients []Client

	Users []User

	// ScopeRoles binds scopes to roles: a user gets such a scope only with one
	// of its roles. Other scopes are open to every user.
	ScopeRoles map[string][]string

	// DefaultScopes stand in for a request that asks for none.
	DefaultScopes []string

	// ResourceDialect is that of resource set registration. The default is UMA
	// 2.0, or the draft with Style2014. NoResources leaves the endpoint out, as
	// most servers do.
	ResourceDialect resourceset.Dialect
	NoResources     bool

	// Style2014 follows the drafts of 2014. Registration wants scope as an
	// array, answers 200, and returns grant_types as one string. Introspection
	// names the user user_id, and sends no exp, iss or aud.
	Style2014 bool

	// Quirks make it differ as real servers do.
	Quirks Quirks
}

// A Client is a client that exists from the start. It may use every grant, and
// send its secret in either way.
type Client struct {
	ID     string
	Secret string

	// Scopes are all that it can be granted. Nil means any.
	Scopes []string

	// RedirectURIs are for the code grant. With none, any http URL on loopback
	// will do.
	RedirectURIs []string
}

// A User is a resource owner.
type User struct {
	// Name is the username and the subject.
	Name string

	// Password is for the password grant, which an empty one rules out.
	Password string

	Roles []string

	// Attributes are what UserInfo returns beside sub.
	Attributes map[string]any
}

func (c Config) validate() error {
	switch {
	case c.InMemory && c.Addr != "":
		return errors.New("Config.Addr is set, but Config.InMemory opens no port")
	case c.Addr != "" && !isLoopback(c.Addr):
		return fmt.Errorf("Config.Addr %q is not a loopback host:port", c.Addr)
	case c.TokenLifetime < 0:
		return errors.New("Config.TokenLifetime is negative")
	case c.Style2014 && (c.JWT || c.Audience != ""):
		return errors.New("Config.Style2014 has neither Config.JWT nor Config.Audience")
	case !slices.Contains([]resourceset.Dialect{"", resourceset.UMA2, resourceset.Keycloak, resourceset.Draft2014}, c.ResourceDialect):
		return fmt.Errorf("Config.ResourceDialect %q is not a dialect", c.ResourceDialect)
	case c.NoResources && c.ResourceDialect != "":
		return errors.New("Config.ResourceDialect is set, but so is Config.NoResources")
	}
	if err := checkScopes(c.DefaultScopes); err != nil {
		return fmt.Errorf("Config.DefaultScopes: %w", err)
	}
	taken := map[string]bool{"": true, gatewayID: true}
	for i, client := range c.Clients {
		if taken[client.ID] {
			return fmt.Errorf("Config.Clients[%d].ID %q is empty or taken", i, client.ID)
		}
		if client.Secret == "" {
			return fmt.Errorf("Config.Clients[%d].Secret is empty", i)
		}
		taken[client.ID] = true
	}
	// A client is the subject of its own tokens, so no user may share its name:
	// https://www.rfc-editor.org/rfc/rfc9068#section-5.
	taken[appID] = true
	for i, user := range c.Users {
		if taken[user.Name] {
			return fmt.Errorf("Config.Users[%d].Name %q is empty, or taken by a user or a client", i, user.Name)
		}
		taken[user.Name] = true
	}
	return nil
}

func isLoopback(addr string) bool {
	host, _, err := net.SplitHostPort(addr)
	return err == nil && (host == "localhost" || net.ParseIP(host).IsLoopback())
}
