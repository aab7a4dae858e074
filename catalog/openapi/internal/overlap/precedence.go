package overlap

import (
	"net/http"

	"github.com/keygate/keygate/catalog/openapi/internal/spelling"
	"github.com/keygate/keygate/internal/route"
)

// serves reports whether its path item gives a method to c.
func (c *candidate) serves(method string) bool {
	switch {
	case c.Method == method:
		return true
	case c.methods[method]:
		return false
	case c.Method == http.MethodGet:
		return method == http.MethodHead
	}
	return c.Method == route.AnyMethod && (method != http.MethodHead || !c.methods[http.MethodGet])
}

func shareMethod(a, b *candidate) bool { return a.serves(b.Method) || b.serves(a.Method) }

func (c *candidate) exact() bool { return len(c.Doubts) == 0 && !c.Partial }

// span returns the index of the segment that spans others, or -1.
func (c *candidate) span() int {
	for i := 0; c.shape.Kind(i) != route.End; i++ {
		if c.shape.Kind(i) == route.Span {
			return i
		}
	}
	return -1
}

func (c *candidate) concrete() bool {
	i := 0
	for c.shape.Kind(i) == route.Literal {
		i++
	}
	return c.shape.Kind(i) == route.End && c.exact() && c.Role == spelling.Served
}

// outranks reports that no request which the table gives to c, and which other's
// template fits too, was meant for other.
func outranks(c, other *candidate) bool {
	order, at := c.shape.Compare(other.shape)
	span, otherSpan := c.span(), other.span()
	if span >= 0 && span <= at && span == otherSpan {
		// The one that can do with fewer segments wins, which no router shares.
		return other.Role == spelling.Guard && c.exact()
	}
	switch {
	case order > 0 || c.concrete():
		return true // in OpenAPI a path without parameters comes first
	case c.Partial || other.Role == spelling.Unread || c.Role != spelling.Served:
		return false
	case other.Role == spelling.Guard:
		return c.exact()
	case otherSpan == at:
		return false // a router that gives the span one segment may rank it higher
	}
	for i, doubt := range c.Doubts {
		if other.Doubts[i] != doubt || i >= at && (span >= 0 || otherSpan >= 0 || other.shape.Kind(at) == route.Wildcard) {
			return false
		}
	}
	// Routers try a parameter with a pattern before one without.
	for i, doubt := range other.Doubts {
		if i < at && c.Doubts[i] != doubt || i == at && c.shape.Kind(i) != route.Literal && other.shape.Kind(i) != route.Wildcard {
			return false
		}
	}
	return true
}
