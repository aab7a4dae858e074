package middleware_test

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/internal/auditnote"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

const logoutEvent = "http://schemas.openid.net/event/backchannel-logout"

// A provider signs tokens of issuerA without the code under test, and serves its key.
type provider struct {
	prover
	down bool
}

func (p *provider) RoundTrip(*http.Request) (*http.Response, error) {
	if p.down {
		return nil, errors.New("connection refused")
	}
	w := httptest.NewRecorder()
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.WriteString(`{"keys":[` + p.jwk + `]}`)
	return w.Result(), nil
}

// signed leaves out the claims that are changed to nil.
func (p *provider) signed(typ string, claims, changes members) string {
	maps.Copy(claims, members{"iss": issuerA, "jti": rand.Text(), "iat": time.Now().Unix(), "sub": "ana", "sid": "s1"})
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	payload, _ := json.Marshal(claims)
	input := b64([]byte(`{"alg":"EdDSA","typ":"`+typ+`"}`)) + "." + b64(payload)
	return input + "." + b64(ed25519.Sign(p.key, []byte(input)))
}

func (p *provider) access(changes members) string {
	return p.signed("at+jwt", members{"aud": "api", "client_id": "c1", "scope": "read", "exp": time.Now().Unix() + 3600}, changes)
}

func (p *provider) logoutOfType(typ string, changes members) string {
	return p.signed(typ, members{"aud": "c1", "exp": time.Now().Unix() + 120, "events": members{logoutEvent: members{}}}, changes)
}

func (p *provider) logout(changes members) string { return p.logoutOfType("logout+jwt", changes) }

// A logoutRig is a gate on the standard key manager, which knows the client c1.
type logoutRig struct {
	rig
	*provider
	handler http.Handler
	last    middleware.Event
}

func newLogoutRig(t testing.TB, config middleware.Config, profile keymanager.Profile, p *provider) *logoutRig {
	t.Helper()
	r := &logoutRig{rig: rig{log: &logBuffer{}}, provider: cmp.Or(p, &provider{prover: newProver()})}
	config.Audience, config.Logger = "api", r.log.logger(slog.LevelInfo)
	config.OnEvent = func(_ context.Context, event middleware.Event) { r.last = event }
	km, err := keymanager.New(t.Context(), keymanager.Config{
		Issuer: issuerA, Profile: profile, SkipDiscovery: true, Endpoints: keymanager.Endpoints{KeySet: issuerA + "/keys"},
		HTTPClient: &http.Client{Transport: r.provider}, Logger: config.Logger,
	})
	require.NoError(t, err)
	r.Gate, err = middleware.New(config, km)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	r.handler, err = r.LogoutHandler(middleware.LogoutConfig{ClientIDs: map[string][]string{issuerA: {"c1"}}})
	require.NoError(t, err)
	return r
}

func (r *logoutRig) post(body string) *httptest.ResponseRecorder {
	request, w := httptest.NewRequest(http.MethodPost, "/logout", strings.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.handler.ServeHTTP(w, request)
	return w
}

func (r *logoutRig) signOut(token string) int {
	return r.post("logout_token=" + url.QueryEscape(token)).Code
}

func TestSigningOutStopsASessionOrAUserOnEveryNode(t *testing.T) {
	for name, c := range map[string]struct {
		logout members
		want   []int // for ana's session, her other one, her token with none, and bob's
	}{
		"a session":     {nil, []int{401, 200, 401, 200}},
		"only its sid":  {members{"sub": nil}, []int{401, 200, 200, 200}},
		"a user":        {members{"sid": nil}, []int{401, 401, 401, 200}},
		"someone else":  {members{"sid": "s9", "sub": "cy"}, []int{200, 200, 200, 200}},
		"a sub for sid": {members{"sid": "ana", "sub": nil}, []int{200, 200, 200, 200}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				config := middleware.Config{Revocations: &sharedStore{}}
				a := newLogoutRig(t, config, "", nil)
				b := newLogoutRig(t, config, "", a.provider)
				tokens := []string{a.access(nil), a.access(members{"sid": "s2"}), a.access(members{"sid": nil}), a.access(members{"sid": "s3", "sub": "bob"})}
				for _, token := range tokens {
					require.Equal(t, 200, b.status(token))
				}
				logout := a.logout(c.logout)
				answer := a.post("other=1&logout_token=" + logout)
				require.Equal(t, 200, answer.Code, a.log)
				assert.Equal(t, "no-store", answer.Header().Get("Cache-Control"))
				assert.Equal(t, "logout", a.last.Operation)
				for i, token := range tokens {
					assert.Equal(t, []int{c.want[i], c.want[i]}, []int{a.status(token), b.status(token)}, "token %d", i)
				}

				step(time.Minute)
				later := []string{a.access(members{"sid": "s4"}), a.access(members{"sid": nil})}
				step(time.Second)
				require.Equal(t, 200, a.signOut(logout))
				assert.Equal(t, []int{200, 200}, []int{b.status(later[0]), b.status(later[1])}, "a replay ends no later session")
				assert.Equal(t, 401, a.status(logout), "it is no access token")
			})
		})
	}
}

