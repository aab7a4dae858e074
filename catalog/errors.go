package catalog

import (
	"errors"
	"fmt"
)

// The catalog's own failures. Those of an authorization server wrap the errors
// of package keymanager instead.
var (
	// ErrInvalid means that an argument is malformed or not allowed.
	ErrInvalid = errors.New("invalid argument")

	// ErrNotFound means that there is no such thing, or that it is another
	// owner's.
	ErrNotFound = errors.New("not found")

	// ErrConflict means that a name is taken, a revision is stale, or the
	// present state forbids the change.
	ErrConflict = errors.New("conflict")
)

func invalid(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("catalog: %w: %w", ErrInvalid, cause)
}

func fail(kind error, format string, args ...any) error {
	return fmt.Errorf("catalog: %w: %s", kind, fmt.Sprintf(format, args...))
}
