// Package forwarded tells where a request came from and what its client called,
// believing only the proxies that are listed.
package forwarded

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Trust says whose word on a request counts. The zero value believes no header.
type Trust struct {
	Proxies   []netip.Prefix
	PublicURL *url.URL // nil to read it from requests
	// CertificateHeader is where the proxies put the client's certificate.
	CertificateHeader string
}

// parseAddress reads an address with or without a port. Junk is the zero Addr,
// which no prefix contains.
func parseAddress(text string) netip.Addr {
	text = strings.TrimSpace(text)
	if addrPort, err := netip.ParseAddrPort(text); err == nil {
		return addrPort.Addr().Unmap().WithZone("")
	}
	addr, _ := netip.ParseAddr(text)
	return addr.Unmap().WithZone("")
}

func (t *Trust) isProxy(addr netip.Addr) bool {
	return slices.ContainsFunc(t.Proxies, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// ViaProxy reports whether the peer is a listed proxy.
func (t *Trust) ViaProxy(r *http.Request) bool {
	return len(t.Proxies) > 0 && t.isProxy(parseAddress(r.RemoteAddr))
}

// ClientAddress returns the nearest address that isn't a listed proxy. What
// stands before it in X-Forwarded-For is the client's own word.
func (t *Trust) ClientAddress(r *http.Request) netip.Addr {
	addr := parseAddress(r.RemoteAddr)
	for _, line := range slices.Backward(r.Header["X-Forwarded-For"]) {
		for line != "" && t.isProxy(addr) {
			comma := strings.LastIndexByte(line, ',')
			addr, line = parseAddress(line[comma+1:]), line[:max(comma, 0)]
		}
	}
	return addr
}

// ClientHost is ClientAddress, but the same for all of an IPv6 /64, since one
// host gets that many.
func (t *Trust) ClientHost(r *http.Request) netip.Addr {
	addr := t.ClientAddress(r)
	if addr.Is6() {
		prefix, _ := addr.Prefix(64)
		addr = prefix.Addr()
	}
	return addr
}

// Origin returns the scheme and the host that the client called.
func (t *Trust) Origin(r *http.Request) (scheme, host string) {
	if t.PublicURL != nil {
		return t.PublicURL.Scheme, t.PublicURL.Host
	}
	scheme, host = "http", r.Host
	if r.TLS != nil {
		scheme = "https"
	}
	if t.ViaProxy(r) {
		scheme = cmp.Or(lastValue(r.Header["X-Forwarded-Proto"]), scheme)
		host = cmp.Or(lastValue(r.Header["X-Forwarded-Host"]), host)
	}
	return scheme, host
}

// lastValue returns what the nearest proxy added to a list.
func lastValue(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	line := lines[len(lines)-1]
	return strings.TrimSpace(line[strings.LastIndexByte(line, ',')+1:])
}

// RequestURL returns the URL that the client called, without its query.
func (t *Trust) RequestURL(r *http.Request) string {
	// RequestURI still has what http.StripPrefix took from the URL.
	path, _, _ := strings.Cut(r.RequestURI, "?")
	if !strings.HasPrefix(path, "/") {
		path = r.URL.EscapedPath()
	}
	if t.PublicURL != nil {
		path = strings.TrimSuffix(t.PublicURL.EscapedPath(), "/") + path
	}
	scheme, host := t.Origin(r)
	if strings.ContainsAny(scheme+host, "/?#@") {
		return "" // it would hide the path from the comparison
	}
	return scheme + "://" + host + path
}

// ParseBaseURL reads a URL that paths can be added to.
func ParseBaseURL(raw string) (*url.URL, error) {
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || strings.ContainsAny(raw, `?#"\ `) {
		return nil, errors.New("want an http or https URL with no credentials, query or fragment")
	}
	return u, nil
}
