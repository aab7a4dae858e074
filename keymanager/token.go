package keymanager

import (
	"encoding/json"
	"time"
)

// A Token is what a server says about an active token. What the server leaves
// unsaid stays zero.
type Token struct {
	// Issuer is the issuer that the token or the reply names. The gate refuses
	// any but the key manager's own.
	Issuer string

	ID       string // the jti
	ClientID string
	Subject  string
	Username string
	Kind     CallerKind

	// SubjectIsUsername reports that the token has no subject, and that Subject
	// holds its user's name in place of one.
	SubjectIsUsername bool
	// UserInfoSubject is the sub by which OpenID Connect knows the user, where the
	// token has one that isn't Subject. A revocation of either refuses the token.
	UserInfoSubject string
	// SessionID names the user's session at the server: the sid of its logout tokens.
	SessionID string

	// IsAccessToken reports that the server showed this to be an access token.
	// Servers call refresh tokens active too, so without it the gate admits the
	// token only where an audience is checked that isn't the token's own client.
	IsAccessToken bool

	Audience []string
	Scopes   []string
	Roles    []string

	// Permissions are further scopes, each good at one resource set alone, as
	// those of a requesting party token are.
	Permissions []Permission

	IssuedAt  time.Time
	NotBefore time.Time
	ExpiresAt time.Time

	// KeyThumbprint binds the token to a DPoP key: cnf.jkt of RFC 9449.
	KeyThumbprint string
	// CertificateThumbprint binds it to a client certificate: cnf.x5t#S256 of
	// RFC 8705.
	CertificateThumbprint string

	// Claims is the whole reply or JWT payload, a JSON object.
	Claims json.RawMessage
}

// A Permission grants scopes on the resource set with that [Resource].ID.
type Permission struct {
	ResourceID string
	Scopes     []string
}

// OpenIDSubject returns the sub that UserInfo and logout tokens give the token's
// user, or "" if the token doesn't tell.
func (t *Token) OpenIDSubject() string {
	if t.UserInfoSubject != "" || t.SubjectIsUsername {
		return t.UserInfoSubject
	}
	return t.Subject
}

// CallerKind says whom a token speaks for. The zero value is an unknown kind,
// which is neither of the two.
type CallerKind string

// The kinds of caller.
const (
	User        CallerKind = "user"
	Application CallerKind = "application"
)
