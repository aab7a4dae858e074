package proxy_test

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

func TestNewNamesWhatIsWrong(t *testing.T) {
	_, err := proxy.New(nil, proxy.Config{})
	assert.ErrorContains(t, err, "the gate is nil")
	gate := must(middleware.New(middleware.Config{Audience: "a"}, noServer{}))
	defer gate.Close()
	_, err = proxy.New(gate, proxy.Config{})
	assert.ErrorContains(t, err, "Config.Catalog")

	r := plainRig(t)
	gate = must(middleware.New(middleware.Config{Catalog: r.catalog}, noServer{}))
	defer gate.Close()
	_, err = proxy.New(gate, proxy.Config{MaxBackendCalls: -1})
	assert.ErrorContains(t, err, "Config.MaxBackendCalls")
	_, err = proxy.New(gate, proxy.Config{Certificates: map[string]tls.Certificate{"billing": {}}})
	assert.ErrorContains(t, err, `"billing"`)
}

func TestHungBackendsLeaveRoomForTheOthers(t *testing.T) {
	arrived := make(chan struct{}, 100)
	first, second := backend(t, hanging(arrived)), backend(t, hanging(arrived))
	r := plainRig(t)
	r.proxy.AssumeDescriptors(64)
	r.publish("first", catalog.API{Backend: first.URL})
	r.publish("second", catalog.API{Backend: second.URL})
	r.publish("well", catalog.API{Backend: backend(t, saying("ok")).URL})
	var held []*wire
	hold := func(api string) {
		held = append(held, r.open("GET /"+api+"/x HTTP/1.1\r\nHost: x\r\n\r\n"))
		<-arrived
	}
	for i, api := range []string{"first", "second"} {
		for range 12 >> i {
			hold(api)
		}
		got := r.get("/" + api + "/x")
		assert.Equal(t, http.StatusServiceUnavailable, got.status)
		assert.Equal(t, "1", got.header.Get("Retry-After"))
		assert.Contains(t, got.body, `"backend_busy"`)
		assert.Equal(t, "ok", r.get("/well/x").body)
		assert.Contains(t, r.log(), `level=WARN msg="backend has too many calls under way" api=`+api)
	}
	for _, w := range held {
		w.Close()
	}
	r.event(len(held) + 3)
	for range 12 {
		hold("first")
	}
}

func TestATimeoutBoundsOnlyTheWaitForTheHead(t *testing.T) {
	const timeout = 700 * time.Millisecond
	r := newRig(t, middleware.Config{}, proxy.Config{LiftDeadlines: true}, func(s *http.Server) { s.ReadTimeout, s.WriteTimeout = timeout, timeout })
	r.publish("hung", catalog.API{Timeout: time.Millisecond, Backend: backend(t, hanging(make(chan struct{}, 2))).URL})
	for _, method := range []string{"GET", "POST"} {
		got := r.do(method, "/hung/x", "body")
		assert.Equal(t, http.StatusGatewayTimeout, got.status)
		assert.Contains(t, got.body, `"gateway_timeout"`)
	}
	assert.Equal(t, 1, strings.Count(r.log(), `level=WARN msg="backend timed out" api=hung`))

	finish := make(chan struct{})
	r.publish("slow", catalog.API{Timeout: timeout, Backend: backend(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.(http.Flusher).Flush()
		<-finish
		fmt.Fprintf(w, "got %q", body)
	}).URL})
	stream, upload := r.open("GET /slow/x HTTP/1.1\r\nHost: x\r\n\r\n"), r.open("POST /slow/x HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\na")
	time.Sleep(2 * timeout) // sockets don't follow a fake clock
	upload.send("b")
	close(finish)
	assert.Equal(t, `got ""`, stream.reply().body)
	assert.Equal(t, `got "ab"`, upload.reply().body)
}

func TestAClientsFaultIsNotTheBackends(t *testing.T) {
	arrived := make(chan struct{}, 3)
	b := backend(t, hanging(arrived))
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: b.URL})
	w := r.open("GET /a/x HTTP/1.1\r\nHost: x\r\n\r\n")
	<-arrived
	w.Close()
	assert.Equal(t, 499, r.event(0).Status)

	r.open("POST /a/x HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf").Close()
	assert.Equal(t, 499, r.event(1).Status)

	got := r.open("POST /a/x HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\nnonsense\r\n").reply()
	assert.Equal(t, http.StatusBadRequest, got.status)
	assert.Empty(t, r.log())
}

func TestABackendThatBreaksOffIsLogged(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: rawBackend(t, func(conn net.Conn, in *bufio.Reader) {
		readHead(in)
		fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n")
	})})
	require.Error(t, r.get("/a/x?key=hunter2").err)
	assert.True(t, r.event(0).Aborted)
	assert.Contains(t, r.log(), `level=WARN msg="backend failed in mid-reply" api=a`)
	assert.NotContains(t, r.log(), "hunter2")
}

func TestAnAPIThatCannotBeCalledSaysWhy(t *testing.T) {
	r := plainRig(t)
	r.publish("none", catalog.API{})
	r.publish("keyless", catalog.API{Backend: overTLS(rawBackend(t, func(net.Conn, *bufio.Reader) {})), BackendCertificate: "billing"})
	r.publish("mute", catalog.API{Backend: rawBackend(t, func(net.Conn, *bufio.Reader) {})})
	for api, cause := range map[string]string{"none": "has no backend", "keyless": `certificate \"billing\"`, "mute": `"backend failed" api=mute`} {
		got := r.get("/" + api + "/x")
		assert.Equal(t, http.StatusBadGateway, got.status)
		assert.JSONEq(t, `{"title":"Bad Gateway","status":502,"code":"bad_gateway","detail":"The backend didn't answer."}`, got.body)
		assert.Contains(t, r.log(), cause)
	}
}

func TestASwitchToAnotherProtocolLeavesNoConnectionOpen(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a finalizer would close it too
	r, ended := plainRig(t), make(chan error, 1)
	r.publish("a", catalog.API{Backend: rawBackend(t, func(conn net.Conn, in *bufio.Reader) {
		readHead(in)
		fmt.Fprint(conn, "HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: other\r\n\r\n")
		_ = conn.SetReadDeadline(time.Now().Add(patience))
		_, err := in.ReadByte()
		ended <- err
	})})
	assert.Equal(t, http.StatusBadGateway, r.get("/a/x", "Connection", "Upgrade", "Upgrade", "echo").status)
	assert.ErrorIs(t, <-ended, io.EOF)
}
