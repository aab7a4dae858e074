package keymanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/lenient"
)

// fit returns the URL and the credentials for an endpoint that takes a form.
func (s *Standard) fit(at location, auth Auth) (string, Auth) {
	const basic, post = "client_secret_basic", "client_secret_post"
	if auth.Method == "" && auth.ClientSecret != "" && auth.BasicEncoding == "" &&
		slices.Contains(at.methods, post) && !slices.Contains(at.methods, basic) {
		auth.Method = post
	}
	if auth.PrivateKey != nil {
		// An endpoint's URL is whatever discovery says, so an assertion made out
		// to it could be one for another server.
		auth.Audience = cmp.Or(auth.Audience, s.config.Issuer)
	}
	if auth.Certificate != nil || strings.HasSuffix(auth.Method, "tls_client_auth") {
		return cmp.Or(at.mtlsURL, at.url), auth
	}
	return at.url, auth
}

// orOwn returns auth, or the gateway's own credentials if it is zero.
func (s *Standard) orOwn(auth Auth) Auth {
	if auth.IsZero() {
		return s.config.credentials()
	}
	return auth
}

// A formEndpoint takes forms from one client.
type formEndpoint struct {
	url  string
	call *httpcall.Client
}

func (s *Standard) openForm(at location, auth Auth) (*formEndpoint, error) {
	url, auth := s.fit(at, auth)
	call, err := s.config.caller(auth)
	return &formEndpoint{url, call}, err
}

func (e *formEndpoint) post(ctx context.Context, form url.Values) (httpcall.Reply, error) {
	return e.call.Do(ctx, httpcall.Request{Method: http.MethodPost, URL: e.url, Form: form, Repeatable: true})
}

// TokenSource gets an application its access tokens by the client-credentials
// grant, and reuses each until it nears its expiry. Give it to oauth2.NewClient.
// The parameters, such as scope, resource or audience, go into each request.
//
// As in x/oauth2, ctx is kept, and must last as long as the source is used.
func (s *Standard) TokenSource(ctx context.Context, client Auth, parameters url.Values) oauth2.TokenSource {
	return contextSource{ctx, s.newGrant(client, parameters)}
}

type contextSource struct {
	ctx   context.Context
	grant *grant
}

func (c contextSource) Token() (*oauth2.Token, error) {
	token, err := c.grant.get(c.ctx)
	return token, classify(err)
}

// errGrant marks a failure as the token endpoint's.
var errGrant = errors.New("getting a token")

// A grant holds one client's token: https://www.rfc-editor.org/rfc/rfc6749#section-4.4.
// Unlike x/oauth2's, it knows every Auth, and each fetch has its caller's context.
type grant struct {
	endpoint endpoint[formEndpoint]
	form     url.Values
	turn     chan struct{} // held by the caller that fetches
	held     atomic.Pointer[oauth2.Token]
}

func (s *Standard) newGrant(client Auth, parameters url.Values) *grant {
	g := &grant{form: url.Values{}, turn: make(chan struct{}, 1)}
	maps.Copy(g.form, parameters)
	g.form.Set("grant_type", "client_credentials")
	g.endpoint = newEndpoint(s, tokenRole, func(_ context.Context, at location) (*formEndpoint, error) {
		return s.openForm(at, client)
	})
	return g
}

func (g *grant) get(ctx context.Context) (*oauth2.Token, error) {
	select {
	case g.turn <- struct{}{}:
		defer func() { <-g.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if token := g.held.Load(); token.Valid() {
		return token, nil
	}
	e, err := g.endpoint(ctx)
	if err != nil {
		return nil, err
	}
	reply, err := e.post(ctx, g.form)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errGrant, err)
	}
	token, err := parseGrant(reply.Body)
	if err != nil {
		return nil, fmt.Errorf("%w: unusable reply: %w", errGrant, err)
	}
	g.held.Store(token)
	return token, nil
}

func parseGrant(body []byte) (*oauth2.Token, error) {
	reply, err := lenient.Parse(body)
	if err != nil {
		return nil, err
	}
	value, err1 := reply.String("access_token")
	tokenType, err2 := reply.String("token_type")
	seconds, err3 := reply.Int("expires_in")
	if err := cmp.Or(err1, err2, err3); err != nil {
		return nil, err
	}
	if value == "" {
		return nil, errors.New("it has no access_token")
	}
	if seconds <= 0 {
		seconds = 300 // a token that says nothing of its life still ends
	}
	lifetime := time.Duration(min(seconds, 1<<30)) * time.Second
	return &oauth2.Token{AccessToken: value, TokenType: tokenType, Expiry: time.Now().Add(lifetime)}, nil
}

// Token returns what get last fetched, with no I/O.
func (g *grant) Token() (*oauth2.Token, error) { return g.held.Load(), nil }

// expire makes the next get fetch, unless another caller's already has.
func (g *grant) expire(token *oauth2.Token) {
	expired := *token
	expired.Expiry = time.Unix(0, 0)
	g.held.CompareAndSwap(token, &expired)
}