func TestLogoutTokensAreCheckedAsSpecified(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, now := newLogoutRig(t, middleware.Config{}, "", nil), time.Now().Unix()
		good := r.logout(nil)
		bad := map[string]string{
			"junk": "junk", "empty": "", "too long": r.logout(members{"padding": strings.Repeat("x", 40<<10)}),
			"another key":     (&provider{prover: newProver()}).logout(nil),
			"unsigned":        b64([]byte(`{"alg":"none"}`)) + "." + strings.Split(good, ".")[1] + ".",
			"an access token": r.access(nil), "another typ": r.logoutOfType("at+jwt", nil),
		}
		for _, changes := range []members{
			{"iss": issuerB}, {"iss": nil}, {"aud": "c2"}, {"aud": []string{"c1", "c2"}}, {"aud": nil}, {"aud": []string{}},
			{"exp": now}, {"exp": nil}, {"iat": now + 11}, {"iat": nil}, {"nbf": now + 11}, {"jti": nil},
			{"sub": nil, "sid": nil}, {"sub": "", "sid": ""}, {"nonce": "n"}, {"nonce": ""},
			{"events": nil}, {"events": members{}}, {"events": logoutEvent}, {"events": members{logoutEvent: true}},
			{"events": members{logoutEvent: nil}}, {"events": members{"other": members{}}},
		} {
			name, _ := json.Marshal(changes)
			bad[string(name)] = r.logout(changes)
		}
		for name, token := range bad {
			assert.Equal(t, 400, r.signOut(token), name)
		}
		answer := r.post("logout_token=" + good + "&logout_token=" + good)
		assert.Equal(t, 400, answer.Code)
		assert.Contains(t, answer.Body.String(), `"error":"invalid_request"`)
		assert.Equal(t, problem.InvalidRequest, r.last.Refusal.Code)
		assert.Equal(t, 405, send(func(http.Handler) http.Handler { return r.handler }, get("/logout?logout_token="+good, "")).Code)
		assert.Equal(t, 200, r.status(r.access(nil)), "none of them signed ana out")
		assert.NotContains(t, r.log.String(), strings.Split(good, ".")[1])

		r.signOut(r.logout(members{"aud": "c2"}))
		assert.Equal(t, problem.InvalidToken, r.last.Refusal.Code, "the server's own token shows a fault in the set-up")
		assert.Regexp(t, `level=WARN .*c2.*LogoutConfig.ClientIDs`, r.log.String())
		assert.Equal(t, 200, r.signOut(r.logoutOfType("JWT", members{"iat": now + 10, "aud": []string{"c1"}})))
	})
}

func TestHydrasLogoutTokensLastTwoMinutesWithoutAnExp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newLogoutRig(t, middleware.Config{}, keymanager.Hydra, nil)
		token, logout := r.access(members{"sid": nil, "ext": members{"sid": "s1"}}), r.logoutOfType("JWT", members{"exp": nil, "sub": nil})
		require.Equal(t, 200, r.status(token))
		assert.Equal(t, 200, r.signOut(logout))
		assert.Equal(t, 401, r.status(token))
		step(2 * time.Minute)
		assert.Equal(t, 400, r.signOut(logout))
	})
}

func TestTheCatalogsClientsMaySignUsersOut(t *testing.T) {
	clients := &fakeCatalog{access: map[string]catalog.Access{" " + issuerA + " c2": {ApplicationID: "app2"}}}
	r := newLogoutRig(t, middleware.Config{Catalog: clients}, "", nil)
	assert.Equal(t, 200, r.signOut(r.logout(members{"aud": "c2"})))
	assert.Equal(t, 400, r.signOut(r.logout(members{"aud": "c3"})))
	clients.err = errors.New("database down")
	assert.Equal(t, 503, r.signOut(r.logout(members{"aud": "c2"})))
}

