// Package clientreply says what a server's reply about a client shows, where the
// protocol client, the key manager and the catalog must agree on it.
package clientreply

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/httpcall"
)

var standIn = regexp.MustCompile(`(?i)\*{3}|•{3}|^x{4,}$|^[\[<]?(redacted|hidden|masked)[\]>]?$` +
	`|^\{(bcrypt|noop|pbkdf2|scrypt|argon2|s?sha)[^}]*\}` + // Spring, LDAP
	`|^\$(2[aby]|[56]|argon2\w*|pbkdf2[\w-]*|scrypt)\$` + // crypt
	`|^(pbkdf2_\w+|argon2|bcrypt\w*|scrypt)\$`) // Django

// Secret returns a reply's client_secret, or "" for a mask or a hash in its place.
func Secret(shown string) string {
	if standIn.MatchString(shown) {
		return ""
	}
	return shown
}

// HadNoEffect reports whether a failed call surely changed nothing: the server
// turned it away, or was never reached.
func HadNoEffect(err error) bool {
	status := httpcall.StatusOf(err)
	if status != 0 {
		// 303 is how HTTP points to the result of a POST that worked.
		return status >= 300 && status < 500 && status != http.StatusSeeOther ||
			status == http.StatusNotImplemented || httpcall.CodeOf(err) == "temporarily_unavailable"
	}
	op, network := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return network && op.Op == "dial" || untrusted
}

// IsTemporary reports whether the error code takes back what a 4xx status says.
func IsTemporary(err error) bool {
	return hasCode(err, "temporarily_unavailable", "server_error", "slow_down", "too_many_requests")
}

// IsOutage reports whether a failure is one that passes by itself.
func IsOutage(err error) bool {
	switch httpcall.StatusOf(err) {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	_, network := errors.AsType[net.Error](err)
	return network || IsTemporary(err)
}

// SaysGone reports whether an answer is about the client, and not about the token
// or the URL. RFC 7592 has 401 for a client that is gone and for a token that was
// replaced, and any proxy has 404.
func SaysGone(err error) bool {
	status := httpcall.StatusOf(err)
	return status == http.StatusGone || status == http.StatusNotFound && hasCode(err, "invalid_client") ||
		status/100 == 4 && hasCode(err, "client_not_found", "no_such_client", "unknown_client", "invalid_client_id")
}

// ForbidsChange reports whether a 403 is about changing the client at all
// (RFC 7592, section 2.2), and not about what was sent. Keycloak's policies refuse
// a scope with insufficient_scope.
func ForbidsChange(err error) bool {
	return httpcall.StatusOf(err) == http.StatusForbidden &&
		!hasCode(err, "insufficient_scope", "invalid_scope", "invalid_client_metadata", "invalid_redirect_uri")
}

// Explanation returns the server's own description of a refusal or, from a key
// manager that keeps none apart, the error's whole text.
func Explanation(err error) string {
	if answer, ok := errors.AsType[*httpcall.Error](err); ok {
		return answer.Description
	}
	return err.Error()
}

// Names reports whether an error's text has name as a word of its own.
func Names(text, name string) bool {
	if name == "" {
		return false
	}
	word, err := regexp.Compile(`(^|[^\w:/.-])` + regexp.QuoteMeta(name) + `[.:]?($|[^\w:/.-])`)
	return err == nil && word.MatchString(text)
}

func hasCode(err error, codes ...string) bool {
	return slices.Contains(codes, strings.ToLower(httpcall.CodeOf(err)))
}
