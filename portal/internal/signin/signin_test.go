package signin_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/portal/internal/signin"
)

// A store forgets nothing by itself, so only the door can end a sign-in.
type store struct {
	signIns  sync.Map
	appliers []func(middleware.RevocationEntry)
}

func (s *store) SaveSignIn(ctx context.Context, id string, sealed []byte, _ time.Time) error {
	return s.ReplaceSignIn(ctx, id, sealed)
}

func (s *store) ReplaceSignIn(_ context.Context, id string, sealed []byte) error {
	s.signIns.Store(id, sealed)
	return nil
}

func (s *store) SignIn(_ context.Context, id string) ([]byte, error) {
	found, _ := s.signIns.Load(id)
	sealed, _ := found.([]byte)
	return sealed, nil
}

func (s *store) SaveRevocation(_ context.Context, entry middleware.RevocationEntry) error {
	for _, apply := range s.appliers {
		apply(entry)
	}
	return nil
}

func (s *store) WatchRevocations(_ context.Context, apply func(middleware.RevocationEntry)) (func(), error) {
	s.appliers = append(s.appliers, apply)
	return func() {}, nil
}

type fixture struct {
	*testing.T
	server *keymanagertest.Server
	key    *ecdsa.PrivateKey // the server's
	config signin.Config
	door   *signin.Door
	gate   *middleware.Gate
	way    *editor // from the door to the server
}

// run has tokens that last five minutes, and sign-ins that last an hour.
func run(t *testing.T, test func(fixture)) {
	synctest.Test(t, func(t *testing.T) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		require.NoError(t, err)
		server, err := keymanagertest.NewServer(keymanagertest.Config{
			InMemory: true, Key: key, TokenLifetime: 5 * time.Minute, Users: []keymanagertest.User{{Name: "alice"}},
			Clients: []keymanagertest.Client{{ID: "portal", Secret: "secret", RedirectURIs: []string{"https://example.com/callback"}}},
		})
		require.NoError(t, err)
		defer server.Close()
		km, err := keymanager.New(t.Context(), server.KeyManagerConfig())
		require.NoError(t, err)
		s, log, way := &store{}, slog.New(slog.DiscardHandler), &editor{RoundTripper: server.HTTPClient().Transport}
		config := signin.Config{
			URL: &url.URL{Scheme: "https", Host: "example.com"}, Server: km, Client: keymanager.Auth{ClientID: "portal", ClientSecret: "secret"},
			Lifetime: time.Hour, Store: s, Gate: middleware.Config{Revocations: s}, HTTPClient: &http.Client{Transport: way}, Logger: log,
		}
		door, err := signin.New(config)
		require.NoError(t, err)
		defer door.Close()
		gate, err := middleware.New(middleware.Config{Audience: "api", Revocations: s, Logger: log}, km)
		require.NoError(t, err)
		defer gate.Close()
		test(fixture{t, server, key, config, door, gate, way})
	})
}

// with returns a fixture with another door on the same store.
func (f fixture) with(change func(*signin.Config)) fixture {
	change(&f.config)
	door, err := signin.New(f.config)
	require.NoError(f, err)
	f.Cleanup(func() { door.Close() })
	f.door = door
	return f
}

// A rewording is a key manager whose facts differ from the server's.
type rewording struct {
	signin.Server
	issuer string
	change func(*keymanager.Token)
}

func (r rewording) Issuer() string { return r.issuer }

func (r rewording) ValidateToken(ctx context.Context, token string) (keymanager.Token, error) {
	facts, err := r.Server.ValidateToken(ctx, token)
	r.change(&facts)
	return facts, err
}

func (f fixture) withFacts(change func(*keymanager.Token)) fixture {
	return f.with(func(c *signin.Config) { c.Server = rewording{c.Server, c.Server.Issuer(), change} })
}

func following(w *httptest.ResponseRecorder, address string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, address, nil)
	for _, line := range w.Header().Values("Set-Cookie") {
		pair, _, _ := strings.Cut(line, ";")
		r.Header.Add("Cookie", pair)
	}
	return r
}

// signIn returns a later request of alice's. It lets the test change what the server
// is asked, and what it answers.
func (f fixture) signIn(ask, answer *strings.Replacer) (*http.Request, error) {
	w := httptest.NewRecorder()
	address, err := f.door.Begin(w, following(w, "/"), "/")
	require.NoError(f, err)
	browser := *f.server.HTTPClient()
	browser.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := browser.Get(ask.Replace(address) + "&login_hint=alice")
	require.NoError(f, err)
	defer response.Body.Close()
	finished := httptest.NewRecorder()
	_, err = f.door.Finish(finished, following(w, answer.Replace(response.Header.Get("Location"))))
	return following(finished, "/"), err
}

