package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
)

func named(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%s%s %s", name, r.URL.Path, must(io.ReadAll(r.Body)))
	}
}

func TestCallsAreSpreadOverTheBackendsThatAreUp(t *testing.T) {
	r := plainRig(t)
	a, b, c := backend(t, named("a")), backend(t, named("b")), backend(t, named("c"))
	r.publish("api", catalog.API{Backends: []string{a.URL + "/1", b.URL + "/2", c.URL}})
	tally := func(calls int) map[string]int {
		counts := map[string]int{}
		for range calls {
			counts[r.do(http.MethodPost, "/api/x", "body").body]++
		}
		return counts
	}
	assert.Equal(t, map[string]int{"a/1/x body": 4, "b/2/x body": 4, "c/x body": 4}, tally(12))

	b.Close()
	counts := tally(30)
	assert.Len(t, counts, 2, "none fails, and none loses its body")
	assert.InDelta(t, 15, counts["a/1/x body"], 3)
	assert.Equal(t, 1, strings.Count(r.log(), "backend is down"))

	back := &httptest.Server{Listener: must(net.Listen("tcp", b.Listener.Addr().String())), Config: &http.Server{Handler: named("b")}}
	back.Start()
	defer back.Close()
	require.Eventually(t, func() bool { return tally(1)["b/2/x body"] == 1 }, patience, 10*tick)
	assert.Equal(t, 4, tally(12)["b/2/x body"])
	assert.Contains(t, r.log(), "backend is back")

	a.Close()
	back.Close()
	c.Close()
	assert.Equal(t, http.StatusBadGateway, r.get("/api/x").status)
}

func TestWhatWasSentIsNotSentAgain(t *testing.T) {
	var arrivals atomic.Int32
	dropping := func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/drop" {
			arrivals.Add(1)
			panic(http.ErrAbortHandler)
		}
	}
	r := plainRig(t)
	r.publish("two", catalog.API{Backends: []string{backend(t, dropping).URL, backend(t, dropping).URL}})
	r.publish("one", catalog.API{Backend: backend(t, dropping).URL})
	for _, c := range [][3]string{{"GET", "/two"}, {"POST", "/two"}, {"POST", "/two", "body"}, {"POST", "/one"}} {
		for range 2 { // net/http repeats only on a kept connection
			require.Equal(t, http.StatusOK, r.get(c[1]+"/warm").status)
		}
		assert.Equal(t, http.StatusBadGateway, r.do(c[0], c[1]+"/drop", c[2], "Idempotency-Key", "1").status, c)
		assert.EqualValues(t, 1, arrivals.Swap(0), c)
	}
}

func TestABackendThatTakesCallsAndNeverAnswersIsPassedOver(t *testing.T) {
	r := plainRig(t)
	mute := backend(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	r.publish("api", catalog.API{Backends: []string{mute.URL, backend(t, saying("ok")).URL}})
	failed := 0
	for range 30 {
		if r.get("/api/x").body != "ok" {
			failed++
		}
	}
	assert.InDelta(t, 4, failed, 1, "three, and a trial or two on a slow machine")
}

func overTLS(url string) string { return strings.Replace(url, "http:", "https:", 1) }

func TestABackendThatClientsGiveUpConnectingToIsPassedOver(t *testing.T) {
	r, greeted := plainRig(t), make(chan struct{}, 6)
	silent := overTLS(rawBackend(t, func(_ net.Conn, in *bufio.Reader) {
		greeted <- struct{}{}
		_, _ = io.Copy(io.Discard, in)
	}))
	r.publish("api", catalog.API{Backends: []string{silent, backend(t, saying("ok")).URL}})
	var clients []*wire
	for range 6 {
		clients = append(clients, r.open("GET /api/x HTTP/1.1\r\nHost: x\r\n\r\n"))
	}
	for range 3 {
		<-greeted
	}
	time.Sleep(time.Second) // sockets don't follow a fake clock
	for _, client := range clients {
		client.Close()
	}
	r.event(5)
	assert.Contains(t, r.log(), "backend is down")
}

func TestAClientsTrailersTakeNoBackendDown(t *testing.T) {
	r := plainRig(t)
	echo := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, string(must(io.ReadAll(r.Body))), r.Trailer)
	}
	r.publish("api", catalog.API{Backends: []string{backend(t, echo).URL, backend(t, echo).URL}})
	got := r.open("POST /api/x HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\nTrailer: odd name, X-Sum\r\n\r\n1\r\na\r\n0\r\nX-Sum: 1\r\n\r\n").reply()
	assert.Equal(t, "amap[]", got.body)
	assert.Empty(t, r.log())
}
