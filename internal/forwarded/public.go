package forwarded

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

// Public returns the scheme and the host that the client called, and the path that
// a proxy in front took off the request's. That path has no slash at its end.
func (t *Trust) Public(r *http.Request) (scheme, host, prefix string) {
	scheme, host = t.Origin(r)
	if t.PublicURL != nil {
		prefix = strings.TrimSuffix(t.PublicURL.EscapedPath(), "/")
	}
	if !t.ViaProxy(r) {
		return scheme, host, prefix
	}
	if said := strings.TrimSuffix(lastValue(r.Header["X-Forwarded-Prefix"]), "/"); prefix == "" && IsPrefix(said) {
		prefix = said
	}
	// A proxy behind one that ends TLS may pair https with 80.
	port := lastValue(r.Header["X-Forwarded-Port"])
	if t.PublicURL == nil && port != "" && port != "80" && port != "443" && (&url.URL{Host: host}).Port() == "" {
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			host += ":" + port
		}
	}
	return scheme, host, prefix
}

// IsPrefix reports whether s is empty or a path that can stand before another in
// a Location or a cookie, without leading to another host or attribute.
func IsPrefix(s string) bool {
	if s == "" {
		return true
	}
	for segment := range strings.SplitSeq(s[1:], "/") {
		if segment == "" || segment == "." || segment == ".." || strings.ContainsFunc(segment, breaksPrefix) {
			return false
		}
	}
	return s[0] == '/'
}

func breaksPrefix(r rune) bool {
	return r <= ' ' || r > '~' || r < 'a' && strings.ContainsRune(`"#,;<>?\`, r)
}