func TestALogoutThatIsNotRecordedSaysWhomToRevoke(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &sharedStore{}
		r := newLogoutRig(t, middleware.Config{Revocations: store}, "", &provider{prover: newProver(), down: true})
		assert.Equal(t, 503, r.signOut(r.logout(nil)), "without the keys")
		r.down, store.err = false, errors.New("database down")
		step(time.Minute)
		assert.Equal(t, 503, r.signOut(r.logout(nil)))
		assert.Equal(t, problem.Unavailable, r.last.Refusal.Code)
		assert.Regexp(t, `level=ERROR .*revoke the session \\"s1\\" or the subject \\"ana\\".*database down`, r.log.String())
		assert.Equal(t, 401, r.status(r.access(nil)))
	})
}

func TestOneUsersSessionsCannotFillTheRevocationList(t *testing.T) {
	r := newLogoutRig(t, middleware.Config{MaxRevocations: 10}, "", nil)
	last := r.access(members{"sid": "19"})
	for i := range 20 {
		require.Equal(t, 200, r.signOut(r.logout(members{"sid": strconv.Itoa(i)})))
	}
	assert.Equal(t, 401, r.status(last))
	assert.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "bob"}))
	assert.Equal(t, 1, strings.Count(r.log.String(), "half of Config.MaxRevocations"))
}

func TestTokensThatALogoutWouldMissAreReported(t *testing.T) {
	r := newLogoutRig(t, middleware.Config{}, "", nil)
	require.Equal(t, 200, r.signOut(r.logout(members{"sub": nil})))
	r.status(r.access(members{"sid": "s2"}))
	assert.Empty(t, r.last.Ineffective)
	r.status(r.access(members{"sid": nil}))
	assert.Equal(t, []string{"logout"}, r.last.Ineffective)
	assert.Contains(t, r.log.String(), "setting=logout")
}

func TestALogoutHandlerThatCouldAcceptNothingIsAnError(t *testing.T) {
	r := newRig(t, middleware.Config{})
	_, err := r.LogoutHandler(middleware.LogoutConfig{})
	assert.ErrorContains(t, err, "LogoutConfig.ClientIDs is empty")
	_, err = r.LogoutHandler(middleware.LogoutConfig{ClientIDs: map[string][]string{issuerB: {"c1"}}})
	assert.ErrorContains(t, err, issuerB)
	_, err = r.LogoutHandler(middleware.LogoutConfig{ClientIDs: map[string][]string{issuerA: {"c1"}}})
	assert.ErrorContains(t, err, "no VerifyLogoutToken method")
}

func TestTheServersOwnMalformedLogoutTokenIsAWarning(t *testing.T) {
	r := newLogoutRig(t, middleware.Config{}, "", nil)
	for _, anyones := range []string{r.access(nil), (&provider{prover: newProver()}).logout(members{"exp": nil})} {
		require.Equal(t, 400, r.signOut(anyones))
		assert.Equal(t, problem.InvalidRequest, r.last.Refusal.Code)
	}
	assert.NotContains(t, r.log.String(), "level=WARN")
	for _, own := range []string{r.logout(members{"exp": nil}), r.logout(members{"nonce": "n"}), r.logoutOfType("other", nil)} {
		require.Equal(t, 400, r.signOut(own))
		assert.Equal(t, problem.InvalidToken, r.last.Refusal.Code)
	}
	assert.Regexp(t, `level=WARN .*nobody is signed out.*it has no exp`, r.log.String())
}

type notingStore struct {
	sharedStore
	notes []string
}

func (s *notingStore) SaveRevocation(ctx context.Context, _ middleware.RevocationEntry) error {
	s.notes = append(s.notes, auditnote.Of(ctx))
	return nil
}

func TestTheAuditTrailIsToldWhatALogoutRevoked(t *testing.T) {
	store := &notingStore{}
	r := newLogoutRig(t, middleware.Config{Revocations: store}, "", nil)
	require.Equal(t, 200, r.signOut(r.logout(nil)))
	assert.Equal(t, []string{"the tokens of a session at " + issuerA, "the tokens without a session of subject ana at " + issuerA}, store.notes)
}

func FuzzLogoutClaims(f *testing.F) {
	r := newLogoutRig(f, middleware.Config{}, "", nil)
	f.Add(`{"events":{"` + logoutEvent + `":{}}}`)
	f.Add(`logout_token=e30.e30.&logout_token=%`)
	f.Add(`{"events":[],"sid":1,"aud":{},"iat":1e300}`)
	f.Fuzz(func(t *testing.T, text string) {
		var changes members
		if json.Unmarshal([]byte(text), &changes) != nil {
			assert.Equal(t, 400, r.post(text).Code)
			return
		}
		assert.Contains(t, []int{200, 400}, r.signOut(r.logout(changes)))
	})
}
