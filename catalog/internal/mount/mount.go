// Package mount finds the API that a path belongs to, among prefixes that change
// while requests are served.
package mount

import (
	"bytes"
	"strconv"
	"strings"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"github.com/keygate/keygate/catalog/internal/table"
)

// MaxPrefix bounds a prefix, in bytes.
const MaxPrefix = 200

// A Mount is a value at a prefix, which is ASCII and has no slash at its end.
type Mount[V any] struct {
	Prefix string
	Owner  string // the API's ID
	Value  V

	// Name is the API's. A mount that Yields comes after one of the same Name at
	// the prefix without its last segment.
	Name   string
	Yields bool
}

// A Tree is one segment of the prefixes, in lower case. It has one writer and
// any number of readers. The zero value is empty.
type Tree[V any] struct {
	mount    atomic.Pointer[Mount[V]]
	children table.Table[*Tree[V]]
}

// Find returns the deepest mount that the most lenient backend would, or nil.
// The path is still escaped, and may spell the prefix in another way.
func (n *Tree[V]) Find(path string) (m *Mount[V], ambiguous bool) {
	m = n.mount.Load()
	for rest := path; rest != "" && !n.children.Empty(); {
		if n, rest, ambiguous = n.child(rest); ambiguous {
			return nil, true
		} else if n == nil {
			break
		}
		if deeper := n.mount.Load(); deeper != nil {
			m = deeper
		}
	}
	return m, false
}

// Before returns the mount that m yields to, or nil.
func (n *Tree[V]) Before(m *Mount[V]) *Mount[V] {
	if m == nil || !m.Yields {
		return nil
	}
	prefix := m.Prefix[:strings.LastIndexByte(m.Prefix, '/')]
	if above, _ := n.Find(prefix); above != nil && above.Prefix == prefix && above.Name == m.Name {
		return above
	}
	return nil
}

// child follows the first segment of path.
func (n *Tree[V]) child(path string) (child *Tree[V], rest string, ambiguous bool) {
	end := 1
	for ; end < len(path) && path[end] != '/'; end++ {
		if c := path[end]; c-'a' > 'z'-'a' && c-'-' > '9'-'-' && c != '_' {
			return n.lenientChild(path)
		}
	}
	if end == 1 || path[0] != '/' {
		return n.lenientChild(path)
	}
	return n.children.Get(path[1:end]), path[end:], false
}

// lenientChild decodes, takes %2F for a slash, merges slashes, drops what
// follows a semicolon and ignores case.
func (n *Tree[V]) lenientChild(path string) (child *Tree[V], rest string, ambiguous bool) {
	// A letter that folds to ASCII takes up to three bytes.
	segment := make([]byte, 0, 3*MaxPrefix+1)
	for path != "" {
		c, width := path[0], 1
		if c == '%' && len(path) >= 3 && isHex(path[1]) && isHex(path[2]) {
			decoded, _ := strconv.ParseUint(path[1:3], 16, 8)
			c, width = byte(decoded), 3
		}
		if c == '/' && len(segment) > 0 {
			break
		}
		if path = path[width:]; c != '/' && len(segment) < cap(segment) {
			segment = append(segment, c)
		}
	}
	segment, _, hasParameters := bytes.Cut(segment, []byte(";"))
	folded := segment[:0]
	for len(segment) > 0 {
		r, size := utf8.DecodeRune(segment)
		if r = unicode.ToLower(unicode.ToUpper(r)); r >= utf8.RuneSelf {
			return nil, "", false // prefixes are ASCII
		}
		folded, segment = append(folded, byte(r)), segment[size:]
	}
	// Backends disagree on where parameters end, and so on what follows.
	child = n.children.GetBytes(folded)
	return child, path, hasParameters && (child != nil || len(folded) == 0)
}

func isHex(c byte) bool { return c-'0' <= 9 || (c|0x20)-'a' <= 'f'-'a' }

func (m *Mount[V]) segments() []string { return strings.Split(strings.ToLower(m.Prefix), "/")[1:] }

// Add puts m in the place of any mount with the same prefix, in any letter case.
func (n *Tree[V]) Add(m *Mount[V]) {
	for _, segment := range m.segments() {
		child := n.children.Get(segment)
		if child == nil {
			child = new(Tree[V])
			n.children.Set(segment, child)
		}
		n = child
	}
	n.mount.Store(m)
}

// Remove leaves a mount that has taken the place of m.
func (n *Tree[V]) Remove(m *Mount[V]) { n.remove(m, m.segments()) }

func (n *Tree[V]) remove(m *Mount[V], segments []string) {
	if len(segments) == 0 {
		n.mount.CompareAndSwap(m, nil)
	} else if child := n.children.Get(segments[0]); child != nil {
		child.remove(m, segments[1:])
		if child.mount.Load() == nil && child.children.Empty() {
			n.children.Delete(segments[0])
		}
	}
}
