package dcr

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
)

// Auth says how we authenticate; the zero value sends nothing. Set the fields of
// one way:
//
//   - TokenSource, for an access token;
//   - Header and HeaderValue, for a fixed header;
//   - ClientID and ClientSecret, for Basic; BasicEncoding may pin "form" or "raw";
//   - Certificate, for mutual TLS, alone or beside another way.
//
// The requests here are JSON, which has no place for client_secret_post or
// private_key_jwt. Printing or logging an Auth shows no secret.
type Auth = httpcall.Auth

// Error is an answer with a status outside 2xx. Its fields are StatusCode, Code
// (the OAuth error code, if any) and Description. It repeats no token or secret.
type Error = httpcall.Error

var (
	// ErrNotFound means that the server has no such client, or no longer honours
	// its registration access token. RFC 7592 has one answer for both.
	ErrNotFound = errors.New("no such client")

	// ErrInvalid means that the metadata or the registration can't be sent as
	// it is. Nothing changed at the server.
	ErrInvalid = errors.New("invalid request")
)

// Config configures a [Client]. Only Endpoint is required.
type Config struct {
	// Endpoint is the registration endpoint's URL.
	Endpoint string

	// Auth authenticates Register. An initial access token goes in a
	// TokenSource, such as oauth2.StaticTokenSource.
	Auth Auth

	// ScopeAsArray sends scope as a JSON array, as servers built on the 2014
	// drafts may want it. Replies may have either form.
	ScopeAsArray bool

	// ManageWithAuth is for servers that issue no registration access tokens,
	// such as Okta: a client is read, updated and deleted at Endpoint/{id},
	// under Auth.
	ManageWithAuth bool

	// HTTPClient is optional. It is never changed.
	HTTPClient *http.Client

	// Timeout bounds each call to the server, 5 seconds by default, and
	// MaxReplyBytes each reply, 1 MiB by default.
	Timeout       time.Duration
	MaxReplyBytes int64

	// InsecureAllowHTTP allows plain HTTP beyond loopback, as in
	// http://idp:8080. Tokens and secrets then cross that network in the clear,
	// so it must be private or encrypted by other means.
	InsecureAllowHTTP bool
}

// A Client calls one registration endpoint. It is safe for concurrent use.
type Client struct {
	call           *httpcall.Client
	endpoint       *url.URL
	scopeAsArray   bool
	manageWithAuth bool
}

// New returns a Client, or an error that names the field at fault. It does no
// I/O.
func New(config Config) (*Client, error) {
	call, endpoint, err := httpcall.NewFor(config.Endpoint, httpcall.Config{
		Auth: config.Auth, HTTPClient: config.HTTPClient, Timeout: config.Timeout,
		MaxReplyBytes: config.MaxReplyBytes, InsecureAllowHTTP: config.InsecureAllowHTTP,
	})
	if err != nil {
		return nil, fmt.Errorf("dcr: %w", err)
	}
	if call.NeedsForm() {
		return nil, fmt.Errorf("dcr: field Auth: %v needs a form; use it to get a token, and set Auth.TokenSource", config.Auth)
	}
	return &Client{call, endpoint, config.ScopeAsArray, config.ManageWithAuth}, nil
}

// Register creates a client. After [ErrInvalid] or a 4xx [Error] none was
// created; after any other error one may exist. A refused request that has empty
// values is sent again without them.
func (c *Client) Register(ctx context.Context, metadata Metadata) (Registration, error) {
	if len(metadata.Scopes) == 0 && !c.scopeAsArray {
		metadata.Scopes = nil // the empty string is no scope value, and servers refuse it
	}
	body, err := metadata.members(c.scopeAsArray)
	if err != nil {
		return Registration{}, failed("register", err)
	}
	chosenSecret, _ := text(body[memberSecret])
	reply, err := negotiate(body, body, func(body members) (httpcall.Reply, error) {
		return c.call.Do(ctx, httpcall.Request{
			Method: http.MethodPost, URL: c.endpoint.String(), JSON: body.encode(), Secrets: []string{chosenSecret},
		})
	})
	if err != nil {
		return Registration{}, failed("register", err)
	}
	created, err := c.absorb(Registration{}, reply.Body)
	return created, failed("register", err)
}

// Read returns the client as the server holds it. Credentials that the server
// doesn't show again are carried over from registration.
//
// Read, Update and Delete return [errors.ErrUnsupported] if the server issued no
// URI or token to manage the client with, doesn't allow the method, or redirects.
func (c *Client) Read(ctx context.Context, registration Registration) (Registration, error) {
	current, _, err := c.read(ctx, registration)
	return current, failed("read", err)
}

