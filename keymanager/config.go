package keymanager

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/resourceset"
)

// Auth says how we authenticate to an endpoint. Set the fields of one way:
//
//   - ClientID and ClientSecret, for client_secret_basic; BasicEncoding may pin
//     "form" or "raw";
//   - those two and Method "client_secret_post";
//   - ClientID and PrivateKey, for private_key_jwt; KeyID, Algorithm and Audience
//     (the issuer by default) are optional;
//   - ClientID and Certificate, for mutual TLS; Certificate also goes with any
//     other way;
//   - Header and HeaderValue, for a fixed header;
//   - TokenSource, for an access token;
//   - Method "none", to send nothing where the zero value means a default.
//
// Printing or logging an Auth shows no secret.
type Auth = httpcall.Auth

// Config configures a [Standard]. Only Issuer is required.
type Config struct {
	// Issuer is the server's identifier, exactly as its tokens spell it.
	Issuer string

	// ClientID and ClientSecret are the gateway's own credentials at the server.
	// For any other way to authenticate, set Auth instead.
	ClientID     string
	ClientSecret string `json:"-" yaml:"-"`
	Auth         Auth

	// Profile names the server's vendor. Every other field outranks it.
	Profile Profile

	// DiscoveryURL is that of the metadata document, where it isn't at a
	// well-known location of Issuer. SkipDiscovery is for a server that has none.
	DiscoveryURL  string
	SkipDiscovery bool

	// Endpoints outrank those that discovery finds, and work while it fails.
	Endpoints Endpoints

	// IntrospectionAuth and RevocationAuth replace the gateway's credentials at
	// one endpoint.
	IntrospectionAuth Auth
	RevocationAuth    Auth

	// RegistrationAuth and ResourceAuth do the same for the registration of
	// clients and of resource sets. Without them the gateway gets an access token
	// with its credentials, and sends the credentials themselves if that is refused.
	RegistrationAuth Auth
	ResourceAuth     Auth

	// ManageClientScopes is for the Profile Keycloak, where no client can ask for
	// an API's scope until it is a client scope. Each one that is missing is then
	// made through the admin API, as a realm Optional that adds the gateway's client
	// to the audience. One that is another's is never altered, and none is deleted.
	// The gateway's service account needs the role manage-clients.
	ManageClientScopes bool

	// AdminURL is the realm's admin API, such as https://host/admin/realms/shop,
	// if that isn't on the host of the token endpoint.
	AdminURL string

	// Claims says where a token's facts are, if not in the usual claims.
	Claims Claims

	// AlwaysIntrospect asks the server about JWTs too, so that a revoked one is
	// noticed before it expires.
	AlwaysIntrospect bool

	// InactiveStatuses lists the 4xx statuses with which the introspection
	// endpoint answers a bad token. Any other is an outage.
	InactiveStatuses []int

	// KeysMaxAge is how long signing keys are used before they are fetched again,
	// and so how long a withdrawn key works. The default is 5 minutes.
	KeysMaxAge time.Duration

	// ScopeAsArray registers a client's scope as a JSON array, as servers built on
	// the 2014 drafts may want it.
	ScopeAsArray bool

	// ResourceDialect is that of resource set registration. By default it follows
	// from the Profile or from discovery, or is UMA 2.0.
	ResourceDialect resourceset.Dialect

	// ScopeBase turns a resource set's scopes into the URIs of the 2014 draft.
	ScopeBase resourceset.ScopeBase

	// HTTPClient is optional. It is never changed.
	HTTPClient *http.Client

	// Timeout bounds each call to the server, 5 seconds by default, and
	// MaxReplyBytes each reply, 1 MiB by default.
	Timeout       time.Duration
	MaxReplyBytes int64

	// Logger is told of failures that no call returns. The default is
	// [slog.Default].
	Logger *slog.Logger

	// InsecureAllowHTTP allows plain HTTP beyond loopback, as in
	// http://idp:8080. Tokens, secrets and keys then cross that network in the
	// clear, so it must be private or encrypted by other means.
	InsecureAllowHTTP bool
}

// Format prints the issuer for every verb, so that no secret is shown.
func (c Config) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "keymanager.Config{Issuer: %q}", c.Issuer)
}

