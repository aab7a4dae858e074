package userinfo

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	token  = "2YotnFZFEjr1zCsicMWpAA"
	issuer = "https://as.example"
	alice  = `{"sub":"alice","iss":"https://as.example","aud":["album"],"email":"a@b.example"}`
)

var (
	serverKey = ed25519.NewKeyFromSeed([]byte(strings.Repeat("s", ed25519.SeedSize)))
	otherKey  = ed25519.NewKeyFromSeed([]byte(strings.Repeat("o", ed25519.SeedSize)))
	encode    = base64.RawURLEncoding.EncodeToString
)

func sign(key ed25519.PrivateKey, claims string) string {
	signed := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode([]byte(claims))
	return signed + "." + encode(ed25519.Sign(key, []byte(signed)))
}

func serveKeys(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprintf(w, `{"keys":[{"kty":"OKP","crv":"Ed25519","x":%q}]}`, encode(serverKey[ed25519.SeedSize:]))
}

func replying(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// clientOf returns a client that takes signed replies unless keys is nil.
func clientOf(t testing.TB, profile, keys http.HandlerFunc) *Client {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.RequestURI == "/keys" {
			assert.Empty(t, r.Header.Get("Authorization"))
			keys(w, r)
			return
		}
		assert.Equal(t, "GET /me Bearer "+token, r.Method+" "+r.RequestURI+" "+r.Header.Get("Authorization"))
		profile(w, r)
	}))
	t.Cleanup(server.Close)
	config := Config{Endpoint: server.URL + "/me"}
	if keys != nil {
		config.JWKSURL, config.Issuer, config.Audience = server.URL+"/keys", issuer, "album"
	}
	client, err := New(config)
	require.NoError(t, err)
	return client
}

func TestFetch(t *testing.T) {
	for _, body := range []string{alice, "\uFEFF" + alice, sign(serverKey, alice), sign(serverKey, alice) + "\r\n"} {
		attributes, err := clientOf(t, replying(200, body), serveKeys).Fetch(t.Context(), token, "alice")
		require.NoError(t, err)
		got, err := json.Marshal(attributes)
		require.NoError(t, err)
		assert.JSONEq(t, alice, string(got))
	}
	_, err := clientOf(t, replying(200, `{"sub":42,"a":"1.2.3"}`), nil).Fetch(t.Context(), token, "42")
	assert.NoError(t, err)
}

func TestAReplyAboutAnyoneElseIsRefused(t *testing.T) {
	for _, body := range []string{
		`{"sub":"bob"}`, `{"sub":"Alice"}`, `{"sub":"alice "}`, `{"email":"alice"}`, `{"sub":null}`, `{"Sub":"alice"}`, `{"sub":{}}`,
		sign(serverKey, strings.Replace(alice, "alice", "bob", 1)),
	} {
		attributes, err := clientOf(t, replying(200, body), serveKeys).Fetch(t.Context(), token, "alice")
		require.ErrorIs(t, err, ErrWrongSubject, body)
		assert.Nil(t, attributes)
	}
	client := clientOf(t, replying(200, "{}"), nil)
	_, err := client.Fetch(t.Context(), token, "")
	require.ErrorContains(t, err, "empty", "no subject must not match no sub")
	_, err = client.Fetch(t.Context(), "", "alice")
	require.ErrorContains(t, err, "empty")
}

func TestIdentifyNeedsASubjectInTheReply(t *testing.T) {
	_, subject, err := clientOf(t, replying(200, alice), nil).Identify(t.Context(), token)
	require.NoError(t, err)
	assert.Equal(t, "alice", subject)
	for _, body := range []string{`{}`, `{"error":"invalid_token"}`, `{"email":"a@b.example","sub":""}`, `{"sub":{}}`} {
		attributes, _, err := clientOf(t, replying(200, body), nil).Identify(t.Context(), token)
		assert.ErrorIs(t, err, ErrWrongSubject, body)
		assert.Nil(t, attributes)
	}
}

func TestUnusableReplies(t *testing.T) {
	changed := func(old, with string) string { return sign(serverKey, strings.Replace(alice, old, with, 1)) }
	for name, body := range map[string]string{
		"empty":          "",
		"HTML":           "<p>a.b.c",
		"two subjects":   `{"sub":"bob","sub":"alice"}`,
		"echo":           `{"` + token + `":1,"` + token + `":2}`,
		"deep":           `{"sub":"alice","a":` + strings.Repeat("[", 400_000) + strings.Repeat("]", 400_000) + "}",
		"long":           alice + strings.Repeat(" ", 1<<20),
		"encrypted":      "a.b.c.d.e",
		"unsigned":       encode([]byte(`{"alg":"none"}`)) + "." + encode([]byte(alice)) + ".",
		"another key":    sign(otherKey, alice),
		"another issuer": changed(issuer, issuer+"/"),
		"no issuer":      changed(`"iss"`, `"x"`),
		"another client": changed("album", "other"),
		"expired":        changed("{", `{"exp":1000000000,`),
		"unreadable exp": changed("{", `{"exp":"soon",`),
	} {
		attributes, err := clientOf(t, replying(200, body), serveKeys).Fetch(t.Context(), token, "alice")
		require.Error(t, err, name)
		assert.NotContains(t, err.Error(), token)
		assert.Nil(t, attributes)
	}
	_, err := clientOf(t, replying(200, sign(serverKey, alice)), nil).Fetch(t.Context(), token, "alice")
	assert.ErrorContains(t, err, "no JWKSURL")
}

func TestOnlyTheEndpointsOwnRefusalIsAnError(t *testing.T) {
	_, err := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("WWW-Authenticate", `Bearer error="insufficient_scope", error_description="`+token+`"`)
		w.WriteHeader(http.StatusForbidden)
	}, nil).Fetch(t.Context(), token, "alice")
	refusal, _ := errors.AsType[*Error](err)
	assert.Equal(t, &Error{StatusCode: 403, Code: "insufficient_scope", Description: "[redacted]"}, refusal)

	_, err = clientOf(t, replying(200, sign(serverKey, alice)), replying(403, "")).Fetch(t.Context(), token, "alice")
	require.ErrorContains(t, err, "keys unavailable")
	assert.NotErrorAs(t, err, &refusal)
}

func TestCancellationWhileFetchingKeys(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	returned := make(chan struct{})
	defer close(returned)
	client := clientOf(t, replying(200, sign(serverKey, alice)), func(http.ResponseWriter, *http.Request) {
		cancel()
		<-returned
	})
	_, err := client.Fetch(ctx, token, "alice")
	assert.ErrorIs(t, err, context.Canceled)
}

func TestConfigErrors(t *testing.T) {
	for want, config := range map[string]Config{
		"field Endpoint": {},
		"field JWKSURL":  {Endpoint: issuer, Issuer: issuer, JWKSURL: "http://as.example"},
		"field Issuer":   {Endpoint: issuer, JWKSURL: issuer},
		"field Audience": {Endpoint: issuer, Audience: "album"},
	} {
		_, err := New(config)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzReply(f *testing.F) {
	f.Add([]byte(alice))
	f.Add([]byte(sign(serverKey, alice)))
	client := clientOf(f, nil, serveKeys)
	f.Fuzz(func(t *testing.T, body []byte) {
		claims, err := client.claimsIn(t.Context(), body)
		if err != nil {
			return
		}
		require.True(t, json.Valid(claims.JSON()))
		if !strings.Contains(string(body), "{") {
			require.Equal(t, sign(serverKey, alice), strings.TrimSpace(string(body)), "only what was signed is taken")
		}
	})
}
