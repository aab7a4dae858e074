package middleware

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/throttle"
)

// Config configures a [Gate]. A token must be tied to your API, so at least one
// of Audience, Resource, Catalog and Subscriptions is required.
type Config struct {
	// Audience must be among a token's audiences. The default is Resource.URL.
	Audience string
	// Resource is published as protected resource metadata, which MCP needs.
	Resource Resource
	// ImpliedScopes gives a token that has a key's scope the value's scopes too,
	// and those that they imply in turn.
	ImpliedScopes map[string][]string
	// OpaqueTokens says which key manager gets a token that names no issuer. It
	// is required with more than one.
	OpaqueTokens OpaqueTokens

	// Catalog finds operations for [Gate.Wrap], and subscriptions.
	Catalog Catalog
	// Subscriptions answers for subscriptions in place of Catalog.
	Subscriptions Subscriptions
	// Rule is one more check on each request with a token. An error refuses it
	// with 403, or with 503 if it wraps keymanager.ErrUnavailable.
	Rule func(ctx context.Context, caller Caller, action Action) error

	// Limits apply beside those of policies and plans.
	Limits Limits
	// Limiter counts requests. The default counts in this process.
	Limiter throttle.Limiter

	// Signer makes the JWT that handlers get in place of the access token.
	Signer *jwtgen.Signer
	// ForwardToken keeps the Authorization and DPoP headers beside that JWT.
	ForwardToken bool

	// Cache says how long answers about tokens are kept.
	Cache Cache
	// Timeout bounds one call to a key manager or the signer. The default is 5 s.
	Timeout time.Duration
	// MaxCalls caps the calls under way to the signer, and to one key manager for
	// each of new opaque tokens, new JWTs, renewals, UserInfo and logouts. Clients'
	// addresses share them fairly, and the last eighth is kept for those that have
	// few. Beyond its share a request gets 503. The default is 256.
	MaxCalls int
	// MaxTokenBytes is the longest token. The default is 32 KiB.
	MaxTokenBytes int
	// ClockSkew is how far another clock may be ahead of ours, for a token's nbf
	// and a proof's iat. Expiry gets no such allowance. The default is 10 s.
	ClockSkew time.Duration

	// Revocations keeps revocations and shares them with other nodes. By default
	// they stay in this process. New waits until the stored ones are loaded.
	Revocations RevocationStore
	// MaxRevocations caps the revocations in force. The default is 1,000,000.
	MaxRevocations int
	// MaxTokenLife is how long a revocation lasts where no expiry is known. No
	// token of yours may live longer. The default is 30 days.
	MaxTokenLife time.Duration

	// Proofs remembers DPoP proofs. By default they stay in this process.
	Proofs ProofStore
	// MaxProofs caps the default store. The default is 500,000.
	MaxProofs int
	// MaxProofsPerHolder caps the proofs that this gate has any store keep for one
	// user, or for one client where there is no user. A proof is kept for about 70 s.
	// Beyond it a request gets 429. The default is a tenth of MaxProofs.
	MaxProofsPerHolder int

	// PublicURL is what clients put before a request's path, such as
	// https://api.example.com. DPoP proofs are checked against it. The default
	// is the origin of Resource.URL or, without that, each request's own.
	PublicURL string
	// TrustedProxies are the peers whose X-Forwarded headers count. A peer on a
	// Unix socket can't be one.
	TrustedProxies []netip.Prefix
	// CertificateHeader is where those proxies put the client's certificate, as
	// in RFC 9440 or as URL-escaped PEM. They must drop the client's own.
	CertificateHeader string

	// Preflight answers CORS preflights, which carry no token, where neither the
	// policy nor its API has CORSOrigins. Without it those are checked like any
	// request.
	Preflight http.Handler
	// CancelAtExpiry ends a request's context when its token expires.
	CancelAtExpiry bool

	// WriteRefusal replaces the problem+json answer, which a gRPC call doesn't
	// get. The challenge and the other headers are already set. The status
	// defaults to the refusal's, and can't be made a success.
	WriteRefusal func(w http.ResponseWriter, r *http.Request, refusal *Refusal)
	// OnEvent is called for each request, after it was answered. Stacked guards
	// call it once each.
	OnEvent func(ctx context.Context, event Event)
	// Logger gets the causes of refusals. The default is slog.Default().
	Logger *slog.Logger

	// InsecureAllowAnyAudience allows a policy with neither an audience nor a
	// subscription, which admits tokens meant for any API. It is legitimate only
	// if the server issues tokens for nothing else, or if Rule ties them.
	InsecureAllowAnyAudience bool
	// InsecureAllowUnmarkedTokens admits, where no audience is checked, a token
	// that the server didn't mark as an access token. It is legitimate only if
	// the server never calls a refresh token active.
	InsecureAllowUnmarkedTokens bool
}