// check leaves to the protocol clients what they check themselves.
func (c *Config) check(public *httpcall.Client) error {
	switch {
	case c.Issuer == "":
		return errors.New("Config.Issuer is empty")
	case c.Issuer != strings.TrimSpace(c.Issuer):
		return errors.New("Config.Issuer has white space around it")
	case (c.ClientID != "" || c.ClientSecret != "") && !c.Auth.IsZero():
		return errors.New("Config.Auth is set beside Config.ClientID or Config.ClientSecret: set one or the other")
	case c.ClientID == "" && c.ClientSecret != "":
		return errors.New("Config.ClientID is empty, and Config.ClientSecret is set")
	case c.ClientID != "" && c.ClientSecret == "":
		return errors.New("Config.ClientSecret is empty, and Config.ClientID is set")
	case c.KeysMaxAge < 0:
		return errors.New("Config.KeysMaxAge is negative")
	case c.SkipDiscovery && c.DiscoveryURL != "":
		return errors.New("Config.SkipDiscovery contradicts Config.DiscoveryURL")
	case c.SkipDiscovery && c.Endpoints == Endpoints{}:
		return errors.New("Config.SkipDiscovery is set, and Config.Endpoints is empty")
	}
	if err := c.checkURLs(public); err != nil {
		return err
	}
	return c.Claims.check()
}

func (c *Config) checkURLs(public *httpcall.Client) error {
	// The issuer is only a name, unless discovery starts from it.
	if c.DiscoveryURL != "" {
		if err := public.CheckURL(c.DiscoveryURL); err != nil {
			return fmt.Errorf("Config.DiscoveryURL: %w", err)
		}
	} else if !c.SkipDiscovery {
		if err := public.CheckURL(c.Issuer); err != nil {
			return fmt.Errorf("Config.Issuer: %w", err)
		}
		if strings.ContainsAny(c.Issuer, "?#") { // https://www.rfc-editor.org/rfc/rfc8414#section-2
			return errors.New("Config.Issuer must have no query or fragment")
		}
		if strings.Contains(c.Issuer, "/.well-known/") {
			return errors.New("Config.Issuer is a discovery document's URL: give the issuer that the document names")
		}
	}
	for _, role := range roles {
		if url := *role.in(&c.Endpoints); url != "" && url != none {
			if err := public.CheckURL(url); err != nil {
				return fmt.Errorf("Config.Endpoints.%s: %w", role.field, err)
			}
		}
	}
	return nil
}

// credentials returns the gateway's own, in whichever field they were given.
func (c *Config) credentials() Auth {
	if c.ClientID != "" {
		return Auth{ClientID: c.ClientID, ClientSecret: c.ClientSecret}
	}
	return c.Auth
}

// caller returns a client that authenticates with auth. Its errors name fields
// as those of Config do.
func (c *Config) caller(auth Auth) (*httpcall.Client, error) {
	return httpcall.New(httpcall.Config{
		Auth: auth, HTTPClient: c.HTTPClient, Timeout: c.Timeout, Retry: true,
		MaxReplyBytes: c.MaxReplyBytes, InsecureAllowHTTP: c.InsecureAllowHTTP,
	})
}

// checkAuths makes a mistake in credentials fail the start, and not the first call.
func (c *Config) checkAuths() error {
	for _, a := range []struct {
		field string
		auth  Auth
		json  bool
	}{
		{"Config.Auth", c.Auth, false}, {"Config.IntrospectionAuth", c.IntrospectionAuth, false}, {"Config.RevocationAuth", c.RevocationAuth, false},
		{"Config.RegistrationAuth", c.RegistrationAuth, true}, {"Config.ResourceAuth", c.ResourceAuth, true},
	} {
		call, err := c.caller(a.auth)
		if err != nil {
			return fmt.Errorf("%s: %w", a.field, err)
		}
		if a.json && call.NeedsForm() {
			return fmt.Errorf("%s: %v needs a form, and this endpoint takes JSON: put it in Config.Auth, or set a TokenSource", a.field, a.auth)
		}
	}
	return nil
}

// inConfig renames the field in a protocol client's error as ours.
func inConfig(err error) error {
	_, rest, ok := strings.Cut(err.Error(), "field ")
	if !ok {
		return err
	}
	return errors.New("Config." + strings.Replace(rest, "Dialect", "ResourceDialect", 1))
}
