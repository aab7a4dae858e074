package bench_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"flag"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

const audience = "https://api.example.com"

// A server is an authorization server that does next to no work, so that the
// time measured is the client's. Every opaque token is good, and its client is
// the token's first clientIDBytes.
type server struct {
	*httptest.Server
	key *rsa.PrivateKey
}

const clientIDBytes = len("client-0000000")

func clientID(client int) string { return fmt.Sprintf("client-%07d", client) }

// opaque returns a token of 43 bytes, as 256 random bits in base64 are.
func opaque(client, serial int) string { return fmt.Sprintf("%s-%028d", clientID(client), serial) }

func newServer(b *testing.B) *server {
	b.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(b, err)
	mux := http.NewServeMux()
	s := &server{httptest.NewServer(mux), key}
	b.Cleanup(s.Close)

	serve := func(w http.ResponseWriter, format string, args ...any) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, format, args...)
	}
	mux.HandleFunc("/.well-known/", func(w http.ResponseWriter, _ *http.Request) {
		serve(w, `{"issuer":"%[1]s","jwks_uri":"%[1]s/keys","introspection_endpoint":"%[1]s/introspect","token_endpoint":"%[1]s/token"}`, s.URL)
	})
	mux.HandleFunc("/keys", func(w http.ResponseWriter, _ *http.Request) {
		serve(w, `{"keys":[{"kty":"RSA","kid":"k1","alg":"RS256","use":"sig","e":"AQAB","n":"%s"}]}`, base64.RawURLEncoding.EncodeToString(key.N.Bytes()))
	})
	mux.HandleFunc("/introspect", func(w http.ResponseWriter, r *http.Request) {
		token, now := r.PostFormValue("token"), time.Now().Unix()
		serve(w, `{"active":true,"token_type":"Bearer","iss":"%s","aud":"%s","client_id":"%s","sub":"user-%s","scope":"read write","iat":%d,"exp":%d}`,
			s.URL, audience, token[:clientIDBytes], token[len(token)-7:], now, now+3600)
	})
	return s
}

// jwt returns an RS256 access token of about 636 bytes.
func (s *server) jwt(b *testing.B, serial int) string {
	b.Helper()
	now := time.Now().Unix()
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": s.URL, "aud": audience, "client_id": clientID(0), "sub": "user-0000001", "scope": "read write",
		"iat": now, "exp": now + 3600, "jti": fmt.Sprintf("%07d", serial),
	})
	token.Header["kid"], token.Header["typ"] = "k1", "at+jwt"
	signed, err := token.SignedString(s.key)
	require.NoError(b, err)
	return signed
}

func (s *server) keyManager(b *testing.B) *keymanager.Standard {
	b.Helper()
	km, err := keymanager.New(b.Context(), keymanager.Config{Issuer: s.URL, ClientID: "gateway", ClientSecret: "secret"})
	require.NoError(b, err)
	return km
}

func newGate(b *testing.B, config middleware.Config, km keymanager.KeyManager) *middleware.Gate {
	b.Helper()
	config.Audience = audience
	gate, err := middleware.New(config, km)
	require.NoError(b, err)
	b.Cleanup(func() { gate.Close() })
	return gate
}

// request has the headers that Go's own client sends.
func request(path, token string) *http.Request {
	r, _ := http.NewRequest(http.MethodGet, "http://api.example.com"+path, nil)
	r.Header = http.Header{"Authorization": {"Bearer " + token}, "Accept-Encoding": {"gzip"}, "User-Agent": {"Go-http-client/1.1"}}
	return r
}

// A sink is a ResponseWriter that fails the benchmark on a refusal.
type sink struct {
	b      *testing.B
	header http.Header
}

func newSink(b *testing.B) *sink { return &sink{b, http.Header{}} }

func (s *sink) Header() http.Header            { return s.header }
func (s *sink) Write(body []byte) (int, error) { return io.Discard.Write(body) }
func (s *sink) WriteHeader(status int)         { s.b.Errorf("refused with %d", status) }

var nothing = http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})

var rounds = flag.Int("rounds", 1, "how often the sides of a comparison take turns")

// A side is one of the things that a benchmark compares.
type side struct {
	name    string
	measure func(*testing.B)
}

// compare runs the sides in turns, so that a drift of the machine meets them all.
// It prints each side's time as a multiple of the first one's in the same round.
func compare(b *testing.B, sides ...side) {
	times := make([][]float64, len(sides))
	for range *rounds {
		for i, s := range sides {
			var each float64 // stays zero if -bench leaves the side out
			b.Run("by="+s.name, func(b *testing.B) {
				s.measure(b)
				each = float64(b.Elapsed()) / float64(b.N)
			})
			times[i] = append(times[i], each)
		}
	}
	for i, s := range sides {
		if i == 0 || times[i][0] == 0 || times[0][0] == 0 {
			continue
		}
		ratios := make([]float64, *rounds)
		for round := range ratios {
			ratios[round] = times[i][round] / times[0][round]
		}
		fmt.Printf("= %s: %s takes %.2f x %s (middle half %.2f to %.2f), %v beside %v\n", strings.TrimPrefix(b.Name(), "Benchmark"),
			s.name, quantile(ratios, 0.5), sides[0].name, quantile(ratios, 0.25), quantile(ratios, 0.75),
			time.Duration(quantile(times[i], 0.5)), time.Duration(quantile(times[0], 0.5)))
	}
}

// quantile interpolates between the two nearest values.
func quantile(values []float64, q float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	whole, part := math.Modf(q * float64(len(sorted)-1))
	low := int(whole)
	return sorted[low] + part*(sorted[min(low+1, len(sorted)-1)]-sorted[low])
}

// cycle measures handler on the requests in turn, after it has seen each once.
func cycle(handler http.Handler, requests ...*http.Request) func(*testing.B) {
	return func(b *testing.B) {
		w := newSink(b)
		for _, r := range requests {
			handler.ServeHTTP(w, r)
		}
		b.ReportAllocs()
		for i := 0; b.Loop(); i++ {
			if i == len(requests) {
				i = 0
			}
			handler.ServeHTTP(w, requests[i])
		}
	}
}
