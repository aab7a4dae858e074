package keymanagertest_test

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

type codeFlow struct {
	oauth2.Config
	t      *testing.T
	ctx    context.Context
	server *keymanagertest.Server
	km     *keymanager.Standard
}

func newCodeFlow(t *testing.T) *codeFlow {
	server, err := keymanagertest.NewServer(keymanagertest.Config{
		InMemory: true, Users: []keymanagertest.User{{Name: "alice"}, {Name: "<bob>"}},
		Clients: []keymanagertest.Client{{ID: "web", Secret: "s", RedirectURIs: []string{"https://web.test/back?from=here"}}, {ID: "local", Secret: "s"}},
	})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	km, err := keymanager.New(t.Context(), server.KeyManagerConfig())
	require.NoError(t, err)
	at, err := km.Endpoints(t.Context())
	require.NoError(t, err)
	return &codeFlow{oauth2.Config{
		ClientID: "web", ClientSecret: "s", RedirectURL: "https://web.test/back?from=here", Scopes: []string{"openid", "read"},
		Endpoint: oauth2.Endpoint{AuthURL: at.Authorization, TokenURL: at.Token, AuthStyle: oauth2.AuthStyleInHeader},
	}, t, context.WithValue(t.Context(), oauth2.HTTPClient, server.HTTPClient()), server, km}
}

// authorize takes further parameters as names and values in turn.
func (f *codeFlow) authorize(params ...string) (status int, answer url.Values, page string) {
	var options []oauth2.AuthCodeOption
	for i := 0; i < len(params); i += 2 {
		options = append(options, oauth2.SetAuthURLParam(params[i], params[i+1]))
	}
	request, err := http.NewRequestWithContext(f.ctx, http.MethodGet, f.AuthCodeURL("the-state", options...), nil)
	require.NoError(f.t, err)
	response, err := f.server.HTTPClient().Transport.RoundTrip(request)
	require.NoError(f.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(f.t, err)
	location, err := url.Parse(response.Header.Get("Location"))
	require.NoError(f.t, err)
	return response.StatusCode, location.Query(), string(body)
}

func TestTheCodeFlow(t *testing.T) {
	f, verifier := newCodeFlow(t), oauth2.GenerateVerifier()
	_, answer, _ := f.authorize("login_hint", "alice", "nonce", "n", "code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256")
	assert.Equal(t, []string{"the-state", f.server.URL, "here"}, []string{answer.Get("state"), answer.Get("iss"), answer.Get("from")})
	tokens, err := f.Exchange(f.ctx, answer.Get("code"), oauth2.VerifierOption(verifier))
	require.NoError(t, err)
	facts, err := f.km.ValidateToken(f.ctx, tokens.AccessToken)
	require.NoError(t, err)
	assert.Equal(t, "alice", facts.Subject)
	assert.Equal(t, []string{"openid", "read"}, facts.Scopes)
	_, claims, _ := jose.Peek(tokens.Extra("id_token").(string))
	nonce, _ := claims.String("nonce")
	assert.Equal(t, "n", nonce)

	_, err = f.Exchange(f.ctx, answer.Get("code"), oauth2.VerifierOption(verifier))
	require.ErrorContains(t, err, "used before")
	_, err = f.km.ValidateToken(f.ctx, tokens.AccessToken)
	assert.ErrorIs(t, err, keymanager.ErrInvalidToken)
}

func TestWithoutAHintThePageListsTheUsers(t *testing.T) {
	status, _, page := newCodeFlow(t).authorize()
	assert.Equal(t, http.StatusOK, status)
	assert.Contains(t, page, `value="alice"`)
	assert.Contains(t, page, `value="&lt;bob&gt;"`)
}

func TestBadAuthorizationRequests(t *testing.T) {
	f := newCodeFlow(t)
	for _, params := range [][]string{{"client_id", "nobody"}, {"redirect_uri", "https://web.test/other"}, {"client_id", "local"}} {
		status, answer, _ := f.authorize(append(params, "login_hint", "alice")...)
		assert.Equal(t, http.StatusBadRequest, status, params)
		assert.Empty(t, answer, params)
	}
	for want, params := range map[string][]string{
		"unsupported_response_type": {"response_type", "token"}, "invalid_request": {"code_challenge", "plain"},
		"access_denied": {"cancel", "yes"}, "login_required": {"prompt", "none"}, "invalid_target": {"resource", "api"},
	} {
		_, answer, _ := f.authorize(params...)
		assert.Equal(t, want, answer.Get("error"))
	}
	_, answer, _ := f.authorize("client_id", "local", "redirect_uri", "http://127.0.0.1:1/back", "login_hint", "alice")
	assert.NotEmpty(t, answer.Get("code"))
}

func TestACodeIsHeldToItsRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newCodeFlow(t)
		code := func(params ...string) string {
			_, answer, _ := f.authorize(append(params, "login_hint", "alice")...)
			return answer.Get("code")
		}
		_, err := f.Exchange(f.ctx, code("code_challenge", oauth2.S256ChallengeFromVerifier("a"), "code_challenge_method", "S256"))
		require.ErrorContains(t, err, "code_verifier")
		_, err = f.Exchange(f.ctx, code(), oauth2.VerifierOption("a"))
		require.ErrorContains(t, err, "code_verifier")
		_, err = f.Exchange(f.ctx, code(), oauth2.SetAuthURLParam("redirect_uri", "https://web.test/other"))
		require.ErrorContains(t, err, "redirect_uri")
		_, err = f.Exchange(f.ctx, code("client_id", "local", "redirect_uri", "http://localhost/"))
		require.ErrorContains(t, err, "not a live code")
		old := code()
		time.Sleep(time.Minute)
		_, err = f.Exchange(f.ctx, old)
		require.ErrorContains(t, err, "not a live code")
	})
}
