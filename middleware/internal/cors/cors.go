// Package cors lets scripts of listed origins call an API, as in
// https://fetch.spec.whatwg.org/#http-cors-protocol.
//
// rs/cors doesn't serve here. It takes a fixed list of methods, and it writes its
// fields before the handler runs, so those of a backend would be sent beside them.
package cors

import (
	"net/http"
	"slices"
	"strings"

	"github.com/keygate/keygate/middleware/internal/reply"
)

const (
	// exposed names the gate's own fields too, for browsers that don't know "*".
	exposed = "WWW-Authenticate, Retry-After, RateLimit, RateLimit-Policy, *"
	// maxAge is how many seconds a browser may go on sending calls after its origin
	// was taken off the list. It can't read their answers.
	maxAge = "600"
)

// IsPreflight follows https://fetch.spec.whatwg.org/#cors-preflight-request.
func IsPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Origin") != "" && AskedMethod(r) != ""
}

// AskedMethod returns the method that a preflight asks about.
func AskedMethod(r *http.Request) string { return r.Header.Get("Access-Control-Request-Method") }

// Preflight answers r. A listed origin may send any method and header: the call
// itself is checked, and its script can then read why it was refused.
func Preflight(w http.ResponseWriter, r *http.Request, origins []string) {
	header := w.Header()
	dropGrants(header)
	merge(header, "Vary", "Origin, Access-Control-Request-Method, Access-Control-Request-Headers")
	if origin := listed(r, origins); origin != "" {
		header.Set("Access-Control-Allow-Origin", origin)
		header.Set("Access-Control-Allow-Methods", AskedMethod(r))
		header.Set("Access-Control-Max-Age", maxAge)
		// "*" wouldn't cover Authorization.
		if names := strings.Join(r.Header["Access-Control-Request-Headers"], ","); names != "" {
			header.Set("Access-Control-Allow-Headers", names)
		}
	}
	w.WriteHeader(http.StatusNoContent)
}

// Answer returns a writer that has the last word on the CORS fields, whatever a
// handler or a backend sets. Call finish at the end, for an answer that was left
// unwritten.
func Answer(w http.ResponseWriter, r *http.Request, origins []string) (_ http.ResponseWriter, finish func()) {
	origin, done := listed(r, origins), false
	finish = func() {
		if !done {
			done = true
			grant(w.Header(), origin)
		}
	}
	return reply.Watch(w, func(status int) {
		if status >= http.StatusOK {
			finish()
		}
	}), finish
}

func grant(header http.Header, origin string) {
	theirs := header["Access-Control-Expose-Headers"]
	dropGrants(header)
	// Also without an origin, or a cache would give this answer to a script.
	merge(header, "Vary", "Origin")
	if origin != "" {
		header.Set("Access-Control-Allow-Origin", origin)
		header["Access-Control-Expose-Headers"] = theirs
		merge(header, "Access-Control-Expose-Headers", exposed)
	}
}

func listed(r *http.Request, origins []string) string {
	if sent := r.Header["Origin"]; len(sent) == 1 && slices.Contains(origins, sent[0]) {
		return sent[0]
	}
	return ""
}

func dropGrants(header http.Header) {
	for name := range header {
		if strings.HasPrefix(name, "Access-Control-") {
			delete(header, name)
		}
	}
}

// merge leaves one line of a field that lists names, with each name once.
func merge(header http.Header, field, ours string) {
	if len(header[field]) == 0 {
		header[field] = []string{ours}
		return
	}
	var names []string
	seen := map[string]bool{"": true}
	for name := range strings.SplitSeq(strings.Join(header[field], ",")+","+ours, ",") {
		name = strings.TrimSpace(name)
		if folded := strings.ToLower(name); !seen[folded] {
			seen[folded], names = true, append(names, name)
		}
	}
	header[field] = []string{strings.Join(names, ", ")}
}
