package keymanagertest

import (
	"maps"
	"net/http"
	"slices"
)

// serveIntrospection follows https://www.rfc-editor.org/rfc/rfc7662#section-2.
// The gateway may ask about any token, and another client about its own.
func (s *Server) serveIntrospection(r request) *reply {
	if r.credential("Bearer") != "" {
		return s.trusted("", func(r request) *reply {
			form, refusal := r.form()
			if refusal != nil {
				return refusal
			}
			return s.introspect(form.Get("token"), gatewayID)
		})(r)
	}
	form, client, refusal := s.clientForm(r)
	if refusal != nil {
		return refusal
	}
	if client.method == authNone {
		return invalidClient("a public client may not introspect")
	}
	return s.introspect(form.Get("token"), client.id)
}

func (s *Server) introspect(value, callerID string) *reply {
	if value == "" {
		return badRequest("invalid_request", "token is missing")
	}
	t := s.active(value)
	// A reply in the 2014 style could not show that it is about a refresh token.
	if t == nil || callerID != gatewayID && callerID != t.grant.ClientID || t.refresh && s.config.Style2014 {
		return answer(http.StatusOK, object{"active": false})
	}
	body := maps.Clone(t.claims)
	body["active"], body["client_id"] = true, t.grant.ClientID
	if t.refresh {
		return answer(http.StatusOK, body)
	}
	body["token_type"] = tokenType(t.grant)
	if s.config.Style2014 {
		for _, name := range []string{"exp", "iat", "iss", "aud", "jti", "sub", "username"} {
			delete(body, name)
		}
		if t.grant.User != "" {
			body["user_id"] = t.grant.User
			delete(body, "token_type")
		}
	}
	return answer(http.StatusOK, withClaims(body, t.grant.Claims))
}

// serveRevocation follows https://www.rfc-editor.org/rfc/rfc7009#section-2. The
// gateway may revoke any token, and another client its own.
func (s *Server) serveRevocation(r request) *reply {
	form, client, refusal := s.clientForm(r)
	if refusal != nil {
		return refusal
	}
	value := form.Get("token")
	if value == "" {
		return badRequest("invalid_request", "token is missing")
	}
	if t := s.active(value); t != nil && client.id != gatewayID && client.id != t.grant.ClientID {
		return badRequest("invalid_grant", "the token was issued to another client")
	}
	s.revoke(value)
	return answer(http.StatusOK, nil)
}

// serveUserInfo follows https://openid.net/specs/openid-connect-core-1_0.html#UserInfo.
func (s *Server) serveUserInfo(r request) *reply {
	t, refusal := s.accessToken(r)
	if refusal != nil {
		return refusal
	}
	if t.grant.User == "" || !slices.Contains(t.grant.Scopes, "openid") {
		return challenge(http.StatusForbidden, "insufficient_scope", "UserInfo needs a user's token with the scope openid")
	}
	return answer(http.StatusOK, withClaims(object{"sub": t.grant.User}, s.users[t.grant.User].Attributes))
}
