package proxy_test

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// TestMain lets the test binary stand in for a backend, which prints each call's query
// and answers with its own address.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == "backend" {
		log.Fatal(http.ListenAndServe(os.Args[2], http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Println(r.URL.RawQuery)
			time.Sleep(20 * time.Millisecond)
			fmt.Fprint(w, os.Args[2])
		})))
	}
	m.Run()
}

func TestKillingOneOfThreeBackendsFailsOnlyItsCalls(t *testing.T) {
	const callers = 24
	self, err := os.Executable()
	require.NoError(t, err)
	var addrs []string
	var backends []*harness.Process
	for range 3 {
		addr := harness.FreeAddr(t)
		addrs, backends = append(addrs, addr), append(backends, harness.Start(t, harness.Command{Path: self, Args: []string{"backend", addr}, Ready: harness.Listening(addr)}))
	}
	s := newSite(t, "")
	s.publish("photos", "--backends", "http://"+strings.Join(addrs, ",http://"))
	gateway := s.Serve()

	var (
		serial, atVictim atomic.Int64
		stop             atomic.Bool
		failed           sync.Map // serial to cause
		load             sync.WaitGroup
	)
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: callers}}
	defer client.CloseIdleConnections()
	for caller := range callers {
		load.Go(func() {
			for !stop.Load() {
				n := serial.Add(1)
				switch from, err := call(client, caller%2 == 0, fmt.Sprint(s.URL, "/photos/open?", n)); {
				case err != nil:
					failed.Store(n, err)
				case from == addrs[0]:
					atVictim.Add(1)
				}
			}
		})
	}
	finish := func() { stop.Store(true); load.Wait() }
	defer finish()
	grows := func(count *atomic.Int64, by int64) {
		want := count.Load() + by
		require.Eventually(t, func() bool { return count.Load() >= want }, time.Minute, time.Millisecond)
	}
	grows(&atVictim, 200)
	backends[0].Kill()
	begunBeforeDeath := serial.Load()
	grows(&serial, 1000)
	backends[0].Restart()
	grows(&atVictim, 100)
	finish()

	arrivals := map[string][]int{}
	for i, backend := range backends {
		for _, n := range strings.Fields(backend.Output()) {
			arrivals[n] = append(arrivals[n], i)
			assert.Len(t, arrivals[n], 1, "call %s was sent again", n)
		}
	}
	failures := 0
	for n, cause := range failed.Range {
		failures++
		assert.LessOrEqual(t, n, begunBeforeDeath, cause)
		assert.Subset(t, []int{0}, arrivals[strconv.FormatInt(n.(int64), 10)], "it failed at a living backend: %v", cause)
	}
	t.Logf("%d of %d calls failed", failures, serial.Load())
	assert.LessOrEqual(t, failures, callers)
	assert.Contains(t, gateway.Output(), "backend is down")
	assert.Contains(t, gateway.Output(), "backend is back")
}

func call(client *http.Client, post bool, url string) (body string, err error) {
	var response *http.Response
	if post {
		response, err = client.Post(url, "text/plain", strings.NewReader("a body"))
	} else {
		response, err = client.Get(url)
	}
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("status %d", response.StatusCode)
	}
	return string(text), err
}

func TestAHungBackendLeavesDescriptorsForTheRest(t *testing.T) {
	var held, refused atomic.Int64
	hung := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		held.Add(1)
		<-r.Context().Done()
	}))
	t.Cleanup(hung.Close)
	well := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer well.Close()
	s := newSite(t, "")
	s.publish("hung", "--backend", hung.URL)
	s.publish("well", "--backend", well.URL)
	gateway := harness.Start(t, harness.Command{
		Path: "sh", Args: []string{"-c", `ulimit -n 1024 && exec "$0" serve`, s.Program}, Dir: s.Dir, Env: s.Env,
		Ready: harness.Answers(s.URL+"/_keygate/health", http.StatusOK),
	})

	const calls = 600
	for range calls {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
		require.NoError(t, err)
		defer conn.Close()
		fmt.Fprint(conn, "GET /hung/open HTTP/1.1\r\nHost: x\r\n\r\n")
		go func() {
			if answer, _ := io.ReadAll(conn); strings.HasPrefix(string(answer), "HTTP/1.1 503") {
				refused.Add(1)
			}
		}()
	}
	require.Eventually(t, func() bool { return held.Load()+refused.Load() == calls }, time.Minute, 10*time.Millisecond)
	assert.EqualValues(t, 192, held.Load())
	for _, path := range []string{"/well/albums", "/_keygate/health"} {
		status, body := s.Get(path, s.server.Token("read"))
		assert.Equal(t, http.StatusOK, status, body)
	}
	assert.Equal(t, 1, strings.Count(gateway.Output(), "backend has too many calls under way"))
}
