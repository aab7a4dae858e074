package trial

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"
)

const (
	patience = 15 * time.Second
	maxReply = 256 << 10
)

// A Reply is what came back, as text.
type Reply struct {
	Status  int      `json:"status"`
	Reason  string   `json:"reason"`
	Headers []string `json:"headers"`
	Body    string   `json:"body"`
	Note    string   `json:"note,omitempty"` // why the body isn't whole
	Millis  int64    `json:"millis"`
}

// Request makes a new request at an API's address, so that nothing of the person's
// own, such as a cookie, can be in it.
func (c Call) Request(address string) (*http.Request, error) {
	r, err := http.NewRequest(c.Method, address+c.Target(), strings.NewReader(c.Body))
	if err != nil {
		return nil, err
	}
	// The person's peer may be a proxy that the gate trusts, and whose headers it would believe.
	r.Header, r.RemoteAddr, r.RequestURI = c.Header.Clone(), "0.0.0.0:0", r.URL.RequestURI()
	r.URL.Scheme, r.URL.Host = "", ""
	return r, nil
}

// Send gives a request to a gateway's handler. It takes ctx's end, and none of its values.
func Send(ctx context.Context, gateway http.Handler, r *http.Request) (reply Reply) {
	own, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	w, start := &recorder{header: http.Header{}, stop: cancel}, time.Now()
	defer func() {
		cause := recover()
		if err, _ := cause.(error); cause != nil && !errors.Is(err, http.ErrAbortHandler) {
			panic(cause)
		}
		reply = w.reply()
		reply.Millis = time.Since(start).Milliseconds()
		if errors.Is(own.Err(), context.DeadlineExceeded) {
			reply.Note = fmt.Sprintf("The call was stopped after %s.", patience)
		} else if cause != nil {
			reply.Note = cmp.Or(reply.Note, "The reply broke off.")
		}
	}()
	gateway.ServeHTTP(w, r.WithContext(own))
	return reply
}

// A recorder keeps the start of a reply. A proxy may flush it from another goroutine.
type recorder struct {
	header http.Header
	stop   func()

	mu     sync.Mutex
	status int
	body   bytes.Buffer
	full   bool
}

func (w *recorder) Header() http.Header { return w.header }
func (w *recorder) Flush()              {}

func (w *recorder) WriteHeader(status int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.status == 0 && status >= http.StatusOK {
		w.status = status
	}
}

func (w *recorder) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.mu.Lock()
	defer w.mu.Unlock()
	n, _ := w.body.Write(p[:min(len(p), maxReply-w.body.Len())])
	if n < len(p) {
		w.full = true
		w.stop()
		return n, context.Canceled
	}
	return n, nil
}

func (w *recorder) reply() Reply {
	w.mu.Lock()
	defer w.mu.Unlock()
	reply := Reply{Status: cmp.Or(w.status, http.StatusOK), Headers: []string{}, Body: strings.ToValidUTF8(w.body.String(), "")}
	reply.Reason = http.StatusText(reply.Status)
	for _, name := range slices.Sorted(maps.Keys(w.header)) {
		for _, value := range w.header[name] {
			reply.Headers = append(reply.Headers, name+": "+value)
		}
	}
	var indented bytes.Buffer
	switch body := w.body.Bytes(); {
	case len(body)-len(reply.Body) >= utf8.UTFMax || bytes.IndexByte(body, 0) >= 0:
		reply.Body, reply.Note = "", "The body isn't text. Use the curl command to save it."
	case w.full:
		reply.Note = fmt.Sprintf("Only the first %d KiB are shown.", maxReply>>10)
	case bytes.Count(body, []byte("["))+bytes.Count(body, []byte("{")) < 2000 && json.Indent(&indented, body, "", "  ") == nil:
		reply.Body = indented.String()
	}
	return reply
}
