package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	codeGrant    = "authorization_code"
	codeLifetime = time.Minute
)

// A consent is what a code stands for.
type consent struct {
	grant       Grant
	redirectURI string // as the request had it
	challenge   string
	expires     time.Time
	family      string // set once the code is used
}

// serveAuthorization follows https://www.rfc-editor.org/rfc/rfc6749#section-4.1.
// It keeps no session, and asks for neither a password nor consent.
func (s *Server) serveAuthorization(r request) *reply {
	params, err := url.ParseQuery(r.URL.RawQuery)
	if r.Method == http.MethodPost {
		params, err = url.ParseQuery(string(r.body))
	}
	if err != nil {
		return errorForUser("The request is malformed.")
	}
	for name, values := range params {
		if len(values) > 1 && name != "resource" {
			return errorForUser("A parameter is repeated.")
		}
	}
	// Until these two are known to be good, nothing may be redirected.
	client := s.clients[params.Get("client_id")]
	if client == nil {
		return errorForUser("The client is unknown.")
	}
	target, ok := client.redirectTarget(params.Get("redirect_uri"))
	if !ok {
		return errorForUser("The redirect_uri is not one of the client's.")
	}
	answer := func(values url.Values) *reply {
		if values.Set("iss", s.URL); params.Has("state") {
			values.Set("state", params.Get("state"))
		}
		target.RawQuery = strings.TrimPrefix(target.RawQuery+"&"+values.Encode(), "&")
		return answer(http.StatusSeeOther, nil).with("Location", target.String())
	}
	deny := func(code, description string) *reply {
		return answer(url.Values{"error": {code}, "error_description": {description}})
	}

	if code, description := checkAuthorization(client, params); code != "" {
		return deny(code, description)
	}
	user, known := s.users[cmp.Or(params.Get("username"), params.Get("login_hint"))]
	switch {
	case params.Has("cancel"):
		return deny("access_denied", "the user cancelled")
	case !known && params.Get("prompt") == "none":
		return deny("login_required", "login_hint names no user")
	case !known:
		return s.signInPage(client, params)
	}
	now, code := time.Now(), rand.Text()
	maps.DeleteFunc(s.codes, func(_ string, a *consent) bool { return !now.Before(a.expires) })
	s.codes[code] = &consent{
		grant: Grant{
			ClientID: client.id, User: user.Name, Scopes: strings.Fields(params.Get("scope")), Audience: params["resource"], nonce: params.Get("nonce"),
		},
		redirectURI: params.Get("redirect_uri"), challenge: params.Get("code_challenge"), expires: now.Add(codeLifetime),
	}
	return answer(url.Values{"code": {code}})
}

func checkAuthorization(c *client, params url.Values) (code, description string) {
	_, scopeErr := splitScopes(params.Get("scope"))
	switch pkce := params.Has("code_challenge"); {
	case params.Get("response_type") != "code":
		return "unsupported_response_type", "response_type must be code"
	case !slices.Contains(c.grants, codeGrant):
		return "unauthorized_client", "the client has not registered the code grant"
	case scopeErr != nil:
		return "invalid_scope", scopeErr.Error()
	case !allAbsolute(params["resource"]):
		return "invalid_target", "a resource is an absolute URI without a fragment"
	case pkce && (params.Get("code_challenge_method") != "S256" || len(params.Get("code_challenge")) != len(digest(nil))):
		return "invalid_request", "code_challenge must be made by the method S256"
	case !pkce && c.method == authNone:
		return "invalid_request", "a public client needs a code_challenge"
	}
	return "", ""
}

func (c *client) redirectTarget(asked string) (*url.URL, bool) {
	if asked == "" && len(c.redirects) == 1 {
		asked = c.redirects[0]
	}
	target, err := url.Parse(asked)
	if err != nil || !isAbsoluteURI(asked) {
		return nil, false
	}
	// A test seldom knows its own port before it starts this server.
	if c.registrationToken == "" && len(c.redirects) == 0 {
		return target, target.Scheme == "http" && isLoopback(net.JoinHostPort(target.Hostname(), "80"))
	}
	return target, slices.Contains(c.redirects, asked)
}

// redeemCode uses up a code, completes grant from it, and returns its family. A
// second use revokes what the first brought.
func (s *Server) redeemCode(form url.Values, grant *Grant) (string, *reply) {
	a := s.codes[form.Get("code")]
	if a == nil || !time.Now().Before(a.expires) || a.grant.ClientID != grant.ClientID {
		return "", badRequest("invalid_grant", "this is not a live code of the client's")
	}
	if a.family != "" {
		maps.DeleteFunc(s.tokens, func(_ string, t *token) bool { return t.family == a.family })
		return "", badRequest("invalid_grant", "the code was used before")
	}
	a.family = rand.Text()
	// A verifier without a challenge is a downgrade: https://www.rfc-editor.org/rfc/rfc9700#section-4.8.
	switch verifier := form.Get("code_verifier"); {
	case form.Get("redirect_uri") != a.redirectURI:
		return "", badRequest("invalid_grant", "redirect_uri is not that of the authorization request")
	case (a.challenge != "" || verifier != "") && !same(a.challenge, digest([]byte(verifier))):
		return "", badRequest("invalid_grant", "code_verifier doesn't match the code_challenge")
	}
	grant.User, grant.Scopes, grant.nonce = a.grant.User, a.grant.Scopes, a.grant.nonce
	if len(grant.Audience) == 0 {
		grant.Audience = a.grant.Audience
	}
	return a.family, nil
}
