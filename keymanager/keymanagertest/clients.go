package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/jose"
)

type client struct {
	id, secret string
	method     string // empty for a Client of the Config
	grants     []string
	scopes     []string
	redirects  []string
	anyScope   bool
	keys       jose.KeySet

	// The rest is set for a registered client only.
	metadata          object
	issuedAt          time.Time
	registrationToken string
	query             string // of its registration_client_uri
}

func (c *client) accepts(method string) bool {
	return method == c.method || c.method == "" && usesSecret(method)
}

func usesSecret(method string) bool { return method == authBasic || method == authPost }

// RegisteredClients returns the scopes of each client that dynamic registration
// has made, by client id.
func (s *Server) RegisteredClients() map[string][]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	scopes := map[string][]string{}
	for id, c := range s.clients {
		if c.registrationToken != "" {
			scopes[id] = slices.Clone(c.scopes)
		}
	}
	return scopes
}

// createClient follows https://www.rfc-editor.org/rfc/rfc7591#section-3.
func (s *Server) createClient(r request) *reply {
	c, refusal := s.parseClient(r)
	if refusal != nil {
		return refusal
	}
	c.id, c.issuedAt = rand.Text(), time.Now()
	s.storeClient(c, "")
	if s.quirks.SingleUseTokens {
		s.revoke(r.credential("Bearer"))
	}
	if s.config.Style2014 {
		return answer(http.StatusOK, s.describeClient(c, true))
	}
	return answer(http.StatusCreated, s.describeClient(c, true))
}

// managed admits only the client's registration access token. A client that
// doesn't exist is a 401 too: https://www.rfc-editor.org/rfc/rfc7592#section-2.1.
func (s *Server) managed(next func(request, *client) *reply) handler {
	return func(r request) *reply {
		c := s.clients[r.PathValue("id")]
		if c == nil || c.registrationToken == "" || !same(c.registrationToken, r.credential("Bearer")) {
			return challenge(http.StatusUnauthorized, "invalid_token", "this is not the client's registration access token")
		}
		if r.URL.RawQuery != c.query {
			return answer(http.StatusNotFound, nil)
		}
		return next(r, c)
	}
}

func (s *Server) readClient(_ request, c *client) *reply {
	if s.quirks.RotateOnRead {
		s.storeClient(c, c.secret)
	}
	return answer(http.StatusOK, s.describeClient(c, false))
}

// updateClient replaces all the metadata, so what is left out is lost:
// https://www.rfc-editor.org/rfc/rfc7592#section-2.2.
func (s *Server) updateClient(r request, old *client) *reply {
	c, refusal := s.parseClient(r)
	if refusal != nil {
		return refusal
	}
	sent, _ := r.members() // parseClient has checked the body
	id, secret := "", old.secret
	err := sent.decode(map[string]any{"client_id": &id, "client_secret": &secret})
	if err != nil || id != old.id || !same(secret, old.secret) {
		return badRequest("invalid_client_metadata", "client_id, and client_secret if it is sent, must be the client's")
	}
	for _, name := range issuedMembers() {
		if _, ok := sent[name]; ok {
			return badRequest("invalid_client_metadata", "an update must not have "+name)
		}
	}
	c.id, c.issuedAt = old.id, old.issuedAt
	if secret = old.secret; s.quirks.RotateSecret {
		secret = ""
	}
	if s.quirks.IgnoreUpdates {
		c = old
	}
	s.storeClient(c, secret)
	return answer(http.StatusOK, s.describeClient(c, c.secret != secret))
}

func (s *Server) deleteClient(_ request, c *client) *reply {
	delete(s.clients, c.id)
	maps.DeleteFunc(s.tokens, func(_ string, t *token) bool { return t.grant.ClientID == c.id })
	return answer(http.StatusNoContent, nil)
}

// storeClient rotates the registration access token, as real servers do.
func (s *Server) storeClient(c *client, secret string) {
	if usesSecret(c.method) {
		c.secret = cmp.Or(secret, rand.Text())
	}
	c.registrationToken, c.query = rand.Text(), ""
	if s.quirks.MoveURI {
		c.query = rand.Text()
	}
	s.clients[c.id] = c
}

func issuedMembers() []string {
	return []string{"registration_access_token", "registration_client_uri", "client_secret_expires_at", "client_id_issued_at"}
}

