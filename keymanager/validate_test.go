package keymanager_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
)

type (
	config = keymanager.Config
	token  = keymanager.Token
)

// onBothPaths gives check the verdicts on a reply and on a JWT with those claims.
func onBothPaths(t *testing.T, c config, claims string, check func(t *testing.T, got token, err error)) {
	t.Run(claims, func(t *testing.T) {
		got, err := introspected(t, c, with(claims))
		check(t, got, err)
		got, err = verified(t, c, plainJWT, with(claims))
		check(t, got, err)
	})
}

func TestSpellingsOfFacts(t *testing.T) {
	same := func(*token) {}
	for claims, change := range map[string]func(*token){
		``:                            same,
		`"active":"TRUE"`:             same,
		`"exp":"1900000000"`:          same,
		`"exp":1.9e9`:                 same,
		`"exp":1900000000000`:         same,
		`"exp":"1900000000000000"`:    same,
		`"exp":1900000000000000000`:   same,
		`"aud":["api",null,""]`:       same,
		`"scope":["read"]`:            same,
		`"scope":"  read "`:           same,
		`"scope":"-","scp":["read"]`:  same,
		`"scope":null,"scp":"read"`:   same,
		`"scp":"admin"`:               same,
		`"SCOPE":"admin","Sub":"x"`:   same,
		`"client_id":"","azp":"c1"`:   same,
		`"client_id":"-","cid":"c1"`:  same,
		`"azp":"other"`:               same,
		`"sub":"-","user_id":"u1"`:    same,
		`"username":{},"roles":[{}]`:  same,
		`"cnf":null,"nbf":null`:       same,
		`"cnf":{},"nonce":null`:       same,
		`"cnf":[],"token_type":""`:    same,
		`"exp":1900000000.25`:         func(w *token) { w.ExpiresAt = time.Unix(later, 25e7) },
		`"exp":0`:                     func(w *token) { w.ExpiresAt = time.Unix(0, 0) },
		`"exp":-5`:                    func(w *token) { w.ExpiresAt = time.Unix(0, 0) },
		`"nbf":0,"iat":"7"`:           func(w *token) { w.NotBefore, w.IssuedAt = time.Unix(0, 0), time.Unix(7, 0) },
		`"sub":9007199254740993`:      func(w *token) { w.Subject = "9007199254740993" },
		`"client_id":42,"jti":"j"`:    func(w *token) { w.ClientID, w.ID = "42", "j" },
		`"aud":"api billing"`:         func(w *token) { w.Audience = []string{"api billing"} },
		`"scope":"a,read\tb c"`:       func(w *token) { w.Scopes = []string{"a,read\tb", "c"} },
		`"scope":"","scp":"admin"`:    func(w *token) { w.Scopes = []string{} },
		`"roles":"a b"`:               func(w *token) { w.Roles = []string{"a b"} },
		`"preferred_username":"ann"`:  func(w *token) { w.Username = "ann" },
		`"cnf":{"jkt":"k","note":1}`:  func(w *token) { w.KeyThumbprint = "k" },
		`"cnf":{"x5t\u0023S256":"c"}`: func(w *token) { w.CertificateThumbprint = "c" },
	} {
		onBothPaths(t, config{}, claims, func(t *testing.T, got token, err error) {
			require.NoError(t, err)
			assert.JSONEq(t, with(claims), string(got.Claims))
			want := token{
				Issuer: issuer, ClientID: "c1", Subject: "u1", Kind: keymanager.User, Audience: []string{"api"},
				Scopes: []string{"read"}, ExpiresAt: time.Unix(later, 0), Claims: got.Claims, IsAccessToken: got.IsAccessToken,
			}
			change(&want)
			assert.Equal(t, want, got)
		})
	}
}

