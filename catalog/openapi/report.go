package openapi

import (
	"fmt"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// maxWarnings leaves room for a few about every operation.
const maxWarnings = 5 * maxOperations

// A report collects warnings.
type report struct {
	warnings []Warning
}

func (r *report) warn(kind string, at *source.Place, format string, args ...any) {
	if r.hasRoom() {
		r.warnings = append(r.warnings, Warning{kind, at.String() + ": " + fmt.Sprintf(format, args...)})
	}
}

func (r *report) warnOf(kind string, op *operation, format string, args ...any) {
	if r.hasRoom() {
		r.warnings = append(r.warnings, Warning{kind, op.at.Line() + ": " + op.String() + ": " + fmt.Sprintf(format, args...)})
	}
}

func (r *report) hasRoom() bool {
	if len(r.warnings) == maxWarnings {
		r.warnings = append(r.warnings, Warning{"more", "further warnings are left out"})
	}
	return len(r.warnings) < maxWarnings
}
