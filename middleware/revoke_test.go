package middleware_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

func withID(id string) func(*keymanager.Token) { return func(t *keymanager.Token) { t.ID = id } }

func TestRevocationTakesEffectOnTheNextRequest(t *testing.T) {
	for _, revocation := range []middleware.Revocation{{Token: "t1"}, {TokenID: "j1"}, {ClientID: "c1"}, {Subject: "u1"}} {
		for _, when := range []string{"unseen", "cached", "in flight"} {
			onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
				token := r.server.issue("t1", withID("j1"))
				// Its values are the revoked ones, but in other roles.
				other := r.server.issue("j1", withID("t1"), ofClient("u1"), ofSubject("c1"))
				if when == "cached" {
					require.Equal(t, 200, r.status(token))
				}
				r.server.slow(2 * time.Second)
				concurrently(2, func(i int) {
					if i == 0 {
						time.Sleep(time.Second)
						assert.NoError(t, r.Revoke(t.Context(), revocation))
					} else if when == "in flight" {
						assert.Equal(t, 401, r.status(token))
					}
				})
				assert.Equal(t, 401, r.status(token), "%+v, %s", revocation, when)
				assert.Equal(t, 200, r.status(other))
				step(59 * time.Minute)
				assert.Equal(t, 401, r.status(token), "after a renewal")
			})
		}
	}
}

func TestRevocationCoversWhatWasIssuedBefore(t *testing.T) {
	onFakeClock(t, middleware.Config{MaxTokenLife: 10 * time.Minute}, func(t *testing.T, r *rig) {
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "u1"}))
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "u1", IssuedBefore: time.Now().Add(-time.Hour)}))
		assert.Equal(t, 401, r.status(r.server.issue("same-second")), "an earlier time doesn't undo a later one")
		step(time.Second)
		assert.Equal(t, 200, r.status(r.server.issue("later")))
		undated := r.server.issue("undated", func(t *keymanager.Token) { t.IssuedAt = time.Time{} })
		assert.Equal(t, 401, r.status(undated))

		step(10 * time.Minute)
		assert.Equal(t, 200, r.status(undated), "the entry lasted for MaxTokenLife")
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "u1"}))
		assert.Equal(t, 401, r.status("later"))
	})
}

func TestARevokedTokenStaysRevokedUntilItExpires(t *testing.T) {
	onFakeClock(t, middleware.Config{MaxTokenLife: time.Minute}, func(t *testing.T, r *rig) {
		jwt := r.server.issue(jwtShaped(fmt.Sprintf(`{"iss":%q,"exp":%d}`, issuerA, time.Now().Unix()+3600)))
		cached, told := r.server.issue("cached"), r.server.issue("told")
		r.status(cached)
		for _, revocation := range []middleware.Revocation{
			{Token: jwt}, {Token: cached}, {Token: told, ExpiresAt: time.Unix(1<<55, 0)}, {Token: told, ExpiresAt: time.Unix(1, 0)},
		} {
			require.NoError(t, r.Revoke(t.Context(), revocation))
		}
		step(59 * time.Minute)
		for _, token := range []string{jwt, cached, told} {
			assert.Equal(t, 401, r.status(token), token)
		}
		assert.Equal(t, 401, r.status(r.server.issue(jwt+"AAAA")), "another valid signature over the same claims")
	})
}

func TestRevocationsArePerIssuer(t *testing.T) {
	b := newFakeServer(issuerB)
	r := newRig(t, middleware.Config{OpaqueTokens: middleware.OpaqueTokens{Prefixes: map[string]string{"b": issuerB}, Fallback: issuerA}}, b)
	assert.ErrorIs(t, r.Revoke(t.Context(), middleware.Revocation{ClientID: "c1"}), middleware.ErrInvalidRevocation)
	r.server.issue("a1")
	b.issue("b1")
	require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Issuer: issuerB, ClientID: "c1"}))
	assert.Equal(t, 200, r.status("a1"))
	assert.Equal(t, 401, r.status("b1"))
}

func TestInvalidRevocations(t *testing.T) {
	r := newRig(t, middleware.Config{})
	for _, revocation := range []middleware.Revocation{
		{}, {Token: "a", Subject: "b"}, {Issuer: issuerB, Token: "a"}, {Token: "a", IssuedBefore: time.Now()},
		{Subject: "a", ExpiresAt: time.Now()}, {Subject: "a", IssuedBefore: time.Unix(1<<40, 0)},
	} {
		assert.ErrorIs(t, r.Revoke(t.Context(), revocation), middleware.ErrInvalidRevocation)
	}
}

