package jwtgen

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/keygate/keygate/keymanager"
)

const (
	defaultLifetime = 5 * time.Minute
	maxJWTBytes     = 64 << 10

	// A type of our own would say more, but Spring Security and Nimbus refuse any
	// other by default. This one fails RFC 9068's check for an access token too.
	headerType = "JWT"
)

// Config configures a [Signer]. Issuer and Key are required.
type Config struct {
	// Issuer names the gateway, as iss. It must differ from every authorization
	// server's, since it is what tells a backend JWT from an access token.
	Issuer string

	// Key signs until [Signer.Rotate] is called.
	Key Key

	// Published are further keys for [Signer.JWKS] to list: those of other nodes,
	// the one that comes next, and after a restart the one that was retired.
	Published []Key

	// Lifetime is the longest that a JWT lasts, at least a second. Zero means five
	// minutes.
	Lifetime time.Duration

	// Header carries the JWT to the backend. Empty means [DefaultHeader]. In
	// "Authorization" it is sent as a Bearer token, which stock resource servers read.
	Header string

	// Attributes names the user's attributes, such as "email", that backends may
	// see. They go inside the claim "attributes", and no other is ever signed.
	Attributes []string

	// Extra returns more claims, which are encoded as by encoding/json. It gets
	// only the listed attributes, and the JWT's own expiry. An error fails the
	// signing, and so does a name that, in any letter case, is one of the claims
	// that the signer writes, "nbf" or "cnf".
	//
	// The gate reuses a JWT for as long as its Claims are unchanged, so Extra isn't
	// called for every request, and ctx has no request in it. The result should
	// depend on the Claims alone. Extra must be safe for concurrent use.
	Extra func(ctx context.Context, claims Claims) (map[string]any, error)
}

// A Signer makes backend JWTs and publishes their keys. It is safe for
// concurrent use.
type Signer struct {
	issuer     string
	lifetime   time.Duration
	header     string
	attributes []string
	extra      func(context.Context, Claims) (map[string]any, error)

	mu   sync.Mutex // for replacing ring
	ring atomic.Pointer[keyring]
}

// NewSigner returns a signer, or an error that names the field at fault. It
// makes one signature to try the key.
func NewSigner(config Config) (*Signer, error) {
	switch {
	case config.Issuer == "" || !utf8.ValidString(config.Issuer):
		return nil, errors.New("jwtgen: Config.Issuer is empty or not valid UTF-8")
	case config.Lifetime != 0 && config.Lifetime < time.Second:
		return nil, fmt.Errorf("jwtgen: Config.Lifetime is %s, less than a second", config.Lifetime)
	case slices.ContainsFunc(config.Attributes, func(name string) bool { return name == "" || !utf8.ValidString(name) }):
		return nil, errors.New("jwtgen: Config.Attributes has a name that is empty or not valid UTF-8")
	}
	header, err := headerName(config.Header)
	if err != nil {
		return nil, fmt.Errorf("jwtgen: Config.Header %w", err)
	}
	var ring keyring
	if ring.signer, ring.current, err = config.Key.signer(); err != nil {
		return nil, fmt.Errorf("jwtgen: Config.Key: %w", err)
	}
	if ring.published, err = publicKeys(config.Published); err == nil {
		err = ring.check()
	}
	if err != nil {
		return nil, fmt.Errorf("jwtgen: Config.Published: %w", err)
	}
	s := &Signer{
		issuer:     config.Issuer,
		lifetime:   cmp.Or(config.Lifetime, defaultLifetime),
		header:     header,
		attributes: slices.Clone(config.Attributes),
		extra:      config.Extra,
	}
	s.ring.Store(&ring)
	return s, nil
}

// Header returns the name of the header that carries the JWT, in the canonical
// form that indexes an http.Header.
func (s *Signer) Header() string { return s.header }

// Attributes returns a copy of [Config.Attributes].
func (s *Signer) Attributes() []string { return slices.Clone(s.attributes) }

// Sign returns a JWT of at most 64 KiB, and when it expires: at the end of its
// lifetime or at claims.ExpiresAt, whichever is first, rounded down to a whole
// second. If claims.ExpiresAt leaves it no time, the error is
// [keymanager.ErrInvalidToken].
func (s *Signer) Sign(ctx context.Context, claims Claims) (jwt string, expiresAt time.Time, err error) {
	// Read before the key is, so that no JWT outlasts a retired key's publication.
	now := time.Now()
	expiresAt = now.Add(s.lifetime)
	if !claims.ExpiresAt.IsZero() && claims.ExpiresAt.Before(expiresAt) {
		expiresAt = claims.ExpiresAt
	}
	if expiresAt = time.Unix(expiresAt.Unix(), 0); !expiresAt.After(now) {
		return "", time.Time{}, fmt.Errorf("jwtgen: %w: it expires before a backend JWT could be used", keymanager.ErrInvalidToken)
	}
	claims.ExpiresAt = expiresAt
	if jwt, err = s.sign(ctx, claims, now); err != nil {
		return "", time.Time{}, fmt.Errorf("jwtgen: %w", err)
	}
	return jwt, expiresAt, nil
}

func (s *Signer) sign(ctx context.Context, claims Claims, now time.Time) (string, error) {
	// Copies, since the gate caches the originals and Extra may change these.
	claims.Attributes, claims.Scopes = s.listed(claims.Attributes), slices.Clone(claims.Scopes)
	p, err := newPayload(s.issuer, claims, now)
	if err != nil {
		return "", err
	}
	if s.extra != nil {
		extra, err := s.extra(ctx, claims)
		if err == nil {
			err = p.addExtra(extra)
		}
		if err != nil {
			return "", fmt.Errorf("Config.Extra: %w", err)
		}
	}
	data, err := p.encode()
	if err != nil {
		return "", err
	}
	jwt, err := s.ring.Load().signer.Sign(headerType, data)
	if len(jwt) > maxJWTBytes {
		return "", fmt.Errorf("the JWT has %d bytes, over the limit of %d", len(jwt), maxJWTBytes)
	}
	return jwt, err
}

func (s *Signer) listed(attributes map[string]json.RawMessage) map[string]json.RawMessage {
	listed := map[string]json.RawMessage{}
	for _, name := range s.attributes {
		if value := attributes[name]; len(value) > 0 {
			listed[name] = slices.Clone(value)
		}
	}
	return listed
}
