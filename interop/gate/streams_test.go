package gate_test

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// streams are one caller's WebSocket, and event streams over HTTP/1.1 and HTTP/2.
type streams struct {
	socket *websocket.Conn
	echoes chan string
	ends   chan error
}

func openStreams(t *testing.T, k *harness.Keygate, token string) *streams {
	header := http.Header{"Authorization": {"Bearer " + token}}
	socket, _, err := websocket.Dial(t.Context(), k.URL+"/photos/v1/socket", &websocket.DialOptions{HTTPHeader: header}) //nolint:bodyclose // the connection owns it
	require.NoError(t, err)
	s := &streams{socket, make(chan string, 1), make(chan error, 3)}
	go func() {
		for {
			_, message, err := socket.Read(t.Context())
			if err != nil {
				s.ends <- err
				return
			}
			s.echoes <- string(message)
		}
	}()

	h2c := new(http.Protocols)
	h2c.SetUnencryptedHTTP2(true)
	for _, protocols := range []*http.Protocols{nil, h2c} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, k.URL+"/photos/v1/events", nil)
		require.NoError(t, err)
		request.Header = header                                                     // with no Accept to announce a stream
		response, err := (&http.Transport{Protocols: protocols}).RoundTrip(request) //nolint:bodyclose // the goroutine does
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, response.StatusCode)
		go func() {
			defer response.Body.Close()
			_, err := io.Copy(io.Discard, response.Body)
			s.ends <- err
		}()
	}
	return s
}

func (s *streams) requireOpen(t *testing.T) {
	t.Helper()
	require.NoError(t, s.socket.Write(t.Context(), websocket.MessageText, []byte("ping")))
	select {
	case echo := <-s.echoes:
		require.Equal(t, "ping", echo)
		require.Empty(t, s.ends)
	case err := <-s.ends:
		t.Fatalf("a stream has ended: %v", err)
	}
}

func (s *streams) awaitEnd(t *testing.T) {
	t.Helper()
	for range cap(s.ends) {
		select {
		case err := <-s.ends:
			assert.Error(t, err, "it must not look like a whole reply")
		case <-time.After(time.Minute):
			t.Fatal("a stream is still open")
		}
	}
}

func TestOpenStreamsEndWithTheirCallersAccess(t *testing.T) {
	s := startSite(t, "cache: {ttl: 2s}\n", nil)
	byFile, atServer := s.token(t, keymanagertest.Grant{JWT: true}), s.token(t, keymanagertest.Grant{})
	losers := []*streams{
		openStreams(t, s.Keygate, byFile),
		openStreams(t, s.Keygate, atServer),
		openStreams(t, s.Keygate, s.token(t, keymanagertest.Grant{User: "ana"})),
		openStreams(t, s.Keygate, s.token(t, keymanagertest.Grant{User: "ben", Claims: map[string]any{"sid": "s1"}})),
		openStreams(t, s.Keygate, s.token(t, keymanagertest.Grant{ClientID: "other"})),
	}
	bystander := openStreams(t, s.Keygate, s.token(t, keymanagertest.Grant{User: "ben", Claims: map[string]any{"sid": "s2"}}))
	for _, loser := range losers {
		loser.requireOpen(t)
	}

	s.Run("revoke", "--token-file", s.Write("token", byFile))
	s.as.Revoke(atServer)
	s.Run("revoke", "--subject", "ana")
	s.Run("revoke", "--session-id", "s1")
	s.Run("subscription", "update", "other", "photos", "--state", "blocked")
	for _, loser := range losers {
		loser.awaitEnd(t)
	}
	bystander.requireOpen(t)

	s.Run("api", "update", "photos", "--state", "blocked")
	start := time.Now()
	bystander.awaitEnd(t)
	t.Logf("the streams ended %s after the block", time.Since(start))
	for reason, want := range map[string]float64{"invalid_token": 12, "subscription_blocked": 3, "api_blocked": 3} {
		harness.Eventually(t, "the count of "+reason, func() error {
			if got := s.Metric("keygate_requests_ended_total", `keygate_reason="`+reason+`"`); got != want {
				return fmt.Errorf("got %v, want %v", got, want)
			}
			return nil
		})
	}
	assert.Contains(t, s.process.Output(), "the token is revoked by its session")
	assert.NotContains(t, s.process.Output(), atServer)
}
