package system

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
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

// A slowBackend answers with the request's body, long after it has read it.
type slowBackend struct{}

func (slowBackend) RoundTrip(r *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(cmp.Or[io.ReadCloser](r.Body, http.NoBody))
	if err != nil {
		return nil, err
	}
	time.Sleep(time.Hour)
	answer := httptest.NewRecorder()
	fmt.Fprintf(answer, "got %q", body)
	return answer.Result(), r.Context().Err()
}

func TestTimeLimitsSpareWhatWasAdmitted(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	front, err := Listen("127.0.0.1:0", nil, log)
	require.NoError(t, err)
	synctest.Test(t, func(t *testing.T) {
		proxy, mux, conns := newProxy(func(*httputil.ProxyRequest) {}, nil, log), http.NewServeMux(), make(chan net.Conn)
		proxy.Transport = slowBackend{}
		mux.Handle("/admitted", proxy)
		front.socket = pipes{front.socket, conns}
		front.Start(mux, func(error) {})
		defer front.Stop()
		defer close(conns)

		// send writes its parts an hour apart, and reads until the server hangs up.
		send := func(parts ...string) (string, time.Duration) {
			conn, accepted := net.Pipe()
			defer conn.Close()
			conns <- accepted
			start := time.Now()
			for i, part := range parts {
				time.Sleep(time.Duration(i) * time.Hour)
				fmt.Fprint(conn, part)
			}
			require.NoError(t, conn.SetDeadline(time.Now().Add(24*time.Hour)))
			answer, err := io.ReadAll(conn)
			require.NoError(t, err)
			return string(answer), time.Since(start)
		}
		const head = " HTTP/1.1\r\nHost: x\r\nConnection: close\r\n"
		answer, _ := send("GET /admitted" + head + "\r\n")
		assert.Contains(t, answer, `got ""`)
		answer, _ = send("POST /admitted"+head+"Content-Length: 2\r\n\r\na", "b")
		assert.Contains(t, answer, `got "ab"`)
		_, took := send("POST /refused HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\na")
		assert.InDelta(t, requestTimeout, took, float64(time.Second))
		_, took = send("GET /admitted" + head)
		assert.InDelta(t, front.ReadHeaderTimeout, took, float64(time.Second))
	})
}
