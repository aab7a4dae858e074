package manage

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/keymanager"
)

// The failures of a [Session], beside those of packages catalog and keymanager.
var (
	// ErrSignIn means that the session is nobody's, and the call needs somebody.
	ErrSignIn = errors.New("not signed in")
	// ErrForbidden means that the person may not do it.
	ErrForbidden = errors.New("forbidden")
	// ErrStale means that the record has changed since the person read it.
	ErrStale = errors.New("stale revision")
)

// A refusal's message is written for the person.
type refusal struct {
	kind           error
	field, message string
}

func (r *refusal) Error() string { return fmt.Sprintf("manage: %v: %s", r.kind, r.message) }
func (r *refusal) Unwrap() error { return r.kind }

func refuse(kind error, field, format string, args ...any) error {
	return &refusal{kind, field, fmt.Sprintf(format, args...)}
}

// invalid returns nil for no cause.
func invalid(field string, cause error) error {
	if cause == nil {
		return nil
	}
	field, message := inPlainWords(field, cause)
	return &refusal{catalog.ErrInvalid, field, message}
}

func noAPI(id string) error { return refuse(catalog.ErrNotFound, "", "there is no API %.200q", id) }

func noApplication(id string) error {
	return refuse(catalog.ErrNotFound, "", "there is no application %.200q", id)
}

// A Problem is what a person may be told of a failure.
type Problem struct {
	// Status is that of HTTP.
	Status int
	// Code is stable: see docs/management.md.
	Code string
	// Field is the JSON name of the input at fault, or empty.
	Field   string
	Message string
}

// Explain turns an error of a [Session] into a problem, and logs what it leaves out.
func (m *Manager) Explain(err error) Problem {
	for _, known := range []struct {
		kind   error
		status int
		code   string
	}{
		{ErrSignIn, http.StatusUnauthorized, "missing_token"},
		{ErrForbidden, http.StatusForbidden, "forbidden"},
		{ErrStale, http.StatusPreconditionFailed, "stale"},
		{catalog.ErrNotFound, http.StatusNotFound, "not_found"},
		{catalog.ErrInvalid, http.StatusUnprocessableEntity, "invalid"},
		{catalog.ErrConflict, http.StatusConflict, "conflict"},
		{lease.ErrBusy, http.StatusConflict, "busy"},
		{keymanager.ErrRejected, http.StatusUnprocessableEntity, "rejected"},
		{keymanager.ErrConflict, http.StatusConflict, "conflict"},
		{keymanager.ErrNotFound, http.StatusConflict, "conflict"},
		{errors.ErrUnsupported, http.StatusUnprocessableEntity, "unsupported"},
	} {
		if !errors.Is(err, known.kind) || errors.Is(err, catalog.ErrNoKey) || errors.Is(err, keymanager.ErrUnavailable) {
			continue
		}
		if r, ok := errors.AsType[*refusal](err); ok {
			return Problem{known.status, known.code, r.field, r.message}
		}
		field, message := inPlainWords("", err)
		return Problem{known.status, known.code, field, message}
	}
	if !errors.Is(err, context.Canceled) {
		m.log.Write(context.Background(), slog.LevelError, "manage: a request failed", slog.Any("cause", err))
	}
	problem := Problem{Status: http.StatusServiceUnavailable, Code: "unavailable", Message: "that didn't work just now; try again, or ask an operator to look in the log"}
	if errors.Is(err, keymanager.ErrUnavailable) {
		problem.Message = "the authorization server gave no usable answer; try again, or ask an operator to look in the log"
	}
	return problem
}

var (
	preamble = regexp.MustCompile(`^(\w+: )?((invalid argument|not found|conflict): )?`)
	// goField takes in quoted text too, which is a person's and stays as it is.
	goField   = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\b(?:API|Application|Client|ClientMetadata|Subscription|Policy|Query|Revocation)\.[A-Z]\w*`)
	wordStart = regexp.MustCompile(`([a-z])([A-Z])`)
	irregular = strings.NewReplacer("CORS", "Cors", "DPoP", "Dpop", "CallerKind", "Caller")
)

// inPlainWords gives Go's fields their JSON names, and takes the first for the one at
// fault unless that is known.
func inPlainWords(field string, err error) (string, string) {
	message := err.Error()
	if strings.HasPrefix(message, "catalog: ") || strings.HasPrefix(message, "usage: ") || strings.HasPrefix(message, "openapi: ") {
		message = preamble.ReplaceAllString(message, "")
	}
	message = goField.ReplaceAllStringFunc(message, func(name string) string {
		if name[0] == '"' {
			return name
		}
		_, name, _ = strings.Cut(name, ".")
		if name = strings.ToLower(wordStart.ReplaceAllString(irregular.Replace(name), "${1}_${2}")); field == "" {
			field = name
		}
		return name
	})
	return field, message
}