// The same nonsense is the server's fault in a reply, and the token's in a JWT.
func TestUnreadableFacts(t *testing.T) {
	bodies := []string{
		strings.Replace(with(""), "{", `{"scope":"admin",`, 1),
		strings.Replace(with(""), "{", `{"\u0065xp":1,`, 1),
		strings.Replace(with(""), "{", `{"cnf":{"jkt":"a","jkt":"b"},`, 1),
		with("") + `{}`,
		with(`"x":` + strings.Repeat("[", 40) + strings.Repeat("]", 40)),
	}
	for _, claims := range []string{
		`"exp":"soon"`, `"exp":""`, `"exp":true`, `"exp":[1900000000]`, `"exp":"NaN"`, `"exp":"0x7fffffff"`, `"nbf":{}`,
		`"aud":{"api":true}`, `"aud":[["api"]]`, `"scope":{"read":true}`, `"scope":true,"scp":"read"`,
		`"sub":1.5`, `"sub":"\ud800"`, `"client_id":["c1"],"azp":"c1"`, `"client_id":"-","appid":{}`,
	} {
		bodies = append(bodies, with(claims))
	}
	for _, body := range bodies {
		t.Run(body, func(t *testing.T) {
			_, err := introspected(t, config{}, body)
			requireKind(t, keymanager.ErrUnavailable, err)
			_, err = verified(t, config{}, atJWT, body)
			requireKind(t, keymanager.ErrInvalidToken, err)
		})
	}
}

func TestRefusedOnBothPaths(t *testing.T) {
	for _, claims := range []string{
		`"iss":"https://other.example"`, `"iss":"https://as.example/"`, `"iss":"https://AS.example"`, `"iss":7`,

		`"token_type":"Bearer","token_use":"refresh_token"`, `"token_use":"Refresh-Token"`, `"tokenUse":"REFRESH"`,
		`"token_use":["access","refresh"]`, `"token_use":"id"`, `"token_use":"ID_TOKEN"`, `"token_use":true`, `"token_use":"session"`,
		`"token_type":"refresh_token"`, `"token_type":" Refresh "`, `"token_type":"id_token"`, `"TOKEN_TYPE":"refresh"`,
		`"token_type":"urn:ietf:params:oauth:token-type:refresh_token"`, `"token_type":"urn:ietf:params:oauth:token-type:id_token"`,
		`"token_type":"N_A"`, `"token_type":"mac"`, `"token_type":"Bearer","tokenName":"refresh_token"`,
		`"typ":"Refresh"`, `"typ":"offline"`, `"typ":"ID"`, `"typ":"Logout"`, `"typ":"Serialized-ID"`, `"typ":"verify-email"`,
		`"typ":"RegistrationAccessToken"`, `"typ":"Bearer","token_use":"refresh"`, `"type":"refresh"`, `"user_id":"u","typ":"Refresh"`,
		`"nonce":"n"`, `"at_hash":"h"`, `"c_hash":"h","token_type":"Bearer"`, `"ati":"j"`, `"nonce":"n","type":"access"`,
		`"events":{"urn:example:event":{}}`, `"typ":"Bearer","events":{"http:\/\/schemas.openid.net\/event\/backchannel-logout":{}}`,

		`"cnf":{"jwk":{"kty":"EC"}}`, `"cnf":{"kid":"k"}`, `"cnf":{"x5t":"sha1"}`, `"cnf":{"JKT":"k"}`, `"cnf":{"jkt":""}`,
		`"cnf":{"jkt":null}`, `"cnf":{"jkt":["k"]}`, `"cnf":{"jkt":"k","x5t#S256":{}}`, `"cnf":"{\"jkt\":\"k\"}"`, `"cnf":[{"jkt":"k"}]`,
		`"cnf":true`, `"token_type":"DPoP"`, `"typ":"dpop","cnf":{"x5t#S256":"c"}`,
	} {
		onBothPaths(t, config{}, claims, func(t *testing.T, got token, err error) {
			requireKind(t, keymanager.ErrInvalidToken, err)
			assert.Zero(t, got)
		})
	}
}

func TestSignsOfAnAccessToken(t *testing.T) {
	for _, claims := range []string{
		`"token_type":"Bearer"`, `"token_type":"bearer","nonce":"n"`, `"token_type":"access_token"`, `"token_type":"AccessToken"`,
		`"token_type":"urn:ietf:params:oauth:token-type:access_token"`, `"token_type":"DPoP","cnf":{"jkt":"k"}`,
		`"typ":"Bearer","nonce":"n"`, `"typ":"Bearer","at_hash":"h"`, `"token_use":"access"`, `"tokenName":"access_token"`,
		`"cid":"c1","scp":["read"],"nonce":"n"`, `"user_id":"jdoe"`, `"typ":"Bearer","kind":"offline-shop"`,
		`"token_type":"Bearer","type":"admin","events":["party"]`,
	} {
		onBothPaths(t, config{}, claims, func(t *testing.T, got token, err error) {
			require.NoError(t, err)
			assert.True(t, got.IsAccessToken)
		})
	}
}

