package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

// A Policy says who may call an operation. The zero value asks for a valid
// access token with the gate's audience.
type Policy struct {
	// Mode says whether a token is checked at all.
	Mode Mode `json:"mode,omitempty"`

	// API is the ID of the API that the client must be subscribed to.
	API string `json:"api,omitempty"`

	// Audience replaces the gate's audience.
	Audience string `json:"audience,omitempty"`

	// Issuers are the servers whose tokens count. Empty means all of the gate's.
	Issuers []string `json:"issuers,omitempty"`

	// Scopes are alternatives, as in OpenAPI: a token needs every scope of any
	// one set. {{"a", "b"}, {"admin"}} asks for a and b, or for admin.
	Scopes [][]string `json:"scopes,omitempty"`

	// CallerKind admits only users or only applications. Zero admits any caller.
	CallerKind keymanager.CallerKind `json:"caller,omitempty"`

	// Roles admits only a caller with any one of them, in exact letter case.
	Roles []string `json:"roles,omitempty"`

	// Claims admits only a token that has all of them.
	Claims []Claim `json:"claims,omitempty"`

	// RequireDPoP and RequireCertificate refuse tokens that aren't bound in that
	// way. A token that is bound is held to its binding regardless.
	RequireDPoP        bool `json:"require_dpop,omitempty"`
	RequireCertificate bool `json:"require_certificate,omitempty"`

	// AllowEncodedSlashes lets %2F stand in a path. Set it only if the backend
	// doesn't take that for a separator.
	AllowEncodedSlashes bool `json:"allow_encoded_slashes,omitempty"`

	// CORSOrigins are the web origins, such as "https://app.example.com", whose
	// scripts may call and read the answer. Empty leaves CORS to the handler or,
	// where the catalog has origins for the API, takes those. They are stored with
	// an API, never with one operation.
	CORSOrigins []string `json:"-"`

	// Limit caps the operation's requests, from all callers together.
	Limit throttle.Limit `json:"limit,omitzero"`
}

// A Claim asks that a token's claim equals Value, or is an array that holds it.
// Letter case counts. A number, true and false are compared as they are written.
type Claim struct {
	// Name is the claim's, or those of nested claims with dots between them, as in
	// "org.id". A claim whose own name has the dots comes first.
	Name  string `json:"name"`
	Value string `json:"value"`
}

// String returns the claim as name=value.
func (c Claim) String() string { return c.Name + "=" + c.Value }

// A Mode says what the gate does with a request's token. The zero value checks
// it.
type Mode string

// The modes that check no token. Both throttle and monitor, and neither gives
// the backend an identity.
const (
	// Public needs no token.
	Public Mode = "public"
	// PassThrough forwards the token for the backend to check.
	PassThrough Mode = "pass-through"
)

// Validate returns an error that names the first field that is malformed or
// contradicts another.
func (p Policy) Validate() error {
	switch p.Mode {
	case "":
	case Public, PassThrough:
		if field := p.tokenCheck(); field != "" {
			return fmt.Errorf("Policy.%s is set, but Policy.Mode %q checks no token", field, p.Mode) //nolint:staticcheck // it begins with a field's name
		}
	default:
		return fmt.Errorf("Policy.Mode %q is neither empty, %q nor %q", p.Mode, Public, PassThrough)
	}
	if p.CallerKind != "" && p.CallerKind != keymanager.User && p.CallerKind != keymanager.Application {
		return fmt.Errorf("Policy.CallerKind %q is neither empty, %q nor %q", p.CallerKind, keymanager.User, keymanager.Application)
	}
	if slices.Contains(p.Issuers, "") {
		return errors.New("Policy.Issuers has an empty issuer")
	}
	if err := checkScopes("Policy.Scopes", slices.Concat(p.Scopes...)); err != nil {
		return err
	}
	if err := cmp.Or(checkRoles(p.Roles), checkClaims(p.Claims), checkOrigins(p.CORSOrigins)); err != nil {
		return err
	}
	if err := p.Limit.Validate(); err != nil {
		return fmt.Errorf("Policy.Limit: %w", err)
	}
	return nil
}

// tokenCheck names a field that asks something of the token, if any does.
func (p Policy) tokenCheck() string {
	switch {
	case p.API != "":
		return "API"
	case p.Audience != "":
		return "Audience"
	case len(p.Issuers) > 0:
		return "Issuers"
	case len(p.Scopes) > 0:
		return "Scopes"
	case p.CallerKind != "":
		return "CallerKind"
	case len(p.Roles) > 0:
		return "Roles"
	case len(p.Claims) > 0:
		return "Claims"
	case p.RequireDPoP:
		return "RequireDPoP"
	case p.RequireCertificate:
		return "RequireCertificate"
	}
	return ""
}

func checkRoles(roles []string) error {
	for _, role := range roles {
		if role == "" {
			return errors.New("Policy.Roles has an empty role")
		} else if role != strings.TrimSpace(role) {
			return fmt.Errorf("Policy.Roles has %.200q, which starts or ends with a space", role)
		}
	}
	return text.CheckLines("Policy.Roles", roles...)
}

func checkClaims(claims []Claim) error {
	lines := make([]string, len(claims))
	for i, claim := range claims {
		if lines[i] = claim.String(); claim.Name == "" || claim.Value == "" {
			return fmt.Errorf("Policy.Claims has %.200q, which lacks a name or a value", claim)
		}
	}
	return text.CheckLines("Policy.Claims", lines...)
}

func checkScopes(field string, scopes []string) error {
	for _, scope := range scopes {
		if scope == "" || strings.ContainsFunc(scope, notInScope) {
			return fmt.Errorf("%s has %.200q; a scope is printable ASCII without spaces, quotes or backslashes", field, scope)
		}
	}
	return nil
}

// notInScope follows https://www.rfc-editor.org/rfc/rfc6749#section-3.3.
func notInScope(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }
