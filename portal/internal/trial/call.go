// Package trial makes a call of one operation from what a person typed, and either
// sends it through a gateway's handler or writes it as a curl command. Start with
// [Build].
package trial

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/keygate/keygate/portal/internal/reference"
)

// A Call is a request below an API's address.
type Call struct {
	Method string
	Path   string // escaped
	Query  url.Values
	Header http.Header
	Body   string
}

// FieldName is the name in a form of a parameter's field, or "" if a person may not
// set that parameter.
func FieldName(p reference.Parameter) string {
	if p.In == "cookie" || p.In == "header" && !isOrdinary(p.Name) {
		return ""
	}
	return p.In + "." + p.Name
}

// isOrdinary keeps out the headers that carry a credential, speak for a proxy or
// change the connection, whatever a document declares.
func isOrdinary(header string) bool {
	header = strings.NewReplacer("_", "-", ".", "-").Replace(strings.ToLower(header)) // as CGI reads them
	for _, start := range []string{
		"authorization", "dpop", "cookie", "host", "origin", "forwarded", "x-forwarded-", "x-original-", "x-real-ip", "x-http-method", "x-method-",
		"proxy-", "connection", "upgrade", "keep-alive", "transfer-", "trailer", "expect", "content-length", "accept-encoding", "sec-",
	} {
		if strings.HasPrefix(header, start) {
			return false
		}
	}
	return header != "te" && !strings.ContainsFunc(header, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-'
	})
}

// Examples fills in a form with what the document suggests.
func Examples(op reference.Operation) url.Values {
	form := url.Values{}
	for _, p := range op.Parameters {
		if p.In == "path" {
			p.Example = cmp.Or(strings.Trim(p.Example, ". "), "1")
		}
		if name := FieldName(p); name != "" && p.Required {
			form.Set(name, strings.Join(strings.Fields(p.Example), " "))
		}
	}
	if op.Body != nil {
		form.Set("body", op.Body.Example)
	}
	return form
}

// Build reads the fields that [FieldName] names, and "query", "body" and "type". Its
// error is for the person who filled them in.
func Build(method, template string, op reference.Operation, form url.Values) (Call, error) {
	query, err := url.ParseQuery(strings.TrimPrefix(strings.TrimSpace(form.Get("query")), "?"))
	if err != nil {
		return Call{}, fmt.Errorf("the query must be as in a=1&b=2: %w", err)
	}
	c := Call{Method: method, Query: query, Header: http.Header{}, Body: form.Get("body")}
	if method == "*" {
		c.Method = cmp.Or(form.Get("method"), http.MethodGet)
	}
	if c.Path, err = fill(template, form); err != nil {
		return Call{}, err
	}
	for _, p := range op.Parameters {
		switch value := form.Get(FieldName(p)); {
		case value == "" || FieldName(p) == "":
		case p.In == "query":
			c.Query.Add(p.Name, value)
		case p.In == "header":
			c.Header.Set(p.Name, value)
		}
	}
	if c.Body != "" {
		mediaType := "application/json"
		if op.Body != nil && !strings.Contains(op.Body.MediaType, "*") {
			mediaType = op.Body.MediaType
		}
		c.Header.Set("Content-Type", cmp.Or(form.Get("type"), mediaType))
	}
	for name, values := range c.Header {
		if strings.ContainsFunc(values[0], unicode.IsControl) {
			return Call{}, fmt.Errorf("the header %s has a control character", name)
		}
	}
	return c, nil
}

func fill(template string, form url.Values) (string, error) {
	if start, wild := strings.CutSuffix(template, "/*"); wild {
		template = start + "/{*+}"
	}
	var path strings.Builder
	for template != "" {
		literal, rest, _ := strings.Cut(template, "{")
		name, after, found := strings.Cut(rest, "}")
		if plain, err := url.PathUnescape(literal); err == nil {
			literal = plain
		}
		path.WriteString((&url.URL{Path: literal}).EscapedPath())
		if template = after; !found {
			break
		}
		name, spans := strings.CutSuffix(name, "+")
		value := url.PathEscape(form.Get("path." + name))
		if value == "" && name != "*" {
			return "", fmt.Errorf("the path needs a value for %s", name)
		} else if spans {
			value = strings.ReplaceAll(value, "%2F", "/")
		}
		path.WriteString(value)
	}
	if slices.ContainsFunc(strings.Split(path.String(), "/"), func(s string) bool { return s == "." || s == ".." }) {
		return "", fmt.Errorf("the path %s would lead out of this operation", path.String())
	}
	return path.String(), nil
}

// Target returns the path and the query.
func (c Call) Target() string {
	if len(c.Query) == 0 {
		return c.Path
	}
	return c.Path + "?" + c.Query.Encode()
}
