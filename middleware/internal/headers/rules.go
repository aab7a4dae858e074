// Package headers keeps a client's headers from posing as the gate's, or from
// leading a backend to something that wasn't checked.
package headers

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/forwarded"
)

// Rules say how a request's headers change on the way to the handler. The zero
// value changes nothing.
type Rules struct {
	Name      string // of the backend JWT's header, in canonical form
	DropToken bool
	Gateway   bool // the catalog chose the operation
	Trust     *forwarded.Trust
}

// Apply gives r, which is our copy of the request, headers of its own if any must
// change. With passThrough the token stays.
func (h *Rules) Apply(r *http.Request, backendJWT string, passThrough bool) *http.Request {
	if h.Name == "" {
		return r
	}
	dropToken := h.DropToken && !passThrough
	incoming, copied := r.Header, false
	own := func() http.Header {
		if !copied {
			r.Header, copied = maps.Clone(incoming), true
		}
		return r.Header
	}
	for name, values := range incoming {
		switch {
		case passThrough && name == "Authorization": // even where that is the JWT's header
		case dropToken && (name == "Authorization" || name == "Dpop"), h.misleads(r, name, values):
			delete(own(), name)
		case name == "Connection" && backendJWT != "":
			own()[name] = h.withoutOurs(values)
		}
	}
	if backendJWT != "" {
		own()[h.Name] = []string{h.Value(backendJWT)}
	}
	return r
}

// Bearer reports whether the JWT stands where the access token stood.
func (h *Rules) Bearer() bool { return h.Name == "Authorization" }

// Value returns the header's value for a JWT, which may be empty.
func (h *Rules) Value(backendJWT string) string {
	if h.Bearer() && backendJWT != "" {
		return "Bearer " + backendJWT
	}
	return backendJWT
}

// misleads reports whether a backend would take a client's header for our word,
// or serve something that we didn't check.
func (h *Rules) misleads(r *http.Request, name string, values []string) bool {
	return h.isOurs(name) ||
		h.Gateway && overridesOperation(name) ||
		forwarded.SameName(name, h.Trust.CertificateHeader) && !h.Trust.ViaProxy(r) ||
		upgradesToHTTP2(name, values)
}

// Check is for a request that another proxy forwards. That proxy overwrites the
// JWT's header, but we can't take the others out.
func (h *Rules) Check(header http.Header) error {
	for name, values := range header {
		if name != h.Name && h.isOurs(name) || overridesOperation(name) {
			return errors.New("the request has a header that a backend could take for the JWT's, or for another method or path")
		}
		if upgradesToHTTP2(name, values) {
			return errors.New("the request asks to upgrade to h2c; have the proxy drop that header")
		}
	}
	return nil
}

// upgradesToHTTP2 reports whether every later request on the connection could
// pass unseen.
func upgradesToHTTP2(name string, values []string) bool {
	return name == "Upgrade" && strings.Contains(strings.ToLower(strings.Join(values, ",")), "h2c")
}

func (h *Rules) isOurs(name string) bool { return forwarded.SameName(name, h.Name) }

// withoutOurs takes the JWT's header out of a Connection header, which would
// have a proxy drop it.
func (h *Rules) withoutOurs(connection []string) []string {
	isOurs := func(option string) bool { return h.isOurs(strings.TrimSpace(option)) }
	if !slices.ContainsFunc(connection, func(line string) bool { return len(line) >= len(h.Name) }) {
		return connection
	}
	options := slices.DeleteFunc(strings.Split(strings.Join(connection, ","), ","), isOurs)
	return []string{strings.TrimSpace(strings.Join(options, ","))}
}

// overridesOperation reports whether some frameworks would, for this header,
// serve another operation than the one that was checked.
func overridesOperation(name string) bool {
	return name != "" && name[0]|0x20 == 'x' && slices.ContainsFunc(
		[]string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override", "X-Original-URL", "X-Rewrite-URL"},
		func(override string) bool { return forwarded.SameName(name, override) })
}