func TestReplyThatShowsNoKind(t *testing.T) {
	for _, claims := range []string{``, `"token_type":null`, `"token_type":"JWT"`, `"token_type":"odd"`, `"typ":"JWT"`, `"type":"access"`, `"user_id":null`} {
		got, err := introspected(t, config{}, with(claims))
		require.NoError(t, err, claims)
		assert.False(t, got.IsAccessToken, claims)
	}
}

func TestReplyOf2014(t *testing.T) {
	got, err := introspected(t, config{}, "\ufeff"+`{"active":true,"client_id":"c1","user_id":"jdoe","scope":"read dolphin"}`+"\r\n")
	require.NoError(t, err)
	got.Claims = nil
	assert.Equal(t, token{ClientID: "c1", Subject: "jdoe", Kind: keymanager.User, IsAccessToken: true, Scopes: []string{"read", "dolphin"}}, got)
}

func TestIntrospectionAnswers(t *testing.T) {
	invalid, unavailable := keymanager.ErrInvalidToken, keymanager.ErrUnavailable
	for _, c := range []struct {
		status int
		body   string
		want   error
	}{
		{200, with(`"active":false`), invalid}, {200, with(`"active":"False","exp":"soon"`), invalid},
		{200, with(`"active":"-"`), unavailable}, {200, with(`"active":null`), unavailable}, {200, with(`"active":"yes"`), unavailable},
		{200, `{"active":false,"active":true}`, unavailable}, {200, `[{"active":true}]`, unavailable},
		{200, `<html>Sign in</html>`, unavailable}, {200, ``, unavailable}, {302, ``, unavailable}, {500, ``, unavailable},
		{200, with(`"iss":"` + opaque + `"`), invalid},
		{400, `{"error":"unsupported_token_type"}`, invalid}, {400, `{"error":"no: ` + opaque + `"}`, unavailable},
		{404, ``, invalid}, {401, ``, invalid}, {401, `{"error":"invalid_client"}`, unavailable},
	} {
		t.Run(c.body, func(t *testing.T) {
			f := newFake()
			f.answer("/introspect", c.status, c.body)
			_, err := f.start(t, config{InactiveStatuses: []int{401, 404}}).ValidateToken(t.Context(), opaque)
			requireKind(t, c.want, err)
		})
	}
}

func TestJWTMustShowItsKind(t *testing.T) {
	header := func(members string) string { return merged(plainJWT, members) }
	const bare = `"scope":"-","client_id":"-"`
	for _, c := range []struct {
		header, claims string
		want           error
	}{
		{`"typ":"application/AT+JWT"`, bare + `,"nonce":"n"`, nil},
		{`"typ":"at+jwt; charset=utf-8"`, bare, nil},
		{`"typ":"-","kid":"-"`, ``, nil},
		{``, `"scope":"-"`, nil},
		{``, bare + `,"scp":[]`, nil},
		{``, bare, keymanager.ErrInvalidToken},
		{``, bare + `,"azp":"c1","user_id":"u1"`, keymanager.ErrInvalidToken},
		{``, `"scope":null,"aud":["api","c1"]`, keymanager.ErrInvalidToken},
		{`"typ":"at+jwt"`, `"token_use":"refresh"`, keymanager.ErrInvalidToken},
		{`"typ":"logout+jwt"`, `"typ":"Bearer"`, keymanager.ErrInvalidToken},
		{`"typ":"id_token+jwt"`, ``, keymanager.ErrInvalidToken},
		{`"typ":"dpop+jwt"`, ``, keymanager.ErrInvalidToken},
		{`"typ":"token-introspection+jwt"`, ``, keymanager.ErrInvalidToken},
		{``, `"exp":"-"`, keymanager.ErrInvalidToken},
		{``, `"exp":null`, keymanager.ErrInvalidToken},
		{``, `"iss":["https://as.example"]`, keymanager.ErrInvalidToken},
		{`"kid":"k9"`, ``, keymanager.ErrInvalidToken},
		{`"alg":"none"`, ``, keymanager.ErrInvalidToken},
		{`"alg":"HS256"`, ``, keymanager.ErrInvalidToken},
		{`"crit":["x"],"x":1`, ``, keymanager.ErrInvalidToken},
	} {
		t.Run(c.header+" "+c.claims, func(t *testing.T) {
			got, err := verified(t, config{}, header(c.header), with(c.claims))
			requireKind(t, c.want, err)
			assert.Equal(t, c.want == nil, got.IsAccessToken)
		})
	}
}

