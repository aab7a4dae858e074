package reference

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// These bound one operation's page, since references can multiply without end.
const (
	maxDepth   = 6
	maxFields  = 400
	maxSteps   = 20_000
	maxText    = 128 << 10
	maxExample = 32 << 10
	maxValues  = 30
)

// A Field is a schema, and its name in the one around it.
type Field struct {
	Name, Type, Description string
	Required, Deprecated    bool
	Values                  []string // all that are allowed
	Notes                   []string // such as "at most 100"
	Fields                  []Field
	// Cut reports that there is more inside than Fields has.
	Cut bool
}

// A walk reads the schemas of one operation, and stops when it has done enough.
type walk struct {
	*Document
	fields, steps, text int
}

func newWalk(d *Document) *walk { return &walk{d, maxFields, maxSteps, maxText} }

func (w *walk) prose(text string) string {
	if len(text) > w.text {
		return ""
	}
	w.text -= len(text)
	return text
}

// bounded returns a value of the document, unless the page has no room for it.
func (w *walk) bounded(value any) any {
	if value == nil || w.text <= 0 {
		return nil
	}
	if w.text -= len(plain(value)); w.text <= 0 {
		return nil
	}
	return value
}

// flatten resolves a schema and merges its allOf.
func (w *walk) flatten(schema node, depth int) node {
	flat, properties, required := node{}, map[string]any{}, []any{}
	target := w.resolve(schema)
	var parts []node
	for _, part := range target.list("allOf") {
		if w.steps--; w.steps > 0 && depth < maxDepth {
			parts = append(parts, w.flatten(asNode(part), depth+1))
		}
	}
	for _, part := range append(parts, target) {
		if w.steps -= len(part) + len(part.child("properties")) + len(part.list("required")); w.steps < 0 {
			break
		}
		maps.Copy(flat, part)
		maps.Copy(properties, part.child("properties"))
		required = append(required, part.list("required")...)
	}
	flat["properties"], flat["required"] = properties, required
	flat["description"] = cmp.Or(schema.text("description"), flat.text("description"))
	return flat
}

func typeOf(s node) string {
	for _, one := range s.list("type") {
		if name, _ := one.(string); name != "null" {
			return name
		}
	}
	switch {
	case s.text("type") != "":
		return s.text("type")
	case len(s.child("properties")) > 0:
		return "object"
	case s["items"] != nil:
		return "array"
	}
	return ""
}

func choicesOf(s node) []any {
	if choices := s.list("oneOf"); choices != nil {
		return choices
	}
	return s.list("anyOf")
}

// field describes a schema. Above has the references that led to it.
func (w *walk) field(schema node, above []string) Field {
	w.fields--
	ref, s := schema.text("$ref"), w.flatten(schema, 0)
	f := Field{Type: typeOf(s), Description: w.prose(s.text("description")), Deprecated: s.flag("deprecated"), Required: schema.flag("required")}
	if format := s.text("format"); format != "" {
		f.Type += " (" + format + ")"
	} else if ref != "" && (f.Type == "object" || f.Type == "") {
		f.Type = unescape(ref[strings.LastIndex(ref, "/")+1:])
	}
	f.Type = w.prose(f.Type)
	w.constrain(&f, s)
	properties, choices := s.child("properties"), choicesOf(s)
	if ref != "" && slices.Contains(above, ref) {
		return f
	} else if len(above) >= maxDepth || w.fields <= 0 {
		f.Cut = len(properties)+len(choices) > 0 || s["items"] != nil
		return f
	}
	above = append(slices.Clip(above), ref)

	if typeOf(s) == "array" {
		item := w.field(s.child("items"), above)
		f.Type, f.Fields, f.Cut, f.Values = "array of "+cmp.Or(item.Type, "anything"), item.Fields, item.Cut, item.Values
		return f
	}
	required := map[string]bool{}
	for _, name := range s.list("required") {
		required[plain(name)] = true
	}
	add := func(name string, schema node) {
		if f.Cut = w.fields <= 0; !f.Cut {
			inner := w.field(schema, above)
			inner.Name, inner.Required = w.prose(name), inner.Required || required[name]
			f.Fields = append(f.Fields, inner)
		}
	}
	for _, wanted := range []bool{true, false} {
		for _, name := range properties.names() {
			if required[name] == wanted {
				add(name, properties.child(name))
			}
		}
	}
	if others := s.child("additionalProperties"); len(others) > 0 {
		add("any other name", others)
	}
	for i, choice := range choices[:min(len(choices), maxValues)] {
		f.Type = cmp.Or(f.Type, "one of")
		add("choice "+strconv.Itoa(i+1), asNode(choice))
	}
	return f
}

