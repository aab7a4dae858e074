package keymanager

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/lenient"
)

var (
	errOtherIssuer = errors.New("the issuers differ")
	errNoDocument  = errors.New("no document")
)

// metadata is a discovery document: https://www.rfc-editor.org/rfc/rfc8414#section-2.
type metadata struct {
	url       string // where it was found
	document  lenient.Object
	endpoints Endpoints
	draft2014 bool // the resource endpoint is that draft's
}

// parseMetadata takes an unreadable member as absent, so that it costs only its
// own endpoint.
func parseMetadata(body []byte, issuer string) (*metadata, error) {
	document, err := lenient.Parse(body)
	if err != nil {
		return nil, err
	}
	// https://www.rfc-editor.org/rfc/rfc8414#section-3.3
	switch named, _ := document.String("issuer"); named {
	case issuer:
	case "":
		return nil, errors.New("the document names no issuer")
	default:
		return nil, fmt.Errorf("%w: Config.Issuer is %q, and the server's is %.200q", errOtherIssuer, issuer, named)
	}
	m := &metadata{document: document}
	for _, role := range roles {
		*role.in(&m.endpoints), _ = document.String(role.member)
	}
	if m.endpoints.Resources == "" {
		m.endpoints.Resources, _ = document.String("resource_set_registration_endpoint")
		m.draft2014 = m.endpoints.Resources != ""
	}
	return m, nil
}

func (m *metadata) locate(role role) location {
	at := location{url: *role.in(&m.endpoints), draft2014: m.draft2014}
	aliases, _ := m.document.Object("mtls_endpoint_aliases")
	at.mtlsURL, _ = aliases.String(role.member)
	if at.methods, _ = m.document.Strings(role.member + "_auth_methods_supported"); at.methods == nil {
		at.methods, _ = m.document.Strings("token_endpoint_auth_methods_supported")
		at.borrowedMethods = true
	}
	return at
}

// discovery fetches a server's main document until it has it, and then keeps it.
type discovery struct {
	issuer  string
	urls    []string
	call    *httpcall.Client
	timeout time.Duration
	logger  *slog.Logger

	turn   chan struct{} // held by the caller that fetches
	found  atomic.Pointer[metadata]
	failed atomic.Pointer[error]

	supplements supplements
}

func newDiscovery(config *Config, call *httpcall.Client) *discovery {
	d := &discovery{issuer: config.Issuer, call: call, timeout: config.Timeout, logger: config.Logger, turn: make(chan struct{}, 1)}
	d.supplements.turn = make(chan struct{}, 1)
	switch {
	case config.SkipDiscovery:
		d.found.Store(&metadata{})
	case config.DiscoveryURL != "":
		d.urls = []string{config.DiscoveryURL}
	default:
		d.urls = wellKnown(config.Issuer)
	}
	return d
}

// The kinds of document.
const (
	oidcDocument  = "openid-configuration"
	oauthDocument = "oauth-authorization-server"
	umaDocument   = "uma2-configuration"
)

// locations lists where a document may be, with its own specification's place
// first: https://www.rfc-editor.org/rfc/rfc8414#section-5.
func locations(issuer, kind string) []string {
	u, err := url.Parse(issuer)
	if err != nil {
		return nil
	}
	origin, path, suffix := u.Scheme+"://"+u.Host, strings.TrimRight(u.EscapedPath(), "/"), "/.well-known/"+kind
	appended, inserted := origin+path+suffix, origin+suffix+path
	switch {
	case path == "" || kind == umaDocument:
		return []string{appended}
	case kind == oauthDocument:
		return []string{inserted, appended}
	}
	return []string{appended, inserted}
}

// wellKnown lists where the main document may be. OpenID Connect's is first: most
// servers have it, and it names UserInfo too.
func wellKnown(issuer string) (urls []string) {
	oauth := locations(issuer, oauthDocument)
	for i, oidc := range locations(issuer, oidcDocument) {
		urls = append(urls, oidc, oauth[i])
	}
	return urls
}

// get lets one caller fetch at a time. Those who waited share its outcome.
func (d *discovery) get(ctx context.Context) (*metadata, error) {
	if m := d.found.Load(); m != nil {
		return m, nil
	}
	earlier := d.failed.Load()
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return nil, unavailable(ctx.Err())
	}
	if m := d.found.Load(); m != nil {
		return m, nil
	}
	if failure := d.failed.Load(); failure != earlier {
		return nil, *failure
	}
	m, err := d.fetch(ctx)
	if err == nil {
		d.found.Store(m)
		return m, nil
	}
	err = fmt.Errorf("%w: discovery: %w", ErrUnavailable, err)
	if ctx.Err() == nil { // one caller's leaving is no answer for the others
		d.failed.Store(&err)
	}
	return nil, err
}

func (d *discovery) fetch(ctx context.Context) (*metadata, error) {
	var failures []error
	for _, url := range d.urls {
		reply, err := d.call.Do(ctx, httpcall.Request{URL: url, Repeatable: true})
		if err == nil {
			var m *metadata
			if m, err = parseMetadata(reply.Body, d.issuer); err == nil {
				m.url = url
				return m, nil
			}
		}
		location, _, _ := strings.Cut(url, "?") // a query may hold a key
		err = fmt.Errorf("%s: %w", location, err)
		// The other locations are on the same host. Even if one answers, its
		// document would be kept for good in place of this one.
		if reply.Status == 0 || passesSoon(reply.Status) {
			return nil, err
		}
		failures = append(failures, err)
	}
	return nil, withoutAnswer(mostTelling(failures))
}

// mostTelling prefers a failure at a location that exists.
func mostTelling(failures []error) error {
	if i := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, errOtherIssuer) }); i >= 0 {
		return failures[i]
	}
	if i := slices.IndexFunc(failures, func(err error) bool { return httpcall.StatusOf(err) != http.StatusNotFound }); i >= 0 {
		return failures[i]
	}
	return fmt.Errorf("%w, as at any other location: check Config.Issuer, or set Config.DiscoveryURL or Config.SkipDiscovery", failures[0])
}

// withoutAnswer keeps only the text of discovery's answer. A caller would take it
// for that of the endpoint which it meant to call, and a 410 for a deleted client.
func withoutAnswer(err error) error {
	switch {
	case isRefusal(err):
		return fmt.Errorf("%w: %s", errNoDocument, err.Error())
	case httpcall.StatusOf(err) != 0:
		return errors.New(err.Error())
	}
	return err
}

// passesSoon leaves out 500, which some servers answer to any unknown path.
func passesSoon(status int) bool {
	return status == http.StatusTooManyRequests || status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout
}
