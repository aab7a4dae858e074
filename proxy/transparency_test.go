package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
	"github.com/keygate/keygate/throttle"
)

// rawBackend hands each connection to serve, with no HTTP library between.
func rawBackend(t *testing.T, serve func(conn net.Conn, in *bufio.Reader)) (url string) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				serve(conn, bufio.NewReader(conn))
			}()
		}
	}()
	return "http://" + listener.Addr().String()
}

func readHead(in *bufio.Reader) (head string, ok bool) {
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := in.ReadString('\n')
		if head += line; err != nil {
			return "", false
		}
	}
	return head, true
}

func echoHeads(conn net.Conn, in *bufio.Reader) {
	for head, ok := readHead(in); ok; head, ok = readHead(in) {
		fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(head), head)
	}
}

func TestTheBackendGetsTheTargetAsItWasWritten(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: rawBackend(t, echoHeads) + "/base/"})
	w := r.open("")
	for _, target := range []string{
		"/x?ids=1;2;3", "/x?q=100%", "/x?%zz&b=%&a=1", "/x?", "/x??", "/x?b=2&a=1&a", "/items/(a,b)", "/it's!*", "/a%2Cb,c%2c", "/%41",
		"/a|b", `/{a}^"<>`, "/é%C3%A9", "/a+b%20c", "/x/", "/[1]:@$&=",
	} {
		w.send("GET /a" + target + " HTTP/1.1\r\nHost: x\r\n\r\n")
		line, _, _ := strings.Cut(w.reply().body, "\r\n")
		assert.Equal(t, "GET /base"+target+" HTTP/1.1", line)
	}
	for _, target := range []string{"/x/../y", "/x%2fy", "/x;y", "/100%"} {
		assert.Equal(t, http.StatusBadRequest, r.open("GET /a"+target+" HTTP/1.1\r\nHost: x\r\n\r\n").reply().status, target)
	}
	assert.Contains(t, r.open("GET http://other.example/a/x HTTP/1.1\r\nHost: x\r\n\r\n").reply().body, "GET /base/x HTTP/1.1\r\nHost: 127.0.0.1:")
}

