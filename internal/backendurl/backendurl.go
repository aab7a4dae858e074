// Package backendurl makes the URL at which a backend is called.
package backendurl

import (
	"fmt"
	"net/url"
	"strings"
)

// Set makes u the backend's URL with rest after its path, and with the query of
// from. Both stay as the client wrote them, but for a space, which HTTP/2 lets in
// and which would end an HTTP/1 request's target.
//
// net/url escapes a whole path anew if it has a byte that no URL may have, such as
// "|". So u has just those bytes escaped, and exact is the path with them.
func Set(u, backend *url.URL, rest string, from *url.URL) (exact string) {
	if exact = backend.EscapedPath(); rest != "" {
		exact = strings.TrimSuffix(exact, "/") + rest
	}
	// A client can name any host in its request line, so none of that is kept.
	*u = url.URL{
		Scheme: backend.Scheme, Host: backend.Host, Path: exact, RawPath: escapeIllegal(exact),
		RawQuery: strings.ReplaceAll(from.RawQuery, " ", "%20"), ForceQuery: from.ForceQuery,
	}
	if decoded, err := url.PathUnescape(exact); err == nil {
		u.Path = decoded
	}
	return exact
}

func escapeIllegal(path string) string {
	if !strings.ContainsFunc(path, illegal) {
		return path
	}
	var escaped []byte
	for _, b := range []byte(path) {
		if illegal(rune(b)) {
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		} else {
			escaped = append(escaped, b)
		}
	}
	return string(escaped)
}

func illegal(r rune) bool {
	switch r {
	case '"', '#', '<', '>', '?', '\\', '^', '`', '{', '|', '}':
		return true
	}
	return r <= ' ' || r > '~'
}
