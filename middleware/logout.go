package middleware

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/expiring"
	"github.com/keygate/keygate/middleware/internal/logout"
	"github.com/keygate/keygate/middleware/internal/revoked"
	"github.com/keygate/keygate/middleware/internal/servers"
)

// LogoutConfig configures [Gate.LogoutHandler].
type LogoutConfig struct {
	// ClientIDs are, by issuer, the clients whose logout tokens count, beside those
	// of the applications in Config.Catalog. A logout token's audience is the client
	// that the user signed in to, not your API.
	ClientIDs map[string][]string
}

// LogoutHandler returns the endpoint of OpenID Connect Back-Channel Logout, for
// all of the gate's servers. Register its URL as the backchannel_logout_uri of each
// client that users sign in to, and serve it outside any guard. A logout token
// revokes the tokens of its session or, if it names none, of its user.
func (g *Gate) LogoutHandler(config LogoutConfig) (http.Handler, error) {
	clients := map[string][]string{}
	for issuer, ids := range config.ClientIDs {
		switch s := g.servers.Of(issuer); {
		case s == nil:
			return nil, fmt.Errorf("middleware: LogoutConfig.ClientIDs has the issuer %q, but the key managers are %q", issuer, g.servers.Issuers)
		case len(ids) == 0:
		case !s.VerifiesLogouts():
			return nil, fmt.Errorf("middleware: the key manager of %q has no VerifyLogoutToken method: embed *keymanager.Standard, or write one", issuer)
		default:
			clients[issuer] = slices.Clone(ids)
		}
	}
	if len(clients) == 0 && g.config.Catalog == nil {
		return nil, errors.New("middleware: LogoutConfig.ClientIDs is empty and there is no Config.Catalog, so no logout token would count")
	}
	serve := func(w http.ResponseWriter, c *call) *Refusal {
		code, cause := logout.Serve(w, c.request, g.config.MaxTokenBytes, g.log, func(token string) error {
			return g.acceptLogout(c.request, token, clients)
		})
		if code == "" {
			return nil
		}
		return refuse(code, cause)
	}
	route := &catalog.Route{Operation: "logout"}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := call{request: r, now: time.Now(), route: route, routed: true}
		if g.config.OnEvent != nil {
			g.observe(w, c, serve)
			return
		}
		_ = serve(w, &c)
	}), nil
}

func (g *Gate) acceptLogout(r *http.Request, token string, clients map[string][]string) error {
	// A server may hang up early, and most never send a logout again.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), 2*g.config.Timeout)
	defer cancel()
	s, facts, err := g.verifyLogout(ctx, token, g.trust.ClientHost(r), clients)
	if err != nil {
		return err
	}
	s.NoteLogout(&facts)
	if err := g.signOut(ctx, s.Issuer, &facts); err != nil {
		return fmt.Errorf("revoke the session %.200q or the subject %.200q of %s yourself: %w", facts.SessionID, facts.Subject, s.Issuer, err)
	}
	return nil
}

func (g *Gate) verifyLogout(ctx context.Context, token string, from netip.Addr, clients map[string][]string) (*servers.Server, keymanager.Token, error) {
	s, isJWT, err := g.servers.Choose(token)
	if !isJWT {
		err = errors.New("it is no signed JWT with an issuer; an encrypted one isn't supported")
	}
	if err != nil {
		return nil, keymanager.Token{}, fmt.Errorf("%w: %w", keymanager.ErrInvalidToken, err)
	}
	facts, err := s.VerifyLogout(ctx, token, from)
	if err != nil {
		return nil, facts, err
	}
	return s, facts, logout.Check(&facts, g.config.ClockSkew, func(client string) (bool, error) {
		if listed := slices.Contains(clients[s.Issuer], client); listed || g.config.Catalog == nil {
			return listed, nil
		}
		access, err := g.config.Catalog.Access(ctx, "", s.Issuer, client)
		return access.ApplicationID != "", err
	})
}

// signOut covers tokens up to the logout token's own iat, so that a replay does
// nothing new and no jti need be remembered.
func (g *Gate) signOut(ctx context.Context, issuer string, facts *keymanager.Token) error {
	revoke := func(target revoked.Target, value string, before time.Time) error {
		if value == "" {
			return nil
		}
		until := expiring.Later(time.Now(), before).Add(g.config.MaxTokenLife)
		return g.enforce(target.Noted(ctx, issuer, value), RevocationEntry{revoked.Key(target, issuer, value), before, until})
	}
	if facts.SessionID == "" {
		return revoke(revoked.BySubject, facts.Subject, facts.IssuedAt)
	}
	// One user can make sessions without end, but has only one subject.
	if facts.Subject != "" && g.revocations.Len() >= g.config.MaxRevocations/2 {
		const crowded = "half of Config.MaxRevocations is in use, so signing out of a session revokes all of its user's tokens: lower Config.MaxTokenLife"
		g.log.Write(ctx, g.log.Level(crowded), crowded)
		return revoke(revoked.BySubject, facts.Subject, facts.IssuedAt)
	}
	return errors.Join(
		// The margin is for a server whose own nodes' clocks differ.
		revoke(revoked.BySession, facts.SessionID, facts.IssuedAt.Add(g.config.ClockSkew)),
		revoke(revoked.BySessionlessUser, facts.Subject, facts.IssuedAt),
	)
}
