// Package exit gives each failure of the command its exit code.
package exit

import (
	"errors"
	"fmt"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

// The exit codes. Scripts depend on their values.
const (
	Failure     = 1
	Usage       = 2
	Invalid     = 3
	NotFound    = 4
	Conflict    = 5
	Unavailable = 6
	Rejected    = 7
	Findings    = 8
)

// Help lists the codes.
const Help = `Exit codes:
  0  done
  1  a failure of no kind below
  2  the command line is wrong
  3  a file, a secret or a value is invalid
  4  no such API, application, client or subscription
  5  a name is taken, or the present state forbids the change
  6  an authorization server or the database can't be reached
  7  the authorization server refused, or lacks the endpoint
  8  something is left to mend: doctor or reconcile found a fault, or a
     change is in force at the gateway but the server isn't in step`

// A chosen error has its own exit code.
type chosen struct {
	error
	code int
}

func (e chosen) Unwrap() error { return e.error }

// With gives err an exit code.
func With(err error, code int) error { return chosen{err, code} }

// Errorf makes an error with an exit code.
func Errorf(code int, format string, args ...any) error {
	return chosen{fmt.Errorf(format, args...), code}
}

// Code returns the exit code of an error.
func Code(err error) int {
	if e, ok := errors.AsType[chosen](err); ok {
		return e.code
	}
	if Stored(err) {
		return Findings
	}
	switch {
	case errors.Is(err, catalog.ErrInvalid), errors.Is(err, middleware.ErrInvalidRevocation):
		return Invalid
	case errors.Is(err, catalog.ErrNotFound), errors.Is(err, keymanager.ErrNotFound):
		return NotFound
	case errors.Is(err, catalog.ErrConflict), errors.Is(err, keymanager.ErrConflict):
		return Conflict
	case errors.Is(err, keymanager.ErrUnavailable):
		return Unavailable
	case errors.Is(err, keymanager.ErrRejected), errors.Is(err, errors.ErrUnsupported):
		return Rejected
	}
	return Failure
}

// Stored reports whether a change was made, if only in the catalog so far.
func Stored(err error) bool {
	_, pending := errors.AsType[*catalog.SyncError](err)
	return err == nil || pending
}
