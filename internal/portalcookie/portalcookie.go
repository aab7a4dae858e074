// Package portalcookie names the portal's cookies, and takes them out of what
// passes between clients and backends. Cookies ignore ports, so a browser sends them
// to a gateway on the portal's host too, and lets its backends set them.
package portalcookie

import (
	"net/http"
	"slices"
	"strings"
)

// Prefix starts the name of each of the portal's cookies, after any "__Host-" or
// "__Secure-".
const Prefix = "keygate_portal"

// StripRequest leaves the other cookies as they were written.
func StripRequest(header http.Header) {
	edit(header, "Cookie", func(line string) string {
		if !strings.Contains(line, Prefix) {
			return line
		}
		return strings.TrimLeft(strings.Join(slices.DeleteFunc(strings.Split(line, ";"), isOurs), ";"), " ")
	})
}

// StripReply keeps a backend from signing a browser in or out.
func StripReply(header http.Header) {
	edit(header, "Set-Cookie", func(line string) string {
		if isOurs(line) {
			return ""
		}
		return line
	})
}

func edit(header http.Header, field string, change func(line string) string) {
	lines := header[field]
	if len(lines) == 0 {
		return
	}
	kept := lines[:0]
	for _, line := range lines {
		if changed := change(line); changed != "" || line == "" {
			kept = append(kept, changed)
		}
	}
	if header[field] = kept; len(kept) == 0 {
		delete(header, field)
	}
}

func isOurs(pair string) bool {
	// A browser sends a cookie with no name, "=a=b", back as "a=b".
	name := strings.TrimLeft(pair, " \t=")
	return strings.HasPrefix(strings.TrimPrefix(strings.TrimPrefix(name, "__Host-"), "__Secure-"), Prefix)
}
