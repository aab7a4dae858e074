// Package credential reads a request's token, and keeps it out of errors.
package credential

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"unsafe"

	"github.com/keygate/keygate/middleware/problem"
)

// A Digest is a SHA-256 hash.
type Digest = [sha256.Size]byte

// A Sent is what the Authorization header holds.
type Sent struct {
	Token  string
	Digest Digest
	DPoP   bool // the scheme is DPoP, not Bearer
}

// Read follows https://www.rfc-editor.org/rfc/rfc6750#section-2.1. It leaves the
// token's characters to CheckSyntax, which a cached token has already passed.
// A request to refuse gets a code, and a cause unless it sent no credential.
func (c *Sent) Read(r *http.Request, maxBytes int) (problem.Code, error) {
	values := r.Header["Authorization"]
	if len(values) == 0 {
		return problem.MissingToken, nil
	}
	if len(values) > 1 {
		return problem.InvalidRequest, errors.New("there is more than one Authorization header")
	}
	scheme, token, _ := strings.Cut(values[0], " ")
	if scheme != "Bearer" {
		word, _, tabbed := strings.Cut(scheme, "\t")
		c.DPoP = strings.EqualFold(word, "DPoP")
		if !c.DPoP && !strings.EqualFold(word, "Bearer") {
			return problem.MissingToken, errors.New("the Authorization scheme is neither Bearer nor DPoP")
		}
		if tabbed {
			return problem.InvalidRequest, errors.New("a tab follows the Authorization scheme")
		}
	}
	token = strings.Trim(token, " ")
	switch {
	case token == "":
		return problem.InvalidRequest, errors.New("the token is empty")
	case len(token) > maxBytes:
		return problem.InvalidRequest, fmt.Errorf("the token has %d bytes, and Config.MaxTokenBytes is %d", len(token), maxBytes)
	case r.URL.RawQuery != "" && namesToken(r.URL.RawQuery):
		// A backend might take the one that we didn't check.
		return problem.InvalidRequest, errors.New("there is a token in the query as well as in the header")
	}
	c.Token, c.Digest = token, Hash(token)
	return "", nil
}

// namesToken also sees the pairs that URL.Query drops and other backends keep:
// those after a semicolon, and those with a malformed value.
func namesToken(query string) bool {
	for pair := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' || r == ';' }) {
		name, _, _ := strings.Cut(pair, "=")
		if name, _ = url.QueryUnescape(name); name == "access_token" {
			return true
		}
	}
	return false
}

// CheckSyntax allows more than the RFC's b64token, since real servers put such
// characters as "|" and "!" in tokens, but nothing that separates or quotes.
func CheckSyntax(token string) error {
	for i := range len(token) {
		if b := token[i]; b <= ' ' || b > '~' || b == ',' || b == '"' || b == '\\' {
			return fmt.Errorf("byte %d of the credential can't be part of a token", i+1)
		}
	}
	return nil
}

// Hash reads s in place, since converting it would copy each token on each
// request. Sum256 neither changes nor keeps its argument.
func Hash(s string) Digest {
	return sha256.Sum256(unsafe.Slice(unsafe.StringData(s), len(s)))
}
