package reply

import (
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func methodsOf(w http.ResponseWriter) (names []string) {
	for method := range reflect.TypeOf(w).Methods() {
		names = append(names, method.Name)
	}
	return names
}

// A release of Go whose writers change would fall back to httpsnoop in silence.
func TestOurWrappersOfTheServersWritersDoWhatHttpsnoopDoes(t *testing.T) {
	steps := map[string]func(http.ResponseWriter){
		"WriteHeader": func(w http.ResponseWriter) { w.WriteHeader(http.StatusTeapot) },
		"Write":       func(w http.ResponseWriter) { _, _ = w.Write([]byte("a")) },
		"WriteString": func(w http.ResponseWriter) { _, _ = io.WriteString(w, "a") },
		"ReadFrom":    func(w http.ResponseWriter) { _, _ = io.CopyN(w, strings.NewReader("a"), 1) },
		"Flush":       func(w http.ResponseWriter) { w.(http.Flusher).Flush() },
		"FlushError":  func(w http.ResponseWriter) { _ = http.NewResponseController(w).Flush() },
		"Hijack": func(w http.ResponseWriter) {
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				_, _ = io.WriteString(conn, "HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")
				conn.Close()
			}
		},
	}
	for http2, want := range map[bool]http.ResponseWriter{false: &watchedHTTP1{}, true: &watchedHTTP2{}} {
		done := make(chan struct{}, 1)
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			defer func() { done <- struct{}{} }()
			var ours, theirs []int
			outer := watchAny(w, func(status int) { theirs = append(theirs, status) })
			assert.IsType(t, want, Watch(w, nil))
			assert.Equal(t, methodsOf(outer), methodsOf(Watch(w, nil)))
			steps[r.URL.RawQuery](Watch(outer, func(status int) { ours = append(ours, status) }))
			assert.Equal(t, theirs, ours, r.URL.RawQuery)
		}))
		server.EnableHTTP2 = http2
		server.StartTLS()
		defer server.Close()
		for name := range steps {
			response, err := server.Client().Get(server.URL + "?" + name)
			require.NoError(t, err)
			response.Body.Close()
			<-done
		}
	}
}
