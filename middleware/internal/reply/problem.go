// Package reply writes the wire forms of the gate's answers.
package reply

import (
	"encoding/json"
	"net/http"

	"github.com/keygate/keygate/middleware/problem"
)

// Problem follows https://www.rfc-editor.org/rfc/rfc9457.
func Problem(w http.ResponseWriter, code problem.Code, detail string) {
	status := code.Status()
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(struct {
		Title  string       `json:"title"`
		Status int          `json:"status"`
		Code   problem.Code `json:"code"`
		Detail string       `json:"detail"`
	}{http.StatusText(status), status, code, detail})
}

// Custom lets write answer in place of [Problem], with status as the default.
func Custom(w http.ResponseWriter, status int, write func(http.ResponseWriter)) {
	custom := &refusalWriter{ResponseWriter: w, status: status}
	write(custom)
	custom.WriteHeader(status)
}

// A refusalWriter keeps Config.WriteRefusal from answering with a success, which
// it would by just writing a body.
type refusalWriter struct {
	http.ResponseWriter
	status  int
	started bool
}

func (w *refusalWriter) WriteHeader(status int) {
	if w.started {
		return
	}
	w.started = true
	if status < http.StatusMultipleChoices {
		status = w.status
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *refusalWriter) Write(body []byte) (int, error) {
	w.WriteHeader(w.status)
	return w.ResponseWriter.Write(body)
}
