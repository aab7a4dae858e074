package middleware_test

import (
	"context"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

func TestThePublicAddressIsWhatATrustedProxySays(t *testing.T) {
	trusting := middleware.Config{TrustedProxies: trustingTheTestPeer()}
	said := []string{"X-Forwarded-Proto", "https", "X-Forwarded-Host", "edge.example", "X-Forwarded-Port", "8443", "X-Forwarded-Prefix", "/edge/"}
	type input struct {
		config middleware.Config
		header []string
		want   string
	}
	inputs := []input{
		{middleware.Config{}, said, "http://example.com/mount"},
		{trusting, said, "https://edge.example:8443/edge/mount"},
		{trusting, []string{"X-Forwarded-Host", "edge.example:81", "X-Forwarded-Port", "82"}, "http://edge.example:81/mount"},
		{trusting, []string{"X-Forwarded-Port", "1/x"}, "http://example.com/mount"},
		{middleware.Config{TrustedProxies: trustingTheTestPeer(), PublicURL: "https://api.example/set/"}, said, "https://api.example/set/mount"},
	}
	for _, junk := range []string{"//evil.example", `/\evil.example`, "edge", "/a; Domain=evil.example", "/a/../b", "/a?", "https://evil.example"} {
		inputs = append(inputs, input{trusting, []string{"X-Forwarded-Prefix", junk}, "http://example.com/mount"})
	}
	for _, c := range inputs {
		cat := photosCatalog()
		cat.matches["GET /rest"], c.config.Catalog = cat.matches["GET /public"], cat
		r := newRig(t, c.config)
		o := send(func(next http.Handler) http.Handler { return http.StripPrefix("/mount", r.Wrap(next)) }, get("/mount/rest?q", "", c.header...))
		target, ok := r.Target(o.passed)
		require.True(t, ok)
		assert.Equal(t, c.want, target.Scheme+"://"+target.Host+target.Prefix, c.header)
	}
}

func TestRewriteKeepsWhatAURLMayHold(t *testing.T) {
	cat := photosCatalog()
	r := newRig(t, middleware.Config{Catalog: cat})
	route := cat.matches["GET /public"].Route
	route.Backend, route.BackendHost, route.Timeout = &url.URL{Scheme: "http", Host: "b.example"}, "photos.internal", time.Second
	cat.matches["GET /public"] = catalog.Match{Route: route, Rest: "/(a,'b')!*%2c|"}
	sent, _ := proxied(r, get("/public?ids=1;2&q=100%", ""))
	assert.Equal(t, "/(a,'b')!*%2c%7C?ids=1;2&q=100%", sent.URL.RequestURI())
	assert.Equal(t, "photos.internal", sent.Host)
	assert.Contains(t, r.log.String(), "use package proxy")
}

func bearerSigner(t *testing.T) *jwtgen.Signer {
	signer, err := jwtgen.NewSigner(jwtgen.Config{Issuer: "https://gateway.example", Key: newKey(t), Header: "authorization"})
	require.NoError(t, err)
	return signer
}

func TestTheJWTInAuthorization(t *testing.T) {
	signer := bearerSigner(t)
	r := newRig(t, middleware.Config{Audience: "api", Catalog: photosCatalog(), Signer: signer, TrustedProxies: trustingTheTestPeer()})
	token := r.server.issue("t1")
	keys := httptest.NewServer(signer.JWKS())
	defer keys.Close()
	verifier, err := jwtgen.NewVerifier(jwtgen.VerifierConfig{
		Issuer: "https://gateway.example", Audience: "photos", JWKSURL: keys.URL, Header: "Authorization", HTTPClient: keys.Client(),
	})
	require.NoError(t, err)
	inner := r.Protect(middleware.Policy{API: "photos"})
	for name, outer := range map[string]func(http.Handler) http.Handler{"Wrap": r.Wrap, "Require": r.Require(), "Protect": inner} {
		o := send(func(next http.Handler) http.Handler { return outer(inner(verifier.Wrap(next))) }, get("/photos", token, "Connection", "Authorization"))
		require.NotNil(t, o.passed, name)
		assert.Regexp(t, `^Bearer ey`, o.passed.Header.Get("Authorization"))
		assert.Empty(t, o.passed.Header.Get("Connection"))
	}

	for path, want := range map[string]string{"/public": "", "/through": "Bearer theirs"} {
		assert.Equal(t, want, send(r.Wrap, get(path, "theirs")).passed.Header.Get("Authorization"))
		w := httptest.NewRecorder()
		r.ForwardAuth().ServeHTTP(w, get("/", "theirs", "X-Forwarded-Method", "GET", "X-Forwarded-Uri", path))
		assert.Equal(t, []string{want}, w.Header().Values("Authorization"))
	}

	_, err = middleware.New(middleware.Config{Audience: "a", Signer: signer, ForwardToken: true}, r.server)
	assert.ErrorContains(t, err, "Config.ForwardToken")
}

func TestExternalAuthChecksThePathAfterItsPrefix(t *testing.T) {
	r := newRig(t, middleware.Config{Catalog: photosCatalog(), TrustedProxies: trustingTheTestPeer()})
	stranger := get("/auth/public", "")
	stranger.RemoteAddr = "198.51.100.1:1"
	for request, want := range map[*http.Request]int{
		get("/auth/photos?x", r.server.issue("t1")): 200,
		get("/auth/photos", ""):                     401,
		get("/auth/public", ""):                     200,
		get("/auth/photos/../public", ""):           400,
		get("/auth", ""):                            400,
		get("/public", ""):                          503,
		stranger:                                    403,

		get("/auth/public", "", "X-Forwarded-Uri", "/photos"): 403,
	} {
		w := httptest.NewRecorder()
		r.ExternalAuth("/auth").ServeHTTP(w, request)
		assert.Equal(t, want, w.Code, request.RequestURI)
	}
}

func TestTheFirstCertificateOfAChainIsTheClients(t *testing.T) {
	const der = "the client's certificate>>>???"
	r := newRig(t, middleware.Config{TrustedProxies: trustingTheTestPeer(), CertificateHeader: "X-Forwarded-Tls-Client-Cert"})
	token := r.server.issue("t1", func(t *keymanager.Token) { t.CertificateThumbprint = hash64(der) })
	leaf, issuer := base64.StdEncoding.EncodeToString([]byte(der)), base64.StdEncoding.EncodeToString([]byte("its issuer"))
	for chain, want := range map[string]int{
		leaf + "," + issuer:                  200,
		url.QueryEscape(leaf + "," + issuer): 200,
		issuer + "," + leaf:                  401,
		":" + leaf + ":, :" + issuer + ":":   401,
	} {
		assert.Equal(t, want, send(r.Require(), get("/", token, "X-Forwarded-Tls-Client-Cert", chain)).Code, chain)
	}
}

func TestAnEventShowsAnAnswerThatWasCutOff(t *testing.T) {
	var aborted []bool
	r := newRig(t, middleware.Config{OnEvent: func(_ context.Context, e middleware.Event) { aborted = append(aborted, e.Aborted) }})
	handler := r.Protect(middleware.Policy{Mode: catalog.Public})(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if w.WriteHeader(http.StatusOK); strings.HasSuffix(r.URL.Path, "cut") {
			panic(http.ErrAbortHandler)
		}
	}))
	handler.ServeHTTP(httptest.NewRecorder(), get("/whole", ""))
	assert.Panics(t, func() { handler.ServeHTTP(httptest.NewRecorder(), get("/cut", "")) })
	assert.Equal(t, []bool{false, true}, aborted)
}
