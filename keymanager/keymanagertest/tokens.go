package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const refreshLifetime = 24 * time.Hour

// A Grant describes the tokens to issue. The zero value is the client "app"
// acting for itself, with the server's defaults.
type Grant struct {
	// ClientID and User need not be known to the server. An unknown client may
	// have any scope, and an unknown user has no roles or attributes.
	ClientID string
	User     string

	// Scopes are those asked for. The client's scopes and the user's roles
	// narrow them. With a user, openid brings an ID token and opens UserInfo.
	Scopes []string

	// Audience and Lifetime replace the server's. A negative Lifetime makes a
	// token that has expired.
	Audience []string
	Lifetime time.Duration

	// JWT makes a JWT even if the server's tokens are opaque.
	JWT bool

	// KeyThumbprint binds the token to a DPoP key: see [ProofKey.Thumbprint].
	// Certificate binds it to a client certificate (RFC 8705).
	KeyThumbprint string
	Certificate   *x509.Certificate

	// Claims add to or replace those of the access token, in the JWT and in
	// introspection. A nil value removes one.
	Claims map[string]any

	nonce string // of the authorization request
}

// Tokens are the outcome of a grant.
type Tokens struct {
	AccessToken string

	// RefreshToken comes with a user's token. As on real servers, introspection
	// calls it active, and only the lack of a token_type gives it away.
	RefreshToken string
	IDToken      string

	// Scopes are those granted.
	Scopes []string
}

// A token is an access or refresh token that the server has issued.
type token struct {
	grant   Grant  // with the scopes that were granted
	family  string // shared by all tokens that descend from one grant
	refresh bool
	expires time.Time
	claims  object
}

// Token returns an access token of the client "app" itself. A scope with spaces
// counts as several.
func (s *Server) Token(scopes ...string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return must(s.issue(Grant{Scopes: strings.Fields(strings.Join(scopes, " "))}, rand.Text())).AccessToken
}