// Update sets the members that changes has, and keeps all others: it reads the
// client first, since a server deletes what an update leaves out. An empty string
// or a nil slice keeps a member, an empty slice empties it, and null in Extra
// removes it. JWKS and JWKSURI replace each other.
//
// If the server refuses to take back what it showed, the update is sent again
// without the secret, empty values or the server's own members. The result may
// have a new ClientSecret, which ends the old one.
func (c *Client) Update(ctx context.Context, registration Registration, changes Metadata) (Registration, error) {
	changed, err := changes.members(c.scopeAsArray)
	if err == nil && (changed[memberID] != nil || changed[memberSecret] != nil) {
		err = fmt.Errorf("%w: an update can't change client_id or client_secret", ErrInvalid)
	}
	if err != nil {
		return Registration{}, failed("update", err)
	}
	current, shownSecret, err := c.read(ctx, registration)
	if err != nil {
		return current, failed("update", err)
	}

	body := current.Metadata.unchecked(c.scopeAsArray)
	if changed.has(memberJWKS) || changed.has(memberJWKSURI) {
		delete(body, memberJWKS)
		delete(body, memberJWKSURI)
	}
	body.apply(changed)
	body[memberID] = quote(current.ClientID)
	if shownSecret != "" {
		// A server that shows the secret may take its absence as a wish for a new one.
		body[memberSecret] = quote(shownSecret)
	}
	reply, err := negotiate(body, changed, func(body members) (httpcall.Reply, error) {
		return c.manage(ctx, http.MethodPut, current, body.encode())
	})
	if err != nil {
		return ifRotated(registration, current), failed("update", err)
	}
	if len(bytes.TrimSpace(reply.Body)) == 0 {
		// Only a read can show what the server made of the update.
		updated, _, err := c.read(ctx, current)
		if updated.ClientID == "" {
			updated = ifRotated(registration, current)
		}
		return updated, failed("update", unconfirmed(err))
	}
	updated, err := c.absorb(current, reply.Body)
	if updated.ClientID == "" {
		updated = ifRotated(registration, current)
	}
	return updated, failed("update", err)
}

// unconfirmed keeps only the text of err, whose kind might say that nothing changed.
func unconfirmed(err error) error {
	if err == nil {
		return nil
	}
	return errors.New("the server took the update, but then didn't show the client: " + err.Error())
}

// Delete deletes a client. One that is already gone is [ErrNotFound], but so is
// one that lives on with another registration access token.
func (c *Client) Delete(ctx context.Context, registration Registration) error {
	reply, err := c.manage(ctx, http.MethodDelete, registration, nil)
	if err != nil {
		return failed("delete", err)
	}
	if err := reply.CheckReceipt(); err != nil {
		return failed("delete", fmt.Errorf("%w: %w", errors.ErrUnsupported, err))
	}
	return nil
}

// read also returns the secret, if this very reply shows it.
func (c *Client) read(ctx context.Context, known Registration) (Registration, string, error) {
	reply, err := c.manage(ctx, http.MethodGet, known, nil)
	if err != nil {
		return Registration{}, "", err
	}
	current, err := c.absorb(known, reply.Body)
	shown, _ := parseMembers(reply.Body)
	secret, _ := text(shown[memberSecret])
	return current, clientreply.Secret(secret), err
}

// manage calls the client's configuration endpoint. Our own credentials never go
// to a URL that a reply named.
func (c *Client) manage(ctx context.Context, method string, registration Registration, body []byte) (httpcall.Reply, error) {
	request := httpcall.Request{Method: method, JSON: body, Secrets: []string{registration.ClientSecret}}
	var err error
	switch {
	case registration.ClientID == "":
		err = fmt.Errorf("%w: Registration.ClientID is empty", ErrInvalid)
	case c.manageWithAuth:
		if request.URL, err = httpcall.ItemURL(c.endpoint, registration.ClientID); err != nil {
			err = fmt.Errorf("%w: %w", ErrInvalid, err)
		}
	case registration.URI == "" || registration.AccessToken == "":
		err = fmt.Errorf("%w: the registration has no URI or no access token", errors.ErrUnsupported)
	default:
		request.URL, request.Bearer = registration.URI, registration.AccessToken
		if err = c.call.CheckURL(registration.URI); err != nil {
			err = fmt.Errorf("%w: registration_client_uri: %w", ErrInvalid, err)
		}
	}
	if err != nil {
		return httpcall.Reply{}, err
	}

	reply, err := c.call.Do(ctx, request)
	return reply, c.classify(err)
}

// classify goes by the error code as well as the status, since servers pair them
// freely.
func (c *Client) classify(err error) error {
	status, code := httpcall.StatusOf(err), httpcall.CodeOf(err)
	refusesToken := status == http.StatusUnauthorized || status/100 == 4 && code == "invalid_token"
	switch {
	case clientreply.IsTemporary(err):
	// https://www.rfc-editor.org/rfc/rfc7592#section-2.3. A server that has no such
	// route may lead to its login page instead.
	case status == http.StatusMethodNotAllowed, status == http.StatusNotImplemented, status/100 == 3,
		code == "unsupported_method_type", code == "method_not_allowed":
		return fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	case status == http.StatusNotFound, clientreply.SaysGone(err), refusesToken && !c.manageWithAuth:
		return fmt.Errorf("%w: %w", ErrNotFound, err)
	}
	return err
}

func failed(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("dcr: %s: %w", action, err)
}
