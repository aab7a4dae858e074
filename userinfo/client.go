package userinfo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/jose"
)

// Error is an answer with a status outside 2xx. Its fields are StatusCode, Code
// (the OAuth error code, if any), Description and RetryAfter. It repeats no token
// or secret.
type Error = httpcall.Error

// ErrWrongSubject means that the reply has another sub than the token, or none.
var ErrWrongSubject = errors.New("the reply is not about the token's subject")

// Config configures a [Client]. Only Endpoint is required.
type Config struct {
	// Endpoint is the UserInfo endpoint's URL.
	Endpoint string

	// JWKSURL is the server's key set. Without it a signed reply is an error. It
	// needs Issuer, which a signed reply must have as its iss.
	JWKSURL string
	Issuer  string

	// Audience, if set, must be in a signed reply's aud. That names the client
	// which got the token, so a gateway for many clients leaves it empty.
	Audience string

	// HTTPClient is optional. It is never changed.
	HTTPClient *http.Client

	// Timeout bounds each call to the server, 5 seconds by default, and
	// MaxReplyBytes each reply, 1 MiB by default.
	Timeout       time.Duration
	MaxReplyBytes int64

	// Retry repeats a call once, within Timeout, after a broken connection or a
	// 502, 503 or 504 without Retry-After.
	Retry bool

	// Logger is told when the key set can't be refreshed. The default is
	// [slog.Default].
	Logger *slog.Logger

	// InsecureAllowHTTP allows plain HTTP beyond loopback, as in
	// http://idp:8080. Tokens and keys then cross that network in the clear, so
	// it must be private or encrypted by other means.
	InsecureAllowHTTP bool
}

// A Client calls one UserInfo endpoint. It is safe for concurrent use.
type Client struct {
	call             *httpcall.Client
	endpoint         string
	header           http.Header
	keys             *jose.RemoteKeySet // nil without a JWKSURL
	issuer, audience string
}

// New returns a Client, or an error that names the field at fault. It does no
// I/O.
func New(config Config) (*Client, error) {
	call, _, err := httpcall.NewFor(config.Endpoint, httpcall.Config{
		HTTPClient: config.HTTPClient, Timeout: config.Timeout, Retry: config.Retry,
		MaxReplyBytes: config.MaxReplyBytes, InsecureAllowHTTP: config.InsecureAllowHTTP,
	})
	if err != nil {
		return nil, fmt.Errorf("userinfo: %w", err)
	}
	c := &Client{call: call, endpoint: config.Endpoint, issuer: config.Issuer, audience: config.Audience}
	if config.JWKSURL == "" {
		if config.Audience != "" {
			return nil, errors.New("userinfo: field Audience is for signed replies, which need JWKSURL")
		}
		return c, nil
	}
	if err := call.CheckURL(config.JWKSURL); err != nil {
		return nil, fmt.Errorf("userinfo: field JWKSURL: %w", err)
	}
	if config.Issuer == "" {
		return nil, errors.New("userinfo: field Issuer is empty, and JWKSURL needs it")
	}
	c.header = http.Header{"Accept": {"application/json, application/jwt"}}
	c.keys = jose.NewRemoteKeySet(jose.RemoteConfig{
		Timeout: config.Timeout, Logger: config.Logger,
		Fetch: func(ctx context.Context) ([]byte, error) {
			reply, err := call.Do(ctx, httpcall.Request{
				URL: config.JWKSURL, Header: http.Header{"Accept": {"application/jwk-set+json, application/json"}}, Repeatable: true,
			})
			return reply.Body, err
		},
	})
	return c, nil
}

// Fetch returns every member of the reply, each as JSON. The subject is the
// token's, as introspection or an ID token gave it, and a reply about anyone
// else is [ErrWrongSubject].
//
// An [Error] is always the UserInfo endpoint's own answer. With status 401 or
// 403, the token may not read the profile.
func (c *Client) Fetch(ctx context.Context, token, subject string) (map[string]json.RawMessage, error) {
	if token == "" || subject == "" {
		return nil, errors.New("userinfo: the token or its subject is empty")
	}
	attributes, sub, err := c.Identify(ctx, token)
	// https://openid.net/specs/openid-connect-core-1_0.html#UserInfoResponse
	if err == nil && sub != subject {
		return nil, fmt.Errorf("userinfo: %w", ErrWrongSubject)
	}
	return attributes, err
}

// Identify is [Client.Fetch] for a token whose subject isn't known. It returns the
// reply's, and [ErrWrongSubject] for a reply that has none.
func (c *Client) Identify(ctx context.Context, token string) (attributes map[string]json.RawMessage, subject string, err error) {
	if token == "" {
		return nil, "", errors.New("userinfo: the token is empty")
	}
	reply, err := c.call.Do(ctx, httpcall.Request{URL: c.endpoint, Header: c.header, Bearer: token, Repeatable: true})
	if err != nil {
		return nil, "", fmt.Errorf("userinfo: %w", err)
	}
	claims, err := c.claimsIn(ctx, reply.Body)
	if ctx.Err() != nil && err != nil {
		return nil, "", fmt.Errorf("userinfo: %w", ctx.Err())
	}
	if err != nil {
		// Not wrapped: the key set's 401 must not pass for a refusal of the token.
		return nil, "", fmt.Errorf("userinfo: unusable reply: %s", httpcall.Sanitize(err.Error(), token))
	}
	sub, _ := claims.String("sub")
	if sub == "" {
		return nil, "", fmt.Errorf("userinfo: %w", ErrWrongSubject)
	}
	return maps.Collect(claims.All()), sub, nil
}
