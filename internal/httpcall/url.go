package httpcall

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
)

// CheckURL returns an error unless raw is an HTTPS URL, or an HTTP URL on
// loopback, with no user name, password or fragment.
func CheckURL(raw string) error {
	_, err := parseURL(raw, false)
	return err
}

// CheckURL is the package's [CheckURL], less what InsecureAllowHTTP waives.
func (c *Client) CheckURL(raw string) error {
	_, err := parseURL(raw, c.allowHTTP)
	return err
}

// SameOrigin reports whether two URLs have one scheme, host and port.
func SameOrigin(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}

func port(u *url.URL) string {
	switch {
	case u.Port() != "":
		return u.Port()
	case u.Scheme == "https":
		return "443"
	}
	return "80"
}

func parseURL(raw string, allowHTTP bool) (*url.URL, error) {
	if raw == "" {
		return nil, errors.New("the URL is empty")
	}
	u, err := url.Parse(raw)
	if err != nil {
		// The parser's error quotes the URL, with any password in it.
		return nil, errors.New("the URL is malformed")
	}
	return u, checkURL(u, allowHTTP)
}

func checkURL(u *url.URL, allowHTTP bool) error {
	switch {
	case u.Scheme != "https" && u.Scheme != "http", u.Hostname() == "":
		return errors.New("the URL must start with https:// and a host")
	case u.User != nil:
		return errors.New("the URL must not hold a user name or password")
	case u.Fragment != "":
		return errors.New("the URL must not have a fragment")
	case u.Scheme == "http" && !allowHTTP && !IsLoopback(u.Hostname()):
		return fmt.Errorf("the URL at %.100q must be HTTPS or loopback", u.Host)
	}
	return nil
}

// IsLoopback reports whether a host, with no port, is this machine. It leaves out names
// under .localhost, which Go may ask DNS about.
func IsLoopback(host string) bool {
	if strings.EqualFold(host, "localhost") {
		return true
	}
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback()
}

// ItemURL returns the URL of the item called id in a collection. Whatever id
// holds, it stays one path segment.
func ItemURL(collection *url.URL, id string) (string, error) {
	if id == "" || id == "." || id == ".." {
		return "", fmt.Errorf("the id %q can't be part of a URL", id)
	}
	item := *collection
	item.RawPath = strings.TrimSuffix(collection.EscapedPath(), "/") + "/" + url.PathEscape(id)
	item.Path = strings.TrimSuffix(collection.Path, "/") + "/" + id
	return item.String(), nil
}

// NewFor is [New] for the client of one endpoint, whose URL it checks and
// returns. Its errors name the fields as the protocol clients' Configs do.
func NewFor(endpoint string, config Config) (*Client, *url.URL, error) {
	u, err := parseURL(endpoint, config.InsecureAllowHTTP)
	if err != nil {
		return nil, nil, fmt.Errorf("field Endpoint: %w", err)
	}
	if config.Auth.Certificate != nil && u.Scheme != "https" {
		return nil, nil, errors.New("field Endpoint: the URL must be HTTPS for Auth.Certificate to be presented")
	}
	client, err := New(config)
	return client, u, err
}
