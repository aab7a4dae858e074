package system

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

// pipes is a listener whose connections follow a fake clock.
type pipes struct {
	net.Listener
	conns chan net.Conn
}

func (p pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func TestTimeLimitsEndWhatWasNotAdmitted(t *testing.T) {
	s := &System{Config: new(config.File), Log: slog.New(slog.DiscardHandler)}
	front, err := s.Listen("listen", "127.0.0.1:0", nil)
	require.NoError(t, err)
	synctest.Test(t, func(t *testing.T) {
		mux, conns := http.NewServeMux(), make(chan net.Conn)
		front.socket = pipes{front.socket, conns}
		front.Start(mux, func(error) {})
		defer s.Close()
		defer close(conns)

		// send writes part of a request, and reads until the server hangs up.
		send := func(part string) time.Duration {
			conn, accepted := net.Pipe()
			defer conn.Close()
			conns <- accepted
			start := time.Now()
			fmt.Fprint(conn, part)
			require.NoError(t, conn.SetDeadline(time.Now().Add(24*time.Hour)))
			_, err := io.ReadAll(conn)
			require.NoError(t, err)
			return time.Since(start)
		}
		took := send("POST /refused HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\na")
		assert.InDelta(t, requestTimeout, took, float64(time.Second))
		took = send("GET / HTTP/1.1\r\nHost: x\r\n")
		assert.InDelta(t, front.ReadHeaderTimeout, took, float64(time.Second))
	})
}
