package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

func grantTypes() []string {
	return []string{"client_credentials", "password", "refresh_token", codeGrant}
}

// serveToken follows https://www.rfc-editor.org/rfc/rfc6749#section-5.
func (s *Server) serveToken(r request) *reply {
	form, client, refusal := s.clientForm(r)
	if refusal != nil {
		return refusal
	}
	grantType := form.Get("grant_type")
	switch {
	case grantType == "":
		return badRequest("invalid_request", "grant_type is missing")
	case !slices.Contains(grantTypes(), grantType):
		return badRequest("unsupported_grant_type", "the grants are "+strings.Join(grantTypes(), ", "))
	case !slices.Contains(client.grants, grantType):
		return badRequest("unauthorized_client", "the client has not registered this grant")
	}
	grant, refusal := s.requestedGrant(r, form, client)
	if refusal != nil {
		return refusal
	}

	family := rand.Text()
	switch grantType {
	case "password":
		user := s.users[form.Get("username")]
		if user.Password == "" || !same(user.Password, form.Get("password")) {
			return badRequest("invalid_grant", "the username or password is wrong")
		}
		grant.User = user.Name
	case codeGrant:
		if family, refusal = s.redeemCode(form, &grant); refusal != nil {
			return refusal
		}
	case "refresh_token":
		if family, refusal = s.redeem(form.Get("refresh_token"), &grant); refusal != nil {
			return refusal
		}
	}
	tokens, err := s.issue(grant, family)
	if err != nil {
		return refuse(http.StatusInternalServerError, "server_error", err.Error())
	}
	body := object{
		"access_token": tokens.AccessToken, "token_type": tokenType(grant),
		"expires_in": int64(s.config.TokenLifetime / time.Second), "scope": strings.Join(tokens.Scopes, " "),
	}
	body.set("refresh_token", tokens.RefreshToken)
	body.set("id_token", tokens.IDToken)
	return answer(http.StatusOK, body)
}

// requestedGrant reads the parameters that all grants share.
func (s *Server) requestedGrant(r request, form url.Values, client *client) (Grant, *reply) {
	grant := Grant{ClientID: client.id, Audience: form["resource"]}
	var err error
	if grant.Scopes, err = splitScopes(form.Get("scope")); err != nil {
		return Grant{}, badRequest("invalid_scope", err.Error())
	}
	if !allAbsolute(grant.Audience) {
		return Grant{}, badRequest("invalid_target", "a resource is an absolute URI without a fragment")
	}
	if r.Header.Get("DPoP") != "" {
		if grant.KeyThumbprint, err = s.checkProof(r, ""); err != nil {
			return Grant{}, badRequest("invalid_dpop_proof", err.Error())
		}
	}
	return grant, nil
}

// redeem uses up a refresh token, completes grant from it, and returns its
// family: https://www.rfc-editor.org/rfc/rfc6749#section-6.
func (s *Server) redeem(value string, grant *Grant) (string, *reply) {
	old := s.active(value)
	if old == nil || !old.refresh || old.grant.ClientID != grant.ClientID {
		return "", badRequest("invalid_grant", "this is not an active refresh token of the client's")
	}
	if cmp.Or(old.grant.KeyThumbprint, grant.KeyThumbprint) != grant.KeyThumbprint {
		return "", badRequest("invalid_grant", "the refresh token is bound to another key")
	}
	if len(missing(grant.Scopes, old.grant.Scopes)) > 0 {
		return "", badRequest("invalid_scope", "a refresh can't add scopes")
	}
	if len(grant.Scopes) == 0 {
		grant.Scopes = old.grant.Scopes
	}
	if len(grant.Audience) == 0 {
		grant.Audience = old.grant.Audience
	}
	grant.User, grant.Certificate = old.grant.User, old.grant.Certificate
	delete(s.tokens, value)
	return old.family, nil
}

func tokenType(grant Grant) string {
	if grant.KeyThumbprint != "" {
		return "DPoP"
	}
	return "Bearer"
}

// missing returns the members of want that have lacks.
func missing(want, have []string) []string {
	return slices.DeleteFunc(slices.Clone(want), func(s string) bool { return slices.Contains(have, s) })
}

func allAbsolute(uris []string) bool {
	return !slices.ContainsFunc(uris, func(uri string) bool { return !isAbsoluteURI(uri) })
}