func TestAlteredJWT(t *testing.T) {
	parts := strings.Split(sign(atJWT, with("")), ".")
	parts[1] = encode([]byte(with(`"scope":"admin"`)))
	_, err := newFake().start(t, config{}).ValidateToken(t.Context(), strings.Join(parts, "."))
	requireKind(t, keymanager.ErrInvalidToken, err)
}

func TestJWTOfAnotherIssuerGoesNowhere(t *testing.T) {
	f := newFake()
	km := f.start(t, config{AlwaysIntrospect: true})
	for _, header := range []string{atJWT, `{"alg":"HS256"}`, `{"alg":"none"}`} {
		_, err := km.ValidateToken(t.Context(), sign(header, with(`"iss":"https://other.example"`)))
		requireKind(t, keymanager.ErrInvalidToken, err)
		assert.ErrorContains(t, err, `"https://other.example", and the key manager's is "https://as.example"`)
	}
	_, err := km.ValidateToken(t.Context(), "")
	requireKind(t, keymanager.ErrInvalidToken, err)
	assert.Len(t, f.requests, 3, "only the discovery documents")
}

func TestIntrospectedJWT(t *testing.T) {
	f := newFake()
	km := f.start(t, config{AlwaysIntrospect: true})
	_, err := km.ValidateToken(t.Context(), sign(atJWT, with("")))
	requireKind(t, keymanager.ErrInvalidToken, err)

	// What the reply leaves out still counts, whatever signed the JWT.
	f.answer("/introspect", 200, `{"active":true,"client_id":"c1"}`)
	got, err := km.ValidateToken(t.Context(), sign(`{"alg":"HS256","typ":"at+jwt"}`, with(`"cnf":{"jkt":"k"}`)))
	require.NoError(t, err)
	got.Claims = nil
	assert.Equal(t, token{
		ClientID: "c1", Subject: "u1", Kind: keymanager.User, IsAccessToken: true, ExpiresAt: time.Unix(later, 0), KeyThumbprint: "k",
	}, got)
	for _, claims := range []string{`"typ":"Refresh"`, `"at_hash":"h"`, `"cnf":{"jwk":{}}`} {
		_, err = km.ValidateToken(t.Context(), sign(plainJWT, with(claims)))
		requireKind(t, keymanager.ErrInvalidToken, err)
	}
	assert.Empty(t, f.seen("/keys"))
}

func TestServerWithOnePathOnly(t *testing.T) {
	f := newFake()
	f.answer("/introspect", 200, with(""))
	f.discover(`"jwks_uri":"-"`)
	_, err := f.start(t, config{}).ValidateToken(t.Context(), sign(atJWT, with("")))
	require.NoError(t, err)
	assert.Len(t, f.seen("/introspect"), 1)

	f.discover(`"introspection_endpoint":null`)
	_, err = f.start(t, config{}).ValidateToken(t.Context(), opaque)
	requireKind(t, errors.ErrUnsupported, err)
	assert.ErrorContains(t, err, "Config.Endpoints.Introspection")
}

func TestKeysUnreachable(t *testing.T) {
	f := newFake()
	f.answer("/keys", 500, "")
	_, err := f.start(t, config{}).ValidateToken(t.Context(), sign(atJWT, with("")))
	requireKind(t, keymanager.ErrUnavailable, err)
}

func BenchmarkValidateJWT(b *testing.B) {
	km, jwt := newFake().start(b, config{}), sign(atJWT, with(`"jti":"73WakrfVbNJBaAmhQtEeDv","iat":1800000000`))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := km.ValidateToken(b.Context(), jwt); err != nil {
			b.Fatal(err)
		}
	}
}

// jwx's own fetcher would read a key set of any size.
func TestRepliesAreBounded(t *testing.T) {
	f := newFake()
	padding := `"padding":"` + strings.Repeat("x", 1<<20) + `"`
	f.answer("/keys", 200, `{"keys":[],`+padding+`}`)
	f.answer("/introspect", 200, with(padding))
	km := f.start(t, config{})
	for _, token := range []string{sign(atJWT, with("")), opaque} {
		_, err := km.ValidateToken(t.Context(), token)
		requireKind(t, keymanager.ErrUnavailable, err)
		assert.ErrorContains(t, err, "longer than")
	}
}
