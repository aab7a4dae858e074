package httpcall

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// The limits that a zero [Config] gets.
const (
	DefaultTimeout       = 5 * time.Second
	DefaultMaxReplyBytes = 1 << 20
)

// Config configures a [Client]. The zero value is usable.
type Config struct {
	Auth Auth

	// HTTPClient is copied, never changed. Its CheckRedirect is not used.
	HTTPClient *http.Client

	// Timeout bounds one Do, with its credentials, attempts and reply.
	Timeout       time.Duration
	MaxReplyBytes int64

	// Retry repeats a Repeatable request once after a broken connection, or a
	// 502, 503 or 504 without Retry-After.
	Retry bool

	// InsecureAllowHTTP allows plain HTTP to any host.
	InsecureAllowHTTP bool
}

// A Client makes bounded calls. It is safe for concurrent use.
type Client struct {
	guarded   http.Client // follows no redirect
	public    http.Client // for requests without credentials
	auth      *authenticator
	timeout   time.Duration
	maxReply  int64
	retry     bool
	allowHTTP bool
}

// New returns a Client, or an error that names the field at fault.
func New(config Config) (*Client, error) {
	if config.Timeout < 0 {
		return nil, errors.New("field Timeout is negative")
	}
	if config.MaxReplyBytes < 0 {
		return nil, errors.New("field MaxReplyBytes is negative")
	}
	c := &Client{
		timeout:   cmp.Or(config.Timeout, DefaultTimeout),
		maxReply:  min(cmp.Or(config.MaxReplyBytes, DefaultMaxReplyBytes), 1<<62),
		retry:     config.Retry,
		allowHTTP: config.InsecureAllowHTTP,
	}
	var err error
	if c.auth, err = newAuthenticator(config.Auth, c.timeout); err != nil {
		return nil, err
	}
	if c.guarded, err = ownClient(config.HTTPClient, config.Auth.Certificate); err != nil {
		return nil, err
	}
	c.public = c.guarded
	c.public.CheckRedirect = followWithinOrigin
	return c, nil
}

// NeedsForm reports whether the credentials travel in a form, so that they
// can't authenticate any other request.
func (c *Client) NeedsForm() bool { return c.auth.needsForm() }

// A Request describes one call.
type Request struct {
	Method string // GET if empty
	URL    string

	// Header adds to or replaces ours. Accept is application/json unless it is
	// set here.
	Header http.Header

	// Form or JSON is the body. Form is not changed.
	Form url.Values
	JSON []byte

	// Bearer is sent instead of the credentials of Auth. A TLS certificate is
	// still presented.
	Bearer string

	// Secrets are kept out of errors, as Bearer, the credentials and the form's
	// tokens and passwords always are.
	Secrets []string

	// Repeatable says that sending the request twice does no harm.
	Repeatable bool
}

// A Reply is a server's whole answer.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// IsPage reports whether the body is a web page, such as a proxy's for signing in.
func (r Reply) IsPage() bool { return bytes.HasPrefix(bytes.TrimSpace(r.Body), []byte("<")) }

// CheckReceipt returns an error if the body of a 2xx shows that a write wasn't done.
func (r Reply) CheckReceipt() error {
	var receipt struct{ Error string }
	_ = json.Unmarshal(bytes.TrimPrefix(r.Body, []byte("\uFEFF")), &receipt) // most have no body
	if receipt.Error != "" || r.IsPage() {
		return fmt.Errorf("the server answered %d, but with an error or a web page", r.Status)
	}
	return nil
}

// Do makes the call. A status outside 2xx gives an [*Error], beside the Reply.
// Any other error means that no whole answer came.
//
// Only a GET without credentials follows redirects, and only within its origin.
func (c *Client) Do(ctx context.Context, request Request) (Reply, error) {
	if request.Bearer != "" && !isHeaderValue(request.Bearer) {
		return Reply{}, errors.New("the bearer token has a character that no header can carry")
	}
	if deadline, ok := ctx.Deadline(); !ok || time.Until(deadline) > c.timeout {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}

	reply, err := c.negotiate(ctx, &request)
	if err != nil && c.retry && request.Repeatable && isTransient(reply, err) && pause(ctx) {
		return c.negotiate(ctx, &request)
	}
	return reply, err
}

// send makes one attempt with the given credentials.
func (c *Client) send(ctx context.Context, request *Request, creds credentials) (Reply, error) {
	req, err := c.build(ctx, request, creds)
	if err != nil {
		return Reply{}, err
	}
	client := &c.guarded
	if req.Method == http.MethodGet && request.Bearer == "" && len(request.Secrets) == 0 && c.auth.isAnonymous() {
		client = &c.public
	}
	resp, err := client.Do(req)
	if err != nil {
		return Reply{}, brokenCall(req.URL, err, c.secrets(request, creds))
	}
	defer resp.Body.Close()

	body, err := readAtMost(resp, c.maxReply)
	reply := Reply{Status: resp.StatusCode, Header: resp.Header, Body: body}
	if resp.StatusCode < 200 || resp.StatusCode > 299 {
		// The status is an answer even when the body that explains it is lost.
		return reply, refusal(reply, c.secrets(request, creds))
	}
	if err != nil {
		return Reply{}, brokenCall(req.URL, err, c.secrets(request, creds))
	}
	return reply, nil
}

func (c *Client) build(ctx context.Context, request *Request, creds credentials) (*http.Request, error) {
	var body io.Reader
	var contentType string
	switch {
	case request.Form != nil:
		form := request.Form.Encode()
		if creds.form != "" {
			form = strings.TrimPrefix(form+"&"+creds.form, "&")
		}
		body, contentType = strings.NewReader(form), "application/x-www-form-urlencoded"
	case request.JSON != nil:
		body, contentType = bytes.NewReader(request.JSON), "application/json"
	}
	req, err := http.NewRequestWithContext(ctx, request.Method, request.URL, body)
	if err != nil {
		return nil, errors.New("the URL or the method is malformed")
	}
	if err := checkURL(req.URL, c.allowHTTP); err != nil {
		return nil, err
	}

	req.Header["Accept"] = []string{"application/json"}
	if contentType != "" {
		req.Header["Content-Type"] = []string{contentType}
	}
	for name, values := range request.Header {
		req.Header[http.CanonicalHeaderKey(name)] = values
	}
	if creds.header != "" {
		req.Header[creds.header] = []string{creds.value}
	}
	if request.Repeatable {
		// This sends nothing. It lets net/http take another connection when
		// the server has just closed an idle one, as it does for a GET.
		req.Header["Idempotency-Key"] = nil
	}
	return req, nil
}

// secrets lists what an error about this attempt must not show.
func (c *Client) secrets(request *Request, creds credentials) []string {
	secrets := append([]string{request.Bearer, creds.secret, c.auth.secret}, request.Secrets...)
	for _, name := range []string{"token", "access_token", "refresh_token", "client_secret", "password", "code", "assertion"} {
		secrets = append(secrets, request.Form[name]...)
	}
	return secrets
}

func readAtMost(resp *http.Response, limit int64) ([]byte, error) {
	if resp.ContentLength <= limit {
		body, err := io.ReadAll(io.LimitReader(resp.Body, limit+1))
		if err != nil {
			return nil, err
		}
		if int64(len(body)) <= limit {
			// The token cache keeps replies, so none may hold spare room.
			return bytes.Clone(body), nil
		}
	}
	return nil, fmt.Errorf("the reply is longer than %d bytes", limit)
}
