package routes

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

const problemType = "application/problem+json"

// A Problem follows https://www.rfc-editor.org/rfc/rfc9457, with the members that the
// gate's own have.
type Problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Code   string `json:"code" doc:"Stable, for programs."`
	Detail string `json:"detail"`
	Field  string `json:"field,omitempty" doc:"The input at fault."`
	Outcome
}

// An Outcome is what a change has to say beside its result, even if it fails.
type Outcome struct {
	Notices []catalog.Notice     `json:"notices,omitempty" doc:"What an authorization server did otherwise than it was asked. One with left needs mending."`
	Secrets []manage.Credentials `json:"secrets,omitempty" doc:"Secrets that a server replaced unasked. They are never shown again."`
}

func outcomeOf(s *manage.Session) Outcome { return Outcome{s.Notices(), s.Secrets()} }

func newProblem(status int, code, field, detail string) *Problem {
	return &Problem{Title: http.StatusText(status), Status: status, Code: code, Field: field, Detail: detail}
}

func invalid(field, detail string) *Problem {
	return newProblem(http.StatusUnprocessableEntity, "invalid", field, detail)
}

func (p *Problem) Error() string { return p.Detail }

// GetStatus implements [huma.StatusError].
func (p *Problem) GetStatus() int { return p.Status }

// ContentType implements [huma.ContentTypeFilter].
func (*Problem) ContentType(string) string { return problemType }

func (p *Problem) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", problemType)
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p)
}

// WriteProblem answers with one.
func WriteProblem(w http.ResponseWriter, status int, code, detail string) {
	newProblem(status, code, "", detail).write(w)
}

// cut shortens text that comes from the input.
func cut(s string) string { return strings.ToValidUTF8(s[:min(len(s), 200)], "") }

// ownProblems rewrites huma's refusals of input. Those quote the input, which may hold a
// secret, and can be as long as it is.
func ownProblems(_ huma.Context, _ string, body any) (any, error) {
	const maxCauses = 5
	refusal, is := body.(*huma.ErrorModel)
	if !is {
		return body, nil
	}
	p := newProblem(refusal.Status, "invalid", "", cut(refusal.Detail))
	if p.Status == http.StatusRequestEntityTooLarge {
		p.Code = "too_large"
	}
	var causes []string
	for _, cause := range refusal.Errors[:min(len(refusal.Errors), maxCauses)] {
		_, field, _ := strings.Cut(cut(cause.Location), ".")
		p.Field, causes = cmp.Or(p.Field, field), append(causes, strings.TrimPrefix(cut(cause.Location)+": "+cut(cause.Message), ": "))
	}
	p.Detail = cmp.Or(strings.Join(causes, "; "), p.Detail)
	return p, nil
}