// Issue issues tokens as the token endpoint would, without asking for a secret
// or a password.
func (s *Server) Issue(grant Grant) (Tokens, error) {
	if err := checkScopes(grant.Scopes); err != nil {
		return Tokens{}, fmt.Errorf("keymanagertest: Grant.Scopes: %w", err)
	}
	if _, err := json.Marshal(grant.Claims); err != nil {
		return Tokens{}, fmt.Errorf("keymanagertest: Grant.Claims: %w", err)
	}
	if s.config.Style2014 && (grant.JWT || len(grant.Audience) > 0) {
		return Tokens{}, errors.New("keymanagertest: Config.Style2014 has neither Grant.JWT nor Grant.Audience")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.issue(grant, rand.Text())
}

// Revoke revokes a token, and with a refresh token every token of its grant. A
// JWT's signature stays good: only introspection shows that it is revoked.
func (s *Server) Revoke(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.revoke(token)
}

// BindScope does an administrator's work: from now on a user gets scope only
// with one of the roles. With no roles, no user does.
func (s *Server) BindScope(scope string, roles ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scopeRoles[scope] = slices.Clone(roles)
}

func (s *Server) issue(grant Grant, family string) (Tokens, error) {
	grant.ClientID = cmp.Or(grant.ClientID, appID)
	grant.Scopes, grant.Claims = s.grantable(grant), maps.Clone(grant.Claims)
	now := time.Now()
	expires := now.Add(cmp.Or(grant.Lifetime, s.config.TokenLifetime))
	tokens := Tokens{AccessToken: rand.Text(), Scopes: slices.Clone(grant.Scopes)}

	claims := s.accessClaims(grant, now, expires)
	var err error
	if grant.JWT || s.config.JWT {
		if tokens.AccessToken, err = s.sign("at+jwt", withClaims(claims, grant.Claims)); err != nil {
			return Tokens{}, err
		}
	}
	s.sweep(now)
	s.tokens[tokens.AccessToken] = &token{grant: grant, family: family, expires: expires, claims: claims}
	if grant.User == "" {
		return tokens, nil
	}

	if client := s.clients[grant.ClientID]; client == nil || slices.Contains(client.grants, "refresh_token") {
		tokens.RefreshToken = rand.Text()
		until := now.Add(refreshLifetime)
		s.tokens[tokens.RefreshToken] = &token{grant: grant, family: family, refresh: true, expires: until, claims: s.commonClaims(grant, now, until)}
	}
	if slices.Contains(grant.Scopes, "openid") {
		id := object{"iss": s.URL, "sub": grant.User, "aud": grant.ClientID, "iat": now.Unix(), "exp": expires.Unix()}
		id.set("nonce", grant.nonce)
		tokens.IDToken, err = s.sign("JWT", id)
	}
	return tokens, err
}

// commonClaims are those that refresh tokens have too.
func (s *Server) commonClaims(grant Grant, now, expires time.Time) object {
	claims := object{
		"iss": s.URL, "sub": cmp.Or(grant.User, grant.ClientID), "client_id": grant.ClientID,
		"iat": now.Unix(), "exp": expires.Unix(), "jti": rand.Text(),
	}
	claims.set("scope", strings.Join(grant.Scopes, " "))
	claims.set("username", grant.User)
	return claims
}

// accessClaims follows https://www.rfc-editor.org/rfc/rfc9068#section-2.2.
func (s *Server) accessClaims(grant Grant, now, expires time.Time) object {
	claims := s.commonClaims(grant, now, expires)
	claims.set("aud", s.config.Audience)
	if len(grant.Audience) > 0 {
		claims["aud"] = slices.Clone(grant.Audience)
	}
	if s.quirks.ClientInAudience {
		claims["aud"] = grant.ClientID
		delete(claims, "client_id")
	}
	if roles := s.users[grant.User].Roles; len(roles) > 0 {
		claims["roles"] = roles
	}
	binding := object{}
	binding.set("jkt", grant.KeyThumbprint)
	if grant.Certificate != nil {
		binding["x5t#S256"] = digest(grant.Certificate.Raw)
	}
	if len(binding) > 0 {
		claims["cnf"] = binding
	}
	return claims
}

func withClaims(claims object, changes map[string]any) object {
	claims = maps.Clone(claims)
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return claims
}

// grantable narrows the scopes instead of refusing the request, as
// https://www.rfc-editor.org/rfc/rfc6749#section-3.3 allows.
func (s *Server) grantable(grant Grant) []string {
	asked := grant.Scopes
	if len(asked) == 0 {
		asked = s.config.DefaultScopes
	}
	var granted []string
	for _, scope := range asked {
		if s.clientMayHave(grant, scope) && s.userMayHave(grant, scope) && !slices.Contains(granted, scope) {
			granted = append(granted, scope)
		}
	}
	return granted
}

func (s *Server) clientMayHave(grant Grant, scope string) bool {
	client := s.clients[grant.ClientID]
	return client == nil || client.anyScope || slices.Contains(client.scopes, scope) ||
		slices.Contains(s.config.DefaultScopes, scope) || scope == "openid" && grant.User != ""
}

func (s *Server) userMayHave(grant Grant, scope string) bool {
	roles, bound := s.scopeRoles[scope]
	return !bound || grant.User == "" || overlap(roles, s.users[grant.User].Roles)
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(s string) bool { return slices.Contains(b, s) })
}

func checkScopes(scopes []string) error {
	for _, scope := range scopes {
		if scope == "" || strings.ContainsAny(scope, `"\`) || strings.ContainsFunc(scope, func(r rune) bool { return r < '!' || r > '~' }) {
			return errors.New("a scope is printable ASCII without spaces, quotes or backslashes")
		}
	}
	return nil
}

// splitScopes reads a scope parameter, which has one space between scopes.
func splitScopes(text string) ([]string, error) {
	if text == "" {
		return nil, nil
	}
	scopes := strings.Split(text, " ")
	return scopes, checkScopes(scopes)
}

// active returns nil for a token that is unknown, revoked or expired.
func (s *Server) active(value string) *token {
	if t := s.tokens[value]; t != nil && time.Now().Before(t.expires) {
		return t
	}
	return nil
}

func (s *Server) revoke(value string) {
	if revoked := s.tokens[value]; revoked != nil && revoked.refresh {
		maps.DeleteFunc(s.tokens, func(_ string, t *token) bool { return t.family == revoked.family })
	}
	delete(s.tokens, value)
}

// sweep drops expired tokens each time that their number has doubled.
func (s *Server) sweep(now time.Time) {
	if len(s.tokens) >= s.sweepAt {
		maps.DeleteFunc(s.tokens, func(_ string, t *token) bool { return !now.Before(t.expires) })
		s.sweepAt = 2 * len(s.tokens)
	}
}
