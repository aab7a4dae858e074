// Package signin signs people in at their own authorization server, and knows them
// on later requests. Start with [New].
//
// The cookie is a random key. The store has only its hash, and tokens that are
// encrypted with it, so every node can serve a person and the database alone
// serves nobody.
package signin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/internal/portalcookie"
	"github.com/keygate/keygate/internal/signins"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

// CallbackPath follows the portal's URL in the client's redirect URI.
const CallbackPath = "/callback"

// recheckAfter is how long the server's word on a person holds.
const recheckAfter = 30 * time.Second

// A Server is a key manager that knows its URLs.
type Server interface {
	keymanager.KeyManager
	Endpoints(context.Context) (keymanager.Endpoints, error)
}

// Config configures a [Door]. Only HTTPClient and Scopes may be empty.
type Config struct {
	URL      *url.URL // the portal's, without a last slash
	Server   Server
	Client   keymanager.Auth
	Scopes   []string // beside openid
	Lifetime time.Duration
	Store    signins.Store
	// Gate is the gateway's, for its revocations and its view of the server's clock.
	Gate       middleware.Config
	HTTPClient *http.Client
	Logger     *slog.Logger
}

// A Door lets people in and out. It is safe for concurrent use.
type Door struct {
	config Config
	client *httpcall.Client
	keys   *jose.RemoteKeySet
	// gate takes cookies for tokens. It caches, runs one renewal at a time, and
	// applies every revocation and back-channel logout that the gateway does.
	gate *middleware.Gate
}

// New returns a door, which must be closed.
func New(config Config) (*Door, error) {
	client, err := httpcall.New(httpcall.Config{Auth: config.Client, HTTPClient: config.HTTPClient})
	if err != nil {
		return nil, err
	}
	public, err := httpcall.New(httpcall.Config{HTTPClient: config.HTTPClient})
	if err != nil {
		return nil, err
	}
	d := &Door{config: config, client: client}
	d.keys = jose.NewRemoteKeySet(jose.RemoteConfig{Logger: config.Logger, Fetch: func(ctx context.Context) ([]byte, error) {
		address, err := d.endpoint(ctx, "jwks_uri", func(e keymanager.Endpoints) string { return e.KeySet })
		if err != nil {
			return nil, err
		}
		reply, err := public.Do(ctx, httpcall.Request{URL: address})
		return reply.Body, err
	}})
	d.gate, err = middleware.New(middleware.Config{
		Revocations: config.Gate.Revocations, MaxRevocations: config.Gate.MaxRevocations,
		MaxTokenLife: config.Gate.MaxTokenLife, ClockSkew: config.Gate.ClockSkew,
		Cache: middleware.Cache{TTL: recheckAfter}, Timeout: 3 * httpcall.DefaultTimeout,
		Logger:                   config.Logger.With("door", "portal"),
		InsecureAllowAnyAudience: true, // a cookie is good nowhere else
	}, cookieReader{config.Server, d})
	return d, err
}

// Close ends the door's goroutines.
func (d *Door) Close() error { return d.gate.Close() }

// Caller returns who sent r, which is nobody if they aren't signed in. An error
// means that it can't be known now.
func (d *Door) Caller(r *http.Request) (middleware.Caller, error) {
	// The store is asked each time, so that signing out holds on every node at once.
	key := d.cookie(r, "")
	if s, err := d.load(r.Context(), key); s == nil {
		return middleware.Caller{}, err
	}
	caller, err := d.admit(r, key)
	if refusal, ok := errors.AsType[*middleware.Refusal](err); ok && refusal.Code == problem.InvalidToken {
		err = d.forget(r.Context(), key)
	}
	return caller, err
}

func (d *Door) admit(r *http.Request, key string) (middleware.Caller, error) {
	decision, err := d.gate.Authorize(r.Context(),
		middleware.Request{Header: http.Header{"Authorization": {"Bearer " + key}}, RemoteAddr: r.RemoteAddr}, middleware.Policy{})
	if err != nil {
		return middleware.Caller{}, err
	}
	caller, _ := middleware.FromContext(decision.Context)
	return caller, nil
}

// SignOut ends the sign-in here, and its tokens at the server.
func (d *Door) SignOut(w http.ResponseWriter, r *http.Request) error {
	if err := d.end(r.Context(), d.cookie(r, "")); err != nil {
		return err
	}
	d.setCookie(w, "", "", -1)
	d.setCookie(w, signedOut, "1", signedOutLife)
	return nil
}

func (d *Door) end(ctx context.Context, key string) error {
	s, err := d.load(ctx, key)
	if s == nil {
		return err
	}
	if err := d.forget(ctx, key); err != nil {
		return err
	}
	// Only the portal ever held the tokens, so a server that can't revoke loses nothing.
	if endpoints, _ := d.config.Server.Endpoints(ctx); endpoints.Revocation != "" {
		token := cmp.Or(s.Refresh, s.Access)
		if _, err := d.client.Do(ctx, httpcall.Request{Method: http.MethodPost, URL: endpoints.Revocation, Form: url.Values{"token": {token}}}); err != nil {
			d.config.Logger.WarnContext(ctx, "portal: a person signed out, but the server didn't revoke their token", "cause", err)
		}
	}
	return nil
}

func (d *Door) endpoint(ctx context.Context, name string, of func(keymanager.Endpoints) string) (string, error) {
	endpoints, err := d.config.Server.Endpoints(ctx)
	if address := of(endpoints); address != "" {
		return address, httpcall.CheckURL(address)
	} else if err != nil {
		return "", err
	}
	return "", fmt.Errorf("the server names no %s: set it among the key manager's endpoints", name)
}

const (
	// signedOut ends the name of the cookie that makes the server ask who is there.
	signedOut = "_out"
	// It must outlast the server's own session, which may be far longer than a sign-in.
	signedOutLife = 365 * 24 * time.Hour
)

func (d *Door) cookieName(suffix string) string {
	if d.config.URL.Scheme == "https" {
		return "__Host-" + portalcookie.Prefix + suffix // no other host can set it
	}
	return portalcookie.Prefix + suffix
}

func (d *Door) cookie(r *http.Request, suffix string) string {
	// Of two with one name, one was planted.
	if found := r.CookiesNamed(d.cookieName(suffix)); len(found) == 1 {
		return found[0].Value
	}
	return ""
}

// setCookie removes the cookie if life is negative.
func (d *Door) setCookie(w http.ResponseWriter, suffix, value string, life time.Duration) {
	cookie := &http.Cookie{
		Name: d.cookieName(suffix), Value: value, Path: "/", MaxAge: int(life / time.Second),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: d.config.URL.Scheme == "https",
	}
	if life < 0 {
		cookie.MaxAge = -1
	}
	if !strings.HasPrefix(cookie.Name, "__Host-") {
		cookie.Path = d.config.URL.Path + "/"
	}
	http.SetCookie(w, cookie)
}