func (s *Server) describeClient(c *client, newSecret bool) object {
	body := maps.Clone(c.metadata)
	body["client_id"], body["client_id_issued_at"] = c.id, c.issuedAt.Unix()
	body["registration_access_token"] = c.registrationToken
	body["registration_client_uri"] = strings.TrimSuffix(s.endpointURL(Registration)+"/"+c.id+"?"+c.query, "?")
	body["token_endpoint_auth_method"], body["grant_types"] = c.method, c.grants
	if s.config.Style2014 {
		body["grant_types"] = strings.Join(c.grants, " ")
	}
	if _, asked := body["scope"]; asked || len(c.scopes) > 0 {
		if body["scope"] = strings.Join(c.scopes, " "); s.config.Style2014 {
			body["scope"] = append([]string{}, c.scopes...)
		}
	}
	q := s.quirks
	switch {
	case c.secret == "" || q.NoSecret || q.HideSecret && !newSecret:
	case q.MaskSecret && !newSecret:
		body["client_secret"] = "********"
	default:
		body["client_secret"], body["client_secret_expires_at"] = c.secret, 0
	}
	for _, name := range q.ReadOnlyMembers {
		body[name] = "set by the server"
	}
	for _, name := range q.OmittedMembers {
		delete(body, name)
	}
	if q.Unmanaged {
		delete(body, "registration_access_token")
		delete(body, "registration_client_uri")
	}
	return body
}

// parseClient checks metadata against
// https://www.rfc-editor.org/rfc/rfc7591#section-2, and keeps unknown members.
func (s *Server) parseClient(r request) (*client, *reply) {
	sent, err := r.members()
	if err != nil {
		return nil, badRequest("invalid_client_metadata", err.Error())
	}
	c := &client{method: cmp.Or(s.quirks.DefaultAuthMethod, authBasic), grants: []string{"authorization_code"}, metadata: object{}}
	var responses []string
	err = cmp.Or(
		sent.decode(map[string]any{
			"token_endpoint_auth_method": &c.method, "grant_types": &c.grants, "response_types": &responses,
			"redirect_uris": &c.redirects, "client_name": new(string), "contacts": new([]string),
			"software_id": new(string), "software_version": new(string),
		}),
		checkURIs(sent, "client_uri", "logo_uri", "tos_uri", "policy_uri", "jwks_uri"),
		c.parseScopes(sent, s.config.Style2014),
	)
	if err = cmp.Or(err, c.parseKeys(sent), c.checkGrants(responses)); err != nil {
		return nil, badRequest("invalid_client_metadata", err.Error())
	}
	if !allAbsolute(c.redirects) || len(c.redirects) == 0 && slices.Contains(c.grants, "authorization_code") {
		return nil, badRequest("invalid_redirect_uri", "the code grant needs redirect_uris, each absolute and without a fragment")
	}
	if refusal := s.checkQuirks(sent, c); refusal != nil {
		return nil, refusal
	}
	c.scopes = s.quirks.granted(c.scopes)
	for name, value := range sent {
		if name != "client_secret" && !slices.Contains(issuedMembers(), name) && string(value) != "null" {
			c.metadata[name] = value
		}
	}
	return c, nil
}

func (c *client) parseScopes(sent members, asArray bool) error {
	if asArray {
		return cmp.Or(sent.decode(map[string]any{"scope": &c.scopes}), checkScopes(c.scopes))
	}
	var text string
	err := sent.decode(map[string]any{"scope": &text})
	if err == nil {
		c.scopes, err = splitScopes(text)
	}
	return err
}

// parseKeys takes keys by value only: the server fetches nothing.
func (c *client) parseKeys(sent members) (err error) {
	switch {
	case sent["jwks"] != nil && sent["jwks_uri"] != nil:
		return errors.New("jwks and jwks_uri must not both be present")
	case c.method != authJWT:
		return nil
	}
	if c.keys, err = jose.ParseKeySet(sent["jwks"]); err != nil || len(c.keys.IDs()) == 0 {
		return errors.New("private_key_jwt needs jwks with a signing key")
	}
	return nil
}

func (c *client) checkGrants(responses []string) error {
	code := slices.Contains(c.grants, "authorization_code")
	switch {
	case !slices.Contains(authMethods(), c.method):
		return errors.New("token_endpoint_auth_method must be one of " + strings.Join(authMethods(), ", "))
	case len(missing(c.grants, grantTypes())) > 0:
		return errors.New("grant_types has an unknown grant")
	case c.method == authNone && slices.Contains(c.grants, "client_credentials"):
		return errors.New("a public client can't have the client_credentials grant")
	case responses != nil && (code != (len(responses) > 0) || len(missing(responses, []string{"code"})) > 0):
		return errors.New("response_types doesn't match grant_types")
	}
	return nil
}

func checkURIs(sent members, names ...string) error {
	for _, name := range names {
		var uri *string
		if err := sent.decode(map[string]any{name: &uri}); err != nil {
			return err
		}
		if uri != nil && !isAbsoluteURI(withoutQuery(*uri)) {
			return fmt.Errorf("%s must be an absolute URI", name)
		}
	}
	return nil
}
