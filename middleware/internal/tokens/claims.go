package tokens

import "github.com/keygate/keygate/internal/lenient"

// maxKeptClaims bounds the claims that one entry keeps ready.
const maxKeptClaims = 32

// A claim is one link of an entry's list, which grows at its head.
type claim struct {
	path   string
	values []string
	next   *claim
}

// Claim returns the value of the token's claim at path, or the values of its
// array. Only the first call for a path reads the JSON. The result is shared.
func (e *Entry) Claim(path string) []string {
	head, count := e.claims.Load(), 0
	for c := head; c != nil; c = c.next {
		if count++; c.path == path {
			return c.values
		}
	}
	read := &claim{path: path, next: head}
	all, _ := lenient.Parse(e.Token.Claims) // what can't be read has no claims
	if parent, name, ok := all.Find(path); ok {
		read.values = parent.Scalars(name)
	}
	if count < maxKeptClaims {
		e.claims.CompareAndSwap(head, read)
	}
	return read.values
}
