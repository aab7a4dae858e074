package source

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode"

	"go.yaml.in/yaml/v4"
)

const (
	// MaxBytes bounds the files of a document together.
	MaxBytes = 16 << 20
	// maxMarks bounds the tree before it is built: a node can take two bytes in
	// the file and a hundred times that in memory.
	maxMarks = 1_500_000
	// The YAML parser compares each %TAG directive with all the others.
	maxDirectives = 100
)

// jsonStart tells JSON, even with a comment, from YAML in flow style. Broken
// JSON must not get a second try as YAML, which reads `// why` and the name on
// the next line as one unknown key, and so would lose a "security".
var jsonStart = regexp.MustCompile(`^\s*(\{\s*["/]|/[/*])`)

// parse returns the tree of a JSON or YAML text. Scalars stay as written, so
// that version 1.10 isn't 1.1, and aliases aren't expanded.
func (f *Files) parse(text []byte) (*yaml.Node, error) {
	for _, mark := range []string{",", ":", "[", "{", "?", "- ", "-\t", "-\n"} {
		f.marks += bytes.Count(text, []byte(mark))
	}
	if f.marks > maxMarks {
		return nil, fmt.Errorf("the document has more than %d keys, items and separators", maxMarks)
	}
	text = bytes.Map(replaceUnreadable, text)
	if jsonStart.Match(text) {
		return parseJSON(text)
	}
	return parseYAML(text)
}

// replaceUnreadable keeps a stray control character in a description from
// stopping the parser, and keeps what only YAML 1.1 takes for a line end from
// hiding or revealing a key.
func replaceUnreadable(r rune) rune {
	if unicode.IsControl(r) && r != '\n' && r != '\t' || r == '\u2028' || r == '\u2029' || r == '\uFFFE' || r == '\uFFFF' {
		return unicode.ReplacementChar
	}
	return r
}

func parseYAML(text []byte) (*yaml.Node, error) {
	if bytes.Count(text, []byte("\n%TAG")) > maxDirectives {
		return nil, fmt.Errorf("the document has more than %d %%TAG directives", maxDirectives)
	}
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		err := decoder.Decode(&doc)
		var syntax *yaml.LoadError
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, errors.New("the document is empty")
		case errors.Is(err, io.EOF):
			return root, nil
		case errors.As(err, &syntax) && syntax.Mark.Line > 0:
			return nil, yamlError(syntax, text)
		case err != nil:
			return nil, fmt.Errorf("invalid YAML: %s", Shown(err.Error()))
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("line %d: a second YAML document starts; import one at a time", doc.Line)
		default:
			root = doc.Content[0]
		}
	}
}

// yamlError quotes the line, which brings a tab or a no-break space to light.
func yamlError(e *yaml.LoadError, text []byte) error {
	message := Shown(e.Message)
	if start := e.ContextMark.Line; start > 0 && start != e.Mark.Line {
		message += fmt.Sprintf(" (%s from line %d)", e.ContextMsg, start)
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; number == e.Mark.Line {
			message += fmt.Sprintf(": %.60q", bytes.TrimSuffix(line, []byte{'\n'}))
			break
		}
	}
	return fmt.Errorf("line %d: invalid YAML: %s", e.Mark.Line, message)
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

// parseJSON doesn't leave JSON to the YAML parser, which refuses some of it,
// such as surrogate pairs and long keys.
func parseJSON(text []byte) (*yaml.Node, error) {
	// This pass bounds the depth, and its errors have exact offsets.
	if err := json.Unmarshal(text, &struct{}{}); err != nil {
		offset := len(text)
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = int(syntax.Offset)
		}
		before := text[:max(offset-1, 0)]
		line, column := 1+bytes.Count(before, []byte{'\n'}), len(before)-bytes.LastIndexByte(before, '\n')
		return nil, fmt.Errorf("line %d, column %d: invalid JSON: %w", line, column, err)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	open := []*yaml.Node{{}}
	for line, offset := 1, int64(0); ; offset = decoder.InputOffset() {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0].Content[0], nil
		} else if err != nil {
			return nil, fmt.Errorf("line %d: invalid JSON: %w", line, err)
		}
		line += bytes.Count(text[offset:decoder.InputOffset()], []byte{'\n'})
		parent, n := open[len(open)-1], &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Line: line}
		switch token {
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
			continue
		case json.Delim('{'):
			n.Kind, n.Tag, open = yaml.MappingNode, "!!map", append(open, n)
		case json.Delim('['):
			n.Kind, n.Tag, open = yaml.SequenceNode, "!!seq", append(open, n)
		case nil:
			n.Tag = "!!null"
		default:
			n.Value, n.Tag = fmt.Sprint(token), tagOf(token)
		}
		parent.Content = append(parent.Content, n)
	}
}

func tagOf(token json.Token) string {
	switch token.(type) {
	case bool:
		return "!!bool"
	case json.Number:
		return "!!float"
	}
	return "!!str"
}