func TestAFullListRefusesMoreAndForgetsNothing(t *testing.T) {
	onFakeClock(t, middleware.Config{MaxRevocations: 1, MaxTokenLife: time.Minute}, func(t *testing.T, r *rig) {
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Token: r.server.issue("t1")}))
		assert.ErrorContains(t, r.Revoke(t.Context(), middleware.Revocation{Token: "t2"}), "MaxRevocations")
		assert.Equal(t, 401, r.status("t1"))
		step(61 * time.Second)
		assert.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Token: "t2"}))
	})
}

// A sharedStore hands each entry to every watcher at once.
type sharedStore struct {
	entries  []middleware.RevocationEntry
	watchers []func(middleware.RevocationEntry)
	stopped  int
	err      error
}

func (s *sharedStore) SaveRevocation(_ context.Context, entry middleware.RevocationEntry) error {
	if s.err == nil {
		s.entries = append(s.entries, entry)
		for _, apply := range s.watchers {
			apply(entry)
		}
	}
	return s.err
}

func (s *sharedStore) WatchRevocations(_ context.Context, apply func(middleware.RevocationEntry)) (func(), error) {
	for _, entry := range s.entries {
		apply(entry)
	}
	s.watchers = append(s.watchers, apply)
	return func() { s.stopped++ }, s.err
}

func TestRevocationsReachOtherNodes(t *testing.T) {
	store := &sharedStore{}
	first, running := newRig(t, middleware.Config{Revocations: store}), newRig(t, middleware.Config{Revocations: store, MaxRevocations: 1})
	require.Equal(t, 200, running.status(running.server.issue("t1")))
	require.NoError(t, first.Revoke(t.Context(), middleware.Revocation{Subject: "u9"}))
	require.NoError(t, first.Revoke(t.Context(), middleware.Revocation{Token: "t1"}))
	assert.Equal(t, 401, running.status("t1"), "even past its cap")
	started := newRig(t, middleware.Config{Revocations: store})
	assert.Equal(t, 401, started.status(started.server.issue("t1")))
	require.NoError(t, started.Close())
	assert.Equal(t, 1, store.stopped)

	store.err = errors.New("database down")
	assert.ErrorIs(t, first.Revoke(t.Context(), middleware.Revocation{Token: first.server.issue("t2")}), store.err)
	assert.Equal(t, 401, first.status("t2"))
	_, err := middleware.New(middleware.Config{Audience: "api", Revocations: store}, first.server)
	assert.ErrorIs(t, err, store.err)
}

// Databases hold these keys, so a change would readmit revoked tokens.
func TestStoredKeysKeepTheirFormat(t *testing.T) {
	store := &sharedStore{}
	r := newRig(t, middleware.Config{Revocations: store})
	for i, revocation := range []middleware.Revocation{{Token: "x"}, {TokenID: "x"}, {ClientID: "x"}, {Subject: "x"}, {SessionID: "x"}} {
		require.NoError(t, r.Revoke(t.Context(), revocation))
		prefix, err := hex.DecodeString(fmt.Sprintf("%02x00000011", i))
		require.NoError(t, err)
		assert.Equal(t, hash64(string(prefix)+"https://a.examplex"), b64(store.entries[i].Key[:]))
	}
}

func TestPushedRevocations(t *testing.T) {
	const secret = "0123456789abcdef"
	store := &sharedStore{}
	r := newRig(t, middleware.Config{Revocations: store})
	_, err := r.RevocationHandler(issuerA, "short")
	assert.ErrorContains(t, err, "secret")
	_, err = r.RevocationHandler(issuerB, secret)
	assert.ErrorContains(t, err, "issuer")
	handler, err := r.RevocationHandler(issuerA, secret)
	require.NoError(t, err)
	push := func(method, authorization, body string) int {
		w, request := httptest.NewRecorder(), httptest.NewRequest(method, "/", strings.NewReader(body))
		request.Header.Set("Authorization", authorization)
		handler.ServeHTTP(w, request)
		return w.Code
	}

	token := r.server.issue("t1", withID("j1"))
	for _, authorization := range []string{"", "Bearer ", "Bearer " + secret[1:], "Bearer " + secret + "0", "Basic " + secret} {
		assert.Equal(t, 401, push(http.MethodPost, authorization, `{"jti":"j1"}`))
	}
	assert.Equal(t, 405, push(http.MethodGet, "Bearer "+secret, `{"jti":"j1"}`))
	for _, body := range []string{
		``, `{}`, `[]`, `{"subject":"u1"}`, `{"jti":"j1"} {}`, `{"jti":"j1","sub":"u1"}`, `{"jti":"j1","exp":-1}`,
		`{"sub":"u1","issued_before":1790000000000}`, `{"token":"` + strings.Repeat("x", 40<<10) + `"}`,
	} {
		assert.Equal(t, 400, push(http.MethodPost, "Bearer "+secret, body), "%.50s", body)
	}
	assert.Equal(t, 204, push(http.MethodPost, "Bearer "+secret, `{"client_id":"c1","issued_before":1000}`))
	assert.Equal(t, 200, r.status(token))
	assert.Equal(t, 204, push(http.MethodPost, "Bearer "+secret, `{"jti":"j1","exp":1e30}`))
	assert.Equal(t, 401, r.status(token))

	store.err = errors.New("database down")
	assert.Equal(t, 503, push(http.MethodPost, "Bearer "+secret, `{"sub":"u2"}`))
}