func (f fixture) alice() *http.Request {
	r, err := f.signIn(strings.NewReplacer(), strings.NewReplacer())
	require.NoError(f, err)
	return r
}

func (f fixture) subject(r *http.Request) string {
	caller, err := f.door.Caller(r)
	require.NoError(f, err)
	return caller.Subject
}

func TestASignInOutlastsItsTokensButNotItsLifetime(t *testing.T) {
	run(t, func(f fixture) {
		r := f.alice()
		for range 5 {
			time.Sleep(11 * time.Minute)
			assert.Equal(f, "alice", f.subject(r))
		}
		time.Sleep(5 * time.Minute)
		assert.Empty(f, f.subject(r))
	})
}

func TestARenewedTokenEscapesNoRevocation(t *testing.T) {
	run(t, func(f fixture) {
		r := f.alice()
		time.Sleep(time.Minute)
		require.NoError(f, f.gate.Revoke(f.Context(), middleware.Revocation{Subject: "alice"}))
		time.Sleep(10 * time.Minute)
		assert.Empty(f, f.subject(r))
		assert.Equal(f, "alice", f.subject(f.alice()), "she may sign in again")
	})
}

func TestAnOutageIsAnErrorAndSignsNobodyOut(t *testing.T) {
	run(t, func(f fixture) {
		r := f.alice()
		f.server.Close()
		time.Sleep(time.Minute)
		for range 2 {
			_, err := f.door.Caller(r)
			assert.ErrorIs(f, err, keymanager.ErrUnavailable)
		}
	})
}

func TestAnAnswerToAnotherRequestIsRefused(t *testing.T) {
	run(t, func(f fixture) {
		same := strings.NewReplacer()
		for want, change := range map[string][2]*strings.Replacer{
			"nonce":           {strings.NewReplacer("nonce=", "nonce=x"), same},
			"invalid_grant":   {strings.NewReplacer("code_challenge=", "other="), same},
			"no such sign-in": {same, strings.NewReplacer("state=", "state=x")},
			"answer is from":  {same, strings.NewReplacer("iss=", "iss=x")},
			"scope openid":    {strings.NewReplacer("scope=openid", "scope=other"), same},
		} {
			r, err := f.signIn(change[0], change[1])
			assert.ErrorContains(f, err, want)
			assert.Empty(f, f.subject(r))
		}
	})
}

func TestASignInThatWouldEndAtOnceFails(t *testing.T) {
	run(t, func(f fixture) {
		require.NoError(f, f.gate.Revoke(f.Context(), middleware.Revocation{Subject: "alice"}))
		_, err := f.signIn(strings.NewReplacer(), strings.NewReplacer())
		assert.ErrorContains(f, err, "revoked by its subject", "or the browser would go round between the portal and the server")

		time.Sleep(time.Minute)
		_, err = f.withFacts(func(t *keymanager.Token) { t.Issuer = "https://inside.example.com" }).signIn(strings.NewReplacer(), strings.NewReplacer())
		assert.ErrorContains(f, err, "inside.example.com")
	})
}

func TestARevocationFindsASignInWhateverItsAccessTokenSays(t *testing.T) {
	for _, revocation := range []middleware.Revocation{{SessionID: "of-the-id-token"}, {ClientID: "portal"}, {Subject: "pairwise"}} {
		run(t, func(f fixture) {
			f = f.withFacts(func(t *keymanager.Token) { t.SessionID, t.ClientID, t.IssuedAt = "another", "", time.Time{} })
			f.claim(map[string]any{"sid": "of-the-id-token", "sub": "pairwise"})
			r := f.alice()
			require.NoError(f, f.gate.Revoke(f.Context(), revocation))
			assert.Empty(f, f.subject(r), "%+v", revocation)
		})
	}
}

func TestTokensGoOnlyToTheServerAndClientThatTheyAreFrom(t *testing.T) {
	run(t, func(f fixture) {
		r := f.alice()
		elsewhere := rewording{f.config.Server, "https://other.example.com", func(*keymanager.Token) { f.Error("another server got the token") }}
		assert.Empty(f, f.with(func(c *signin.Config) { c.Server = elsewhere }).subject(r))
		assert.Empty(f, f.with(func(c *signin.Config) { c.Client.ClientID = "other" }).subject(r))
		assert.Equal(f, "alice", f.subject(r))
	})
}

func TestThePromptAfterSigningOutOutlastsTheServersSession(t *testing.T) {
	run(t, func(f fixture) {
		w := httptest.NewRecorder()
		require.NoError(f, f.door.SignOut(w, f.alice()))
		assert.Contains(f, w.Header().Values("Set-Cookie")[1], "_out=1; Path=/; Max-Age=31536000;")
	})
}
