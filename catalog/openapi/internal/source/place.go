package source

import (
	"fmt"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

// A Place is a value, with the way to it from the root.
type Place struct {
	Key string

	node   *yaml.Node // never an alias
	parent *Place
	file   *file
	line   int
}

func (p *Place) child(key string, line int, n *yaml.Node) *Place {
	return &Place{Key: key, node: unalias(n), parent: p, file: p.file, line: line}
}

func unalias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode && n.Alias != nil {
		return n.Alias
	}
	return n
}

// Line names the line, and the file unless that is the first.
func (p *Place) Line() string {
	if p.file.label == "" {
		return "line " + strconv.Itoa(p.line)
	}
	return fmt.Sprintf("%s, line %d", Shown(p.file.label), p.line)
}

// String adds the JSON pointer, which is all there is to go by in a file of one
// line.
func (p *Place) String() string {
	var pointer string
	for at := p; at.parent != nil; at = at.parent {
		pointer = "/" + escapeKey(at.Key[:min(len(at.Key), 4*maxShown)]) + pointer
	}
	return fmt.Sprintf("%s (#%s)", p.Line(), Shown(pointer))
}

func escapeKey(key string) string {
	return strings.ReplaceAll(strings.ReplaceAll(key, "~", "~0"), "/", "~1")
}

// Errorf returns an error that starts with the place.
func (p *Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", p, fmt.Errorf(format, args...))
}

// IsNull reports whether the value is absent, null or left blank.
func (p *Place) IsNull() bool { return p == nil || isNull(p.node) }

// IsObject reports whether the value is an object.
func (p *Place) IsObject() bool { return p != nil && p.node.Kind == yaml.MappingNode }

// IsList reports whether the value is a list.
func (p *Place) IsList() bool { return p != nil && p.node.Kind == yaml.SequenceNode }

// IsEmpty reports whether the value is absent, null, false or has nothing in it.
func (p *Place) IsEmpty() bool {
	return p.IsNull() || len(p.node.Content) == 0 && (p.node.Value == "" || strings.EqualFold(p.node.Value, "false"))
}

// IsTrue reports whether the value is true, as a boolean or as text.
func (p *Place) IsTrue() bool { return strings.EqualFold(p.Value(), "true") }

// Value returns a scalar as it is written, and "" for anything else.
func (p *Place) Value() string {
	if p.IsNull() {
		return ""
	}
	return p.node.Value
}

// maxShown is in characters, of up to four bytes each.
const maxShown = 200

// Shown makes a document's text fit for a terminal.
func Shown(text string) string {
	quoted := fmt.Sprintf("%.*q", maxShown, text)
	return quoted[1 : len(quoted)-1]
}