func TestOddRequestsArriveUnchanged(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: rawBackend(t, echoHeads) + "/base"})
	random, w := rand.New(rand.NewPCG(16, 1)), r.open("")
	some := func(most int, parts ...string) (text string) {
		for range 1 + random.IntN(most) {
			text += parts[random.IntN(len(parts))]
		}
		return text
	}
	plain := append(strings.Split(`aZ09-_~!$&'()*+,=:@[]|^{}"<>é`+"`", ""), "%41", "%2C", "%2c", "%20", "%3F", "%23", "%7c", "%E2%82%AC", "x.y", "/x")
	ambiguous := []string{"/../", "/./", "//", ";", "%2F", "%2f", `\`, "%5C", "%00", "%252e", "%C0%AE", "/%2e%2e/"}
	names := []string{"Accept", "x-odd_name", "X.Dot", "Cookie", "cookie", "Range", "If-Match", "Accept-Encoding", "Via", "x!#$%&'*+^`|~"}
	for range 1500 {
		path, refused := "/p"+some(8, plain...), random.IntN(8) == 0
		if refused {
			path += some(1, ambiguous...) + "z"
		}
		target := path
		if random.IntN(4) > 0 {
			target += "?" + some(10, append(plain, ";", "%", "%z", "?", "/../", `\`, "&&", "#", "\xff")...)
		}
		fields, want := "", textproto.MIMEHeader{}
		for range random.IntN(6) {
			name, value := some(1, names...), strings.Trim(some(6, append(plain, " ", "\t", ";", ", ", "\xff")...), " \t")
			fields += name + ": " + value + "\r\n"
			want.Add(name, value)
		}
		fields += some(1, "", "X-Forwarded-Prefix: /evil\r\n", "X_Forwarded_For: 192.0.2.1\r\n", "Connection: X-Hop, X-Forwarded-For\r\nX-Hop: 1\r\n", "x-jwt-assertion: a\r\n",
			"Connection: Upgrade\r\nUpgrade: \xff\r\n")
		request := "GET /a" + target + " HTTP/1.1\r\nHost: api.example\r\n" + fields + "\r\n"
		w.send(request)
		got := w.reply()
		if refused {
			require.Equal(t, http.StatusBadRequest, got.status, "%q", request)
			continue
		}
		require.Equal(t, http.StatusOK, got.status, "%q", request)
		in := textproto.NewReader(bufio.NewReader(strings.NewReader(got.body)))
		require.Equal(t, "GET /base"+target+" HTTP/1.1", must(in.ReadLine()))
		header := must(in.ReadMIMEHeader())
		header.Del("Host")
		for name, value := range map[string]string{"For": "127.0.0.1", "Host": "api.example", "Proto": "http", "Prefix": "/a"} {
			want.Set("X-Forwarded-"+name, value)
		}
		require.Equal(t, want, header, "%q", request)
	}
}

func TestABackendMayAnswerWhileTheUploadRuns(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: backend(t, func(w http.ResponseWriter, r *http.Request) {
		control := http.NewResponseController(w)
		assert.NoError(t, control.EnableFullDuplex())
		for lines := bufio.NewScanner(r.Body); lines.Scan(); {
			fmt.Fprintln(w, lines.Text())
			assert.NoError(t, control.Flush())
		}
	}).URL})
	w := r.open("POST /a/x HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n0\n\r\n")
	response, err := http.ReadResponse(w.in, nil)
	require.NoError(t, err)
	defer response.Body.Close()
	lines := bufio.NewReader(response.Body)
	for i := range 5 {
		require.Equal(t, fmt.Sprintln(i), must(lines.ReadString('\n')))
		w.send(fmt.Sprintf("2\r\n%d\n\r\n", i+1))
	}
	w.send("0\r\n\r\n")
	assert.Equal(t, "5\n", string(must(io.ReadAll(lines))))
}

func TestAnEarlyRefusalOfAnUploadIsHeard(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: rawBackend(t, func(conn net.Conn, in *bufio.Reader) {
		readHead(in)
		fmt.Fprint(conn, "HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno")
	})})
	const head = "POST /a/x HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\na"
	for range 10 {
		w := r.open(fmt.Sprintf(head, 64<<20))
		go func() { _, _ = w.Write(make([]byte, 4<<20)) }()
		got := w.reply()
		require.Equal(t, http.StatusRequestEntityTooLarge, got.status, r.log())
		assert.Equal(t, "no", got.body)
		w.Close()
	}

	stalled := r.open(fmt.Sprintf(head, 10))
	assert.Equal(t, http.StatusRequestEntityTooLarge, stalled.reply().status)
	_, err := stalled.in.ReadByte()
	assert.ErrorIs(t, err, io.EOF, "the gateway hangs up")
}

func TestAWholeUploadKeepsItsConnection(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: backend(t, func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write(must(io.ReadAll(r.Body))) }).URL})
	w := r.open("")
	for _, body := range []string{"Content-Length: 2\r\n\r\nab", "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n", "Content-Length: 2\r\n\r\nab"} {
		w.send("POST /a/x HTTP/1.1\r\nHost: x\r\n" + body)
		assert.Equal(t, "ab", w.reply().body)
	}
}

func TestAReplyWithoutATypeGetsNone(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: rawBackend(t, func(conn net.Conn, in *bufio.Reader) {
		readHead(in)
		fmt.Fprint(conn, "HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 6\r\nConnection: close\r\n\r\n<html>")
	})})
	w := r.open("GET /a/x HTTP/1.1\r\nHost: x\r\n\r\n")
	assert.Equal(t, http.Header{"Link": {"</a.css>"}}, w.reply().header)
	got := w.reply()
	assert.Equal(t, "<html>", got.body)
	assert.NotContains(t, got.header, "Content-Type")
	assert.NotContains(t, got.header, "Link")
	assert.Equal(t, http.StatusOK, r.open("GET /a/x HTTP/1.0\r\n\r\n").reply().status, "HTTP/1.0 has no interim replies")
}

func TestTheGatesFieldsOutlast100Continue(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{
		Limit: throttle.Limit{Requests: 5, Per: time.Hour}, CORSOrigins: []string{"https://app.example"},
		Backend: backend(t, func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write(must(io.ReadAll(r.Body))) }).URL,
	})
	w := r.open("POST /a/x HTTP/1.1\r\nHost: x\r\nOrigin: https://app.example\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n")
	got := w.reply()
	require.Equal(t, http.StatusContinue, got.status)
	for w.send("ab"); got.status == http.StatusContinue; {
		got = w.reply()
	}
	assert.Equal(t, "ab", got.body)
	assert.Contains(t, got.header.Get("RateLimit"), ";r=4")
	assert.Len(t, got.header.Values("RateLimit-Policy"), 1)
	assert.Equal(t, []string{"https://app.example"}, got.header.Values("Access-Control-Allow-Origin"))
}

func TestTheBackendsFieldsJoinTheGates(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Limit: throttle.Limit{Requests: 5, Per: time.Hour}, Backend: backend(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", r.URL.RawQuery)
		w.Header().Set("RateLimit", `"theirs";r=1`)
		w.Header().Set("Connection", "X-Hop")
		w.Header().Set("X-Hop", "1")
	}).URL})
	for _, kind := range []string{"text/plain", "Text/Event-Stream"} {
		header := r.get("/a/x?" + kind).header
		assert.Equal(t, []string{kind}, header.Values("Content-Type"))
		assert.Len(t, header.Values("RateLimit"), 2)
		assert.NotContains(t, header, "X-Hop")
	}
}

func mirroring(w http.ResponseWriter, r *http.Request) {
	w.Header()["Location"], w.Header()["Set-Cookie"] = r.Header["Send-Location"], r.Header["Send-Cookie"]
	fmt.Fprint(w, r.Header.Get("X-Forwarded-Prefix"), r.Header["Cookie"])
}

func TestAddressesAreMappedBack(t *testing.T) {
	r, b := plainRig(t), backend(t, mirroring)
	r.publish("a", catalog.API{Version: "v1", Backend: b.URL + "/base", BackendHost: "inner.example"})
	r.publish("bare", catalog.API{Backend: b.URL})
	r.publish("deep", catalog.API{Backend: b.URL + "/deep/er"})
	r.publish("root", catalog.API{Context: "/", Backend: b.URL + "/base"})
	for _, c := range [][3]string{
		{"/a/v1/x", b.URL + "/base/(a,b)|?next=/base;1#f", r.URL + "/a/v1/(a,b)|?next=/base;1#f"},
		{"/a/v1/x", "HTTP://Inner.example:80/base", r.URL + "/a/v1"},
		{"/a/v1/x", "//inner.example/base/", r.URL + "/a/v1/"},
		{"/a/v1/x", b.URL + "/a/v1/y", r.URL + "/a/v1/y"},
		{"/a/v1/x", "/base/y", "/a/v1/y"},
		{"/a/v1/x", "/a/v1/y"}, {"/a/v1/x", "/basement"}, {"/a/v1/x", "y"}, {"/a/v1/x", "?page=2"}, {"/a/v1/x", b.URL + "/other"},
		{"/a/v1/x", "https://login.example/base/y"}, {"/a/v1/x", "http://inner.example@evil.example/base"}, {"/a/v1/x", "app://inner.example/base"},
		{"/bare/x", "/y", "/bare/y"}, {"/bare/x", b.URL, r.URL + "/bare/"}, {"/bare/x", "/bare/y"}, {"/bare/x", "//cdn.example/y"}, {"/bare/x", "?a"},
		{"/deep/x", "/deep/er/y", "/deep/y"}, {"/deep/x", "/deep/y"},
		{"/x", "/base", "/"}, {"/x", "/base/y", "/y"}, {"/x", "/base//evil.example"}, {"/x", `/base/\evil.example`},
	} {
		if c[2] == "" {
			c[2] = c[1]
		}
		assert.Equal(t, c[2], r.get(c[0], "Send-Location", c[1]).header.Get("Location"), c[:2])
	}
	for _, c := range [][3]string{
		{"/a/v1/x", "a=/base; path=/base/y; Odd", "a=/base; path=/a/v1/y; Odd"}, {"/a/v1/x", "path=/base;Path=/base", "path=/base;Path=/a/v1"},
		{"/a/v1/x", "a=1; Path=/"}, {"/a/v1/x", "a=1; Path=/a/v1/y"}, {"/a/v1/x", "a=1; Path=/basement"}, {"/a/v1/x", "a=1"},
		{"/bare/x", "a=1; Path=/y", "a=1; Path=/bare/y"}, {"/bare/x", "a=1; Path=/"}, {"/bare/x", "a=1; Path=/bare"}, {"/bare/x", "a=1; Path="},
	} {
		if c[2] == "" {
			c[2] = c[1]
		}
		assert.Equal(t, c[2], r.get(c[0], "Send-Cookie", c[1]).header.Get("Set-Cookie"), c[:2])
	}
}

func TestOnlyATrustedProxyNamesThePublicAddress(t *testing.T) {
	b := backend(t, mirroring)
	for trusted, prefix := range map[string]string{"127.0.0.0/8": "/edge/a", "192.0.2.0/24": "/a"} {
		r := newRig(t, middleware.Config{TrustedProxies: []netip.Prefix{netip.MustParsePrefix(trusted)}}, proxy.Config{})
		r.publish("a", catalog.API{Backend: b.URL})
		got := r.get("/a/x", "Send-Location", b.URL+"/y", "X-Forwarded-Proto", "https", "X-Forwarded-Host", "edge.example", "X-Forwarded-Prefix", "/edge")
		assert.Equal(t, prefix+"[]", got.body)
		assert.Equal(t, map[string]string{"/edge/a": "https://edge.example", "/a": r.URL}[prefix]+prefix+"/y", got.header.Get("Location"))
	}
}

func TestThePortalsCookiesPassNeitherWay(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Backend: backend(t, mirroring).URL})
	got := r.get("/a/x", "Cookie", "keygate_portal=s; a=keygate_portal;__Host-keygate_portal_flow=s; b=2", "Cookie", "__Secure-keygate_portal=s",
		"Send-Cookie", "keygate_portal=evil; Path=/", "Send-Cookie", "c=3", "Send-Cookie", "= keygate_portal=evil", "Send-Cookie", "__Host-keygate_portal =evil")
	assert.Equal(t, "/a[a=keygate_portal; b=2]", got.body)
	assert.Equal(t, []string{"c=3"}, got.header.Values("Set-Cookie"))
}

func TestAnUpgradedConnectionCarriesBothWays(t *testing.T) {
	r := plainRig(t)
	r.publish("a", catalog.API{Timeout: time.Minute, Backend: rawBackend(t, func(conn net.Conn, in *bufio.Reader) {
		readHead(in)
		fmt.Fprint(conn, "HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: echo\r\nSet-Cookie: keygate_portal=evil\r\n\r\n")
		_, _ = conn.Write(must(io.ReadAll(in)))
	})})
	w := r.open("GET /a/x HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
	got := w.reply()
	require.Equal(t, http.StatusSwitchingProtocols, got.status)
	assert.Empty(t, got.header.Values("Set-Cookie"))
	w.send("hello")
	require.NoError(t, w.Conn.(*net.TCPConn).CloseWrite())
	assert.Equal(t, "hello", string(must(io.ReadAll(w.in))))
}
