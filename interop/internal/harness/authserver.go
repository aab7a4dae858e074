package harness

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

// RedirectURI is what a client registers for [AuthServer.UserTokens]. It is
// never fetched.
const RedirectURI = "https://app.example.test/callback"

// Credentials are a client's.
type Credentials struct{ ID, Secret string }

// Tokens is the reply of a token endpoint.
type Tokens struct {
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
	ID      string `json:"id_token"`
	Type    string `json:"token_type"`
	Scope   string `json:"scope"`
}

// An AuthServer is a real authorization server. Its users are alice and bob,
// with the attributes email (NAME@example.test) and name. One without a sign-in
// page signs in whoever the login_hint parameter names, or alice, consents to all
// that is asked, and adds a phone_number.
type AuthServer struct {
	Issuer string

	// URL is where the server listens, and the endpoints are under it. It
	// differs from Issuer only if the test chose an issuer.
	URL           string
	AuthURL       string
	TokenURL      string
	RevocationURL string

	// Gateway is a client for keygate itself. App is one made out of band, with
	// the client-credentials, code and refresh grants.
	Gateway, App Credentials
}

// ClientToken gets an access token by the client-credentials grant. Parameters
// such as scope, resource and audience go in params, which may be nil.
func (s *AuthServer) ClientToken(t testing.TB, client Credentials, params url.Values) string {
	t.Helper()
	form := url.Values{"grant_type": {"client_credentials"}}
	maps.Copy(form, params)
	return s.Grant(t, client, form).Access
}

// UserTokens follows the code flow as a browser would, with params added to the
// authorization request. The scope openid brings an ID token, and
// offline_access a refresh token.
func (s *AuthServer) UserTokens(t testing.TB, client Credentials, user string, params url.Values) Tokens {
	t.Helper()
	verifier := oauth2.GenerateVerifier()
	query := url.Values{
		"response_type": {"code"}, "client_id": {client.ID}, "redirect_uri": {RedirectURI},
		"login_hint": {user}, "prompt": {"consent"}, "state": {oauth2.GenerateVerifier()},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)}, "code_challenge_method": {"S256"},
	}
	maps.Copy(query, params)
	answer := BrowseAs(t, user, s.AuthURL+"?"+query.Encode(), RedirectURI)
	require.NotEmpty(t, answer.Get("code"), "the authorization response is %v", answer)
	return s.Grant(t, client, url.Values{
		"grant_type": {"authorization_code"}, "code": {answer.Get("code")},
		"redirect_uri": {RedirectURI}, "code_verifier": {verifier},
	})
}

// Revoke revokes one of the client's tokens.
func (s *AuthServer) Revoke(t testing.TB, client Credentials, token string) {
	t.Helper()
	postForm(t, s.RevocationURL, client, url.Values{"token": {token}})
}

// Grant posts any form to the token endpoint.
func (s *AuthServer) Grant(t testing.TB, client Credentials, form url.Values) Tokens {
	t.Helper()
	var tokens Tokens
	require.NoError(t, json.Unmarshal(postForm(t, s.TokenURL, client, form), &tokens))
	require.NotEmpty(t, tokens.Access)
	return tokens
}

func postForm(t testing.TB, endpoint string, client Credentials, form url.Values) []byte {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	require.NoError(t, err)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.SetBasicAuth(url.QueryEscape(client.ID), url.QueryEscape(client.Secret))
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Contains(t, []int{http.StatusOK, http.StatusNoContent}, resp.StatusCode, "POST %s: %s", endpoint, body)
	return body
}

// newAuthServer's secrets change when they are form-encoded, which catches a
// client that doesn't encode them.
func newAuthServer(addr, issuer, authPath, tokenPath, revocationPath string) AuthServer {
	base := "http://" + addr
	if issuer == "" {
		issuer = base
	}
	return AuthServer{
		Issuer: issuer, URL: base,
		AuthURL: base + authPath, TokenURL: base + tokenPath, RevocationURL: base + revocationPath,
		Gateway: Credentials{"gateway", "gateway+secret/="},
		App:     Credentials{"app", "app+secret/="},
	}
}
