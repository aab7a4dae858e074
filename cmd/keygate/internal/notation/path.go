package notation

import (
	"slices"
	"strings"
)

// HasDotSegment reports whether a text would climb or vanish in a URL's path, however
// it is escaped.
func HasDotSegment(text string) bool {
	return slices.ContainsFunc(strings.Split(text, "/"), func(segment string) bool { return segment == "." || segment == ".." })
}
