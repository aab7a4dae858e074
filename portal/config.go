package portal

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/internal/forwarded"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/portal/internal/signin"
)

// Config configures a [Portal]. Manager, Store, GateConfig, URL and ClientID are
// required.
type Config struct {
	// Manager decides who may do what. Its GatewayURL must be set.
	Manager *manage.Manager
	// Store keeps sign-ins, so that they work on every node. The portal doesn't close it.
	Store *sqlstore.Store

	// GateConfig is what the gateway's gate was made with. It needs Catalog and
	// Revocations. The portal explains tokens by it, without counting a call, and its
	// revocations end sign-ins too.
	GateConfig middleware.Config
	// Gateway answers the calls that people try in a page. Without it, as with
	// forward auth, pages show only the curl command.
	Gateway http.Handler

	// URL is where browsers reach the portal, with the path that it is mounted under.
	// It must be HTTPS or loopback. Off loopback its host name must differ from the
	// gateway's, since cookies ignore ports.
	URL string

	// Issuer picks the key manager at whose server people sign in. It may be empty
	// if there is only one.
	Issuer string
	// ClientID and ClientSecret are the portal's own client there, which has the code
	// grant and the redirect URI URL + "/callback". Without a secret it is public.
	ClientID     string
	ClientSecret string
	// AuthMethod is "client_secret_post" for a server that doesn't take Basic.
	AuthMethod string
	// Scopes are asked for beside openid, such as one that puts roles in a token.
	Scopes []string
	// Lifetime is how long a sign-in lasts at most. The default is 12 hours, and it
	// is never more than GateConfig.MaxTokenLife.
	Lifetime time.Duration

	// Name is the site's. The default is "Developer portal".
	Name string
	// Logo is an SVG, PNG, JPEG, GIF or WebP image.
	Logo []byte
	// Color is the accent, such as "#4f46e5". It is made darker or lighter where text
	// in it couldn't be read.
	Color string
	// IconOrigins are those, such as "https://cdn.example.com", from which browsers may
	// load APIs' icons. Any other API gets its initial, so by default pages load
	// nothing from another host.
	IconOrigins []string

	// HTTPClient calls the server during sign-in.
	HTTPClient *http.Client
	// Logger gets the causes that people aren't told. The default is [slog.Default].
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.Name, c.Color = cmp.Or(c.Name, "Developer portal"), cmp.Or(c.Color, "#4f46e5")
	c.Logger = cmp.Or(c.Logger, slog.Default())
	const gateDefault = 30 * 24 * time.Hour
	c.Lifetime = min(cmp.Or(c.Lifetime, 12*time.Hour), cmp.Or(c.GateConfig.MaxTokenLife, gateDefault)) // or it would outlast a revocation
	c.Scopes, c.IconOrigins, c.Logo = slices.Clone(c.Scopes), slices.Clone(c.IconOrigins), slices.Clone(c.Logo)
	return c
}

func (c Config) validate() error {
	switch {
	case c.Manager == nil:
		return errors.New("Config.Manager is required")
	case len(c.Manager.Offer().Issuers) == 0:
		return errors.New("Config.Manager has a catalog without key managers")
	case c.Store == nil:
		return errors.New("Config.Store is required")
	case c.GateConfig.Catalog == nil || nilcheck.Hidden(c.GateConfig.Catalog):
		return errors.New("Config.GateConfig needs its Catalog")
	case c.GateConfig.Revocations == nil:
		return errors.New("Config.GateConfig needs its Revocations, or no revocation would end a sign-in: make the gate with the store as that")
	case c.Gateway != nil && nilcheck.Hidden(c.Gateway):
		return errors.New("Config.Gateway is a nil handler")
	case c.ClientID == "":
		return errors.New("Config.ClientID is required")
	case !slices.Contains([]string{"", "client_secret_basic", "client_secret_post"}, c.AuthMethod):
		return fmt.Errorf("Config.AuthMethod %.40q is neither client_secret_basic nor client_secret_post", c.AuthMethod)
	case c.AuthMethod != "" && c.ClientSecret == "":
		return errors.New("Config.AuthMethod needs Config.ClientSecret")
	case c.Lifetime < time.Second:
		return errors.New("Config.Lifetime must be at least a second")
	}
	for _, origin := range c.IconOrigins {
		if origin == "" || originOf(origin) != origin || strings.ContainsAny(origin, "*;,'") {
			return fmt.Errorf("Config.IconOrigins has %.200q, which isn't an origin such as https://cdn.example.com", origin)
		}
	}
	return nil
}

// originOf returns "" unless address is HTTPS or loopback.
func originOf(address string) string {
	u, err := url.Parse(address)
	if err != nil || httpcall.CheckURL(address) != nil {
		return ""
	}
	return u.Scheme + "://" + strings.ToLower(u.Host)
}

// addresses returns the portal's and the gateway's, without a last slash.
func (c Config) addresses() (own, gateway *url.URL, err error) {
	if err := httpcall.CheckURL(c.URL); err != nil {
		return nil, nil, fmt.Errorf("Config.URL: %w", err)
	}
	own, err = url.Parse(strings.TrimSuffix(c.URL, "/"))
	if err != nil || strings.ContainsAny(c.URL, "?{}%") || !forwarded.IsPrefix(own.Path) {
		return nil, nil, errors.New("Config.URL must have a plain path and no query")
	}
	gateway, err = url.Parse(strings.TrimSuffix(c.Manager.Offer().GatewayURL, "/"))
	if err != nil || gateway.Host == "" {
		return nil, nil, errors.New("Config.Manager needs a GatewayURL, for the commands that developers paste")
	}
	host := func(u *url.URL) string { return strings.ToLower(strings.TrimSuffix(u.Hostname(), ".")) }
	if host(own) == host(gateway) && !httpcall.IsLoopback(own.Hostname()) {
		return nil, nil, fmt.Errorf("Config.URL has the gateway's host name, %s, so its cookies would be sent there: give it another", host(own))
	}
	return own, gateway, nil
}

func (c Config) client() keymanager.Auth {
	if c.ClientSecret == "" {
		return keymanager.Auth{ClientID: c.ClientID, Method: "none"}
	}
	return keymanager.Auth{ClientID: c.ClientID, ClientSecret: c.ClientSecret, Method: c.AuthMethod}
}

func (c Config) signInServer(servers map[string]keymanager.KeyManager) (signin.Server, error) {
	km := servers[c.Issuer]
	for _, only := range servers {
		if c.Issuer == "" && len(servers) == 1 {
			km = only
		}
	}
	if km == nil {
		return nil, errors.New("Config.Issuer must name the key manager at whose server people sign in")
	}
	server, ok := km.(signin.Server)
	if !ok {
		return nil, errors.New("Config.Issuer names a key manager without the Endpoints method of keymanager.Standard")
	}
	return server, nil
}