// OpaqueTokens picks the one key manager that is shown a token with no issuer
// in it. A JWT goes by its iss claim, and needs no rule.
type OpaqueTokens struct {
	// Prefixes maps the start of a token to an issuer. No prefix may start with
	// another.
	Prefixes map[string]string
	// Fallback is the issuer for all other tokens. Without it they are refused,
	// except that a lone key manager with no rule gets every token.
	Fallback string
	// Refuse says that all access tokens are JWTs.
	Refuse bool
}

// Cache configures the token cache.
type Cache struct {
	// TTL is how long an answer is used, and so how long a token revoked at the
	// server can still be admitted. The default is 60 s.
	TTL time.Duration
	// Size is the most tokens kept. One with large claims counts once more for
	// each 4 KiB. The default is 100,000.
	Size int
	// InactiveTTL is how long a bad token is refused without asking again. The
	// default is 5 s.
	InactiveTTL time.Duration
	// AttributesTTL is how long a token's UserInfo is used. Raise it for a server
	// that limits those calls. The default is TTL.
	AttributesTTL time.Duration

	// InsecureOutageGrace keeps answers in use this much longer while their
	// server can't be asked, though never past a token's expiry. You accept that
	// a token revoked at the server is admitted meanwhile.
	InsecureOutageGrace time.Duration
}

const defaultMaxProofs = 500_000

// withDefaults checks the plain values, and fills in those left zero.
func (c Config) withDefaults() (Config, error) {
	c.Audience = cmp.Or(c.Audience, c.Resource.URL)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.TrustedProxies = slices.Clone(c.TrustedProxies)
	if c.Subscriptions == nil {
		c.Subscriptions = c.Catalog
	}
	err := errors.Join(
		orDefault("Cache.TTL", &c.Cache.TTL, time.Minute),
		orDefault("Cache.AttributesTTL", &c.Cache.AttributesTTL, cmp.Or(c.Cache.TTL, time.Minute)),
		orDefault("Cache.Size", &c.Cache.Size, 100_000),
		orDefault("Cache.InactiveTTL", &c.Cache.InactiveTTL, 5*time.Second),
		orDefault("Cache.InsecureOutageGrace", &c.Cache.InsecureOutageGrace, 0),
		orDefault("Timeout", &c.Timeout, 5*time.Second),
		orDefault("MaxCalls", &c.MaxCalls, 256),
		orDefault("MaxTokenBytes", &c.MaxTokenBytes, 32<<10),
		orDefault("ClockSkew", &c.ClockSkew, 10*time.Second),
		orDefault("MaxRevocations", &c.MaxRevocations, 1_000_000),
		orDefault("MaxTokenLife", &c.MaxTokenLife, 30*24*time.Hour),
		orDefault("MaxProofs", &c.MaxProofs, defaultMaxProofs),
		orDefault("MaxProofsPerHolder", &c.MaxProofsPerHolder, max(cmp.Or(c.MaxProofs, defaultMaxProofs)/10, 4)),
		notNilInside("Catalog", c.Catalog),
		notNilInside("Subscriptions", c.Subscriptions),
		notNilInside("Limiter", c.Limiter),
		notNilInside("Revocations", c.Revocations),
		notNilInside("Proofs", c.Proofs),
		notNilInside("Preflight", c.Preflight),
		c.Limits.validate(),
		c.contradiction(),
	)
	return c, err
}

func (c Config) contradiction() error {
	switch {
	case c.Audience == "" && c.Subscriptions == nil && !c.InsecureAllowAnyAudience:
		return errors.New("Config.Audience is empty and there is no Config.Catalog or Config.Subscriptions, so nothing ties a token to this API")
	case c.Audience != "" && c.InsecureAllowAnyAudience:
		return errors.New("Config.InsecureAllowAnyAudience contradicts Config.Audience")
	case c.ForwardToken && c.Signer != nil && c.Signer.Header() == "Authorization":
		return errors.New("Config.ForwardToken can't keep the access token, since the backend JWT takes its place in Authorization")
	case c.CertificateHeader != "" && len(c.TrustedProxies) == 0:
		return errors.New("Config.CertificateHeader needs Config.TrustedProxies")
	case slices.ContainsFunc(c.TrustedProxies, func(p netip.Prefix) bool { return !p.IsValid() }):
		return errors.New("Config.TrustedProxies has an invalid prefix")
	}
	return nil
}

func orDefault[T int | time.Duration](field string, value *T, fallback T) error {
	if *value < 0 {
		return fmt.Errorf("%s is negative", "Config."+field)
	}
	*value = cmp.Or(*value, fallback)
	return nil
}

// notNilInside catches an interface that holds a nil pointer, which would
// otherwise panic on the first request.
func notNilInside[T comparable](field string, value T) error {
	if nilcheck.Hidden(value) {
		return fmt.Errorf("%s holds a nil %T", "Config."+field, value)
	}
	return nil
}