func TestRevocationAllowsForAServerWhoseClockIsAhead(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		ahead := func(facts *keymanager.Token) { facts.IssuedAt = time.Now().Add(3 * time.Second) }
		token := r.server.issue("t1", ahead)
		require.Equal(t, 200, r.status(token))
		step(time.Second)
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: "u1"}))
		assert.Equal(t, 401, r.status(token))
		step(time.Second)
		assert.Equal(t, 200, r.status(r.server.issue("t2", ahead)))
	})
}

func TestAWrongExpiryDoesNotShortenARevocation(t *testing.T) {
	onFakeClock(t, middleware.Config{}, func(t *testing.T, r *rig) {
		cached, unseen := r.server.issue("t1"), r.server.issue("t2", func(facts *keymanager.Token) { facts.ID = "j2" })
		require.Equal(t, 200, r.status(cached))
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Token: cached, ExpiresAt: time.Now().Add(time.Second)}))
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{TokenID: "j2", ExpiresAt: time.Unix(3600, 0)}))
		step(59 * time.Minute)
		assert.Equal(t, 401, r.status(cached))
		assert.Equal(t, 401, r.status(unseen))
	})
}

func TestARevocationThatCannotBeMeantIsAnError(t *testing.T) {
	r := newRig(t, middleware.Config{})
	for _, revocation := range []middleware.Revocation{
		{Token: "t1\n"}, {Token: "Bearer t1"}, {Token: jwtShaped(`{"iss":"` + issuerB + `"}`)},
		{ClientID: "c1", IssuedBefore: time.Now().Add(2 * time.Hour)},
	} {
		assert.ErrorIs(t, r.Revoke(t.Context(), revocation), middleware.ErrInvalidRevocation, "%+v", revocation)
	}
}

func TestATokenThatCouldOutlastARevocationIsLoggedOnce(t *testing.T) {
	r := newRig(t, middleware.Config{MaxTokenLife: 2 * time.Hour})
	r.status(r.server.issue("t1"))
	assert.Empty(t, r.log.String())
	r.status(r.server.issue("t2", lives(3*time.Hour)))
	r.status(r.server.issue("t3", lives(3*time.Hour)))
	assert.Equal(t, 1, strings.Count(r.log.String(), "Config.MaxTokenLife"))
}

func TestTheLogSaysWhyATokenWithNoIatStaysRevoked(t *testing.T) {
	onFakeClock(t, middleware.Config{MaxTokenLife: 24 * time.Hour}, func(t *testing.T, r *rig) {
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{ClientID: "c1"}))
		step(time.Hour)
		assert.Equal(t, 200, r.status(r.server.issue("dated")))
		assert.Equal(t, 401, r.status(r.server.issue("undated", func(t *keymanager.Token) { t.IssuedAt = time.Time{} })))
		assert.Contains(t, r.log.String(), "revoked by its client: it has no iat to show that it was issued after 2000-01-01T00:00:00Z, "+
			"so even new tokens are refused until 2000-01-02T00:00:00Z")
	})
}

func TestAUserIsRevokedByEitherName(t *testing.T) {
	for _, subject := range []string{"u1", "00u1"} {
		r := newRig(t, middleware.Config{})
		token := r.server.issue("t1", func(t *keymanager.Token) { t.UserInfoSubject = "00u1" })
		require.Equal(t, 200, r.status(token))
		require.NoError(t, r.Revoke(t.Context(), middleware.Revocation{Subject: subject}))
		assert.Equal(t, 401, r.status(token), subject)
	}
}
