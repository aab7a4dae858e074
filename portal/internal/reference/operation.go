package reference

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
)

const (
	maxParameters = 100
	maxResponses  = 30
	jsonType      = "application/json"
	formType      = "application/x-www-form-urlencoded"
)

// An Operation is all that a page shows of one. Descriptions are Markdown.
type Operation struct {
	Summary
	Description string
	Parameters  []Parameter
	Body        *Body
	Responses   []Response
}

// A Parameter is in the path, the query, a header or a cookie.
type Parameter struct {
	Field
	In      string
	Example string
}

// A Body is a request's or a response's.
type Body struct {
	MediaType   string
	Description string
	Required    bool
	Schema      Field
	Example     string
}

// A Response has no Body if the document describes none.
type Response struct {
	Status, Description string
	Body                *Body
}

// Operation describes an operation of the catalog. Where the document lacks it, it
// has the parameters of its path.
func (d *Document) Operation(served catalog.Operation) Operation {
	e, w := d.find(served), newWalk(d)
	op := Operation{Summary: d.Summary(served), Description: w.prose(cmp.Or(e.operation.text("description"), e.item.text("description")))}
	declared := d.parameters(e)
	theirs := pathParameters(e.path)
	for i, name := range pathParameters(served.Path) {
		p := node{"schema": map[string]any{"type": "string"}}
		if at := slices.IndexFunc(declared, func(p node) bool {
			return p.text("in") == "path" && (p.text("name") == name || i < len(theirs) && p.text("name") == theirs[i])
		}); at >= 0 {
			p = declared[at]
		}
		parameter := w.parameter(p)
		parameter.Name, parameter.In, parameter.Required = name, "path", true
		op.Parameters = append(op.Parameters, parameter)
	}

	form := node{}
	for _, p := range declared {
		switch p.text("in") {
		case "query", "header", "cookie":
			op.Parameters = append(op.Parameters, w.parameter(p))
		case "body":
			op.Body = w.body(d.mediaType(e, "consumes"), p, p, true)
		case "formData":
			form[p.text("name")] = map[string]any(p)
		}
	}
	if request := d.resolve(e.operation.child("requestBody")); request != nil {
		op.Body = w.content(request, true)
	} else if len(form) > 0 {
		op.Body = w.body(formType, nil, node{"schema": map[string]any{"properties": map[string]any(form)}}, true)
	}

	responses := e.operation.child("responses")
	for _, status := range responses.names()[:min(len(responses), maxResponses)] {
		response := d.resolve(responses.child(status))
		body := w.content(response, false)
		if response.child("schema") != nil {
			mediaType := d.mediaType(e, "produces")
			body = w.body(mediaType, nil, node{"schema": response["schema"], "example": response.child("examples")[mediaType]}, false)
		}
		op.Responses = append(op.Responses, Response{label(status), w.prose(response.text("description")), body})
	}
	return op
}

// pathParameters names those of a template, in order. A last * is one too.
func pathParameters(template string) (names []string) {
	for rest := template; ; {
		_, after, _ := strings.Cut(rest, "{")
		name, next, found := strings.Cut(after, "}")
		if !found {
			break
		}
		names, rest = append(names, strings.TrimSuffix(name, "+")), next
	}
	if strings.HasSuffix(template, "/*") {
		names = append(names, "*")
	}
	return names
}

// parameters lets an operation's own replace those of its path.
func (d *Document) parameters(e entry) (all []node) {
	seen := map[[2]string]bool{}
	for _, list := range [][]any{e.operation.list("parameters"), e.item.list("parameters")} {
		for _, raw := range list[:min(len(list), maxParameters)] {
			p := d.resolve(asNode(raw))
			if name, in := p.text("name"), p.text("in"); name != "" && len(name)+len(in) <= maxLabel && !seen[[2]string{name, in}] {
				all, seen[[2]string{name, in}] = append(all, p), true
			}
		}
	}
	return all
}

// mediaType is for Swagger 2.
func (d *Document) mediaType(e entry, member string) string {
	for _, list := range [][]any{e.operation.list(member), d.root.list(member)} {
		if len(list) > 0 && !slices.ContainsFunc(list, func(v any) bool { s, _ := v.(string); return s == jsonType }) {
			first, _ := list[0].(string)
			return first
		}
	}
	return jsonType
}

func (w *walk) parameter(p node) Parameter {
	schema := p.child("schema")
	if schema == nil {
		schema = p // Swagger 2
	}
	field := w.field(schema, nil)
	field.Name, field.Required, field.Deprecated = p.text("name"), p.flag("required"), p.flag("deprecated")
	field.Description = cmp.Or(w.prose(p.text("description")), field.Description)
	example := w.given(p)
	if example == nil && (field.Required || p.text("in") == "path") {
		example = w.example(schema, nil, true)
	}
	if list, ok := example.([]any); ok && len(list) > 0 {
		example = list[0]
	}
	return Parameter{Field: field, In: p.text("in"), Example: plain(example)}
}

// content prefers JSON among the media types.
func (w *walk) content(holder node, request bool) *Body {
	content := holder.child("content")
	types := content.names()
	if len(types) == 0 {
		return nil
	}
	mediaType := types[max(0, slices.IndexFunc(types, func(t string) bool { return strings.Contains(t, "json") }))]
	if content[jsonType] != nil {
		mediaType = jsonType
	}
	if !request {
		return w.body(mediaType, nil, content.child(mediaType), false)
	}
	return w.body(mediaType, holder, content.child(mediaType), true)
}

func (w *walk) body(mediaType string, about, media node, request bool) *Body {
	b := &Body{MediaType: label(mediaType), Description: w.prose(about.text("description")), Required: about.flag("required")}
	b.Schema = w.field(media.child("schema"), nil)
	example, isJSON := w.given(media), strings.Contains(mediaType, "json") || mediaType == "*/*"
	if example == nil && (isJSON || mediaType == formType) {
		example = w.example(media.child("schema"), nil, request)
	}
	switch text, isText := example.(string); {
	case example == nil:
	case isText && !isJSON:
		b.Example = text
	case mediaType == formType:
		form := url.Values{}
		for name, value := range asNode(example) {
			form.Set(name, plain(value))
		}
		b.Example = form.Encode()
	default:
		b.Example = indented(example)
	}
	if len(b.Example) > maxExample {
		b.Example = ""
	}
	return b
}

// given returns the example that the author wrote, or nil.
func (w *walk) given(n node) any {
	if examples := n.child("examples"); n["example"] == nil && len(examples) > 0 {
		return w.bounded(w.resolve(examples.child(examples.names()[0]))["value"])
	} else if list := n.list("examples"); n["example"] == nil && len(list) > 0 {
		return w.bounded(list[0])
	}
	return w.bounded(n["example"])
}