func (w *walk) constrain(f *Field, s node) {
	values := s.list("enum")
	for _, value := range values[:min(len(values), maxValues)] {
		f.Values = append(f.Values, plain(w.bounded(value)))
	}
	if len(values) > maxValues {
		f.Notes = append(f.Notes, strconv.Itoa(len(values)-maxValues)+" more values")
	}
	for _, note := range [][3]string{
		{"const", "always ", ""}, {"default", "default ", ""}, {"minimum", "at least ", ""}, {"maximum", "at most ", ""},
		{"minLength", "length at least ", ""}, {"maxLength", "length at most ", ""},
		{"minItems", "at least ", " in the list"}, {"maxItems", "at most ", " in the list"}, {"pattern", "matches ", ""},
	} {
		if value := w.bounded(s[note[0]]); value != nil {
			f.Notes = append(f.Notes, note[1]+plain(value)+note[2])
		}
	}
	for _, note := range [][2]string{{"readOnly", "read only"}, {"writeOnly", "write only"}, {"nullable", "may be null"}} {
		if s.flag(note[0]) || note[0] == "nullable" && slices.ContainsFunc(s.list("type"), func(t any) bool { return plain(t) == "null" }) {
			f.Notes = append(f.Notes, note[1])
		}
	}
}

// example makes up a value that fits a schema, where the author gave none.
func (w *walk) example(schema node, above []string, request bool) any {
	ref := schema.text("$ref")
	if w.steps -= 10; w.steps < 0 || len(above) > maxDepth || ref != "" && slices.Contains(above, ref) {
		return nil
	}
	s := w.flatten(schema, 0)
	above = append(slices.Clip(above), ref)
	if given := w.given(s); given != nil {
		return given
	}
	for _, value := range append([]any{s["const"], s["default"]}, s.list("enum")[:min(1, len(s.list("enum")))]...) {
		if value != nil {
			return w.bounded(value)
		}
	}
	if choices := choicesOf(s); len(choices) > 0 && len(s.child("properties")) == 0 {
		return w.example(asNode(choices[0]), above, request)
	}
	switch typeOf(s) {
	case "object":
		object, properties := map[string]any{}, s.child("properties")
		for _, name := range properties.names() {
			if p := w.resolve(properties.child(name)); request && p.flag("readOnly") || !request && p.flag("writeOnly") {
				continue
			}
			if value := w.example(properties.child(name), above, request); value != nil {
				object[w.prose(name)] = value
			}
		}
		return object
	case "array":
		if item := w.example(s.child("items"), above, request); item != nil {
			return []any{item}
		}
		return []any{}
	case "integer", "number":
		if least, ok := s["minimum"].(json.Number); ok {
			return least
		}
		return 1
	case "boolean":
		return true
	case "string":
		return cmp.Or(map[string]string{
			"date": "2030-01-31", "date-time": "2030-01-31T12:00:00Z", "email": "name@example.com", "uri": "https://example.com",
			"uuid": "00000000-0000-4000-8000-000000000000",
		}[s.text("format")], "string")
	}
	return nil
}

// plain writes a value as it would stand in a query.
func plain(value any) string {
	if text, ok := value.(string); ok || value == nil {
		return text
	}
	text, _ := json.Marshal(value) // it came from JSON
	return string(text)
}

func indented(value any) string {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if text := plain(value); strings.Count(text, "[")+strings.Count(text, "{") < 500 { // indents grow with the square of depth
		encoder.SetIndent("", "  ")
	}
	_ = encoder.Encode(value) // it came from JSON
	return strings.TrimSpace(out.String())
}
