package source

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// Cleaned returns the first file as JSON, without extensions, and with one server in the
// place of all that it names.
func (f *Files) Cleaned(server string) ([]byte, error) {
	address, err := url.Parse(server)
	if err != nil {
		return nil, err
	}
	b := &bundler{Tree: f.Tree(maxBundleWork), reported: map[*yaml.Node]bool{}}
	root := b.copy(b.Root, position{})
	swagger := slices.Contains(root.keys, "swagger")
	switch {
	case b.err != nil:
		return nil, b.err
	case !swagger && !slices.Contains(root.keys, "openapi"):
		return nil, errors.New("it is neither an OpenAPI 3 nor a Swagger 2.0 document")
	}
	root.remove(func(key string) bool { return key == "host" || key == "basePath" || key == "schemes" })
	cleaner{swagger}.object(root, true)
	if swagger {
		root.add("basePath", text(cmp.Or(address.EscapedPath(), "/")))
	} else {
		root.add("servers", &value{list: true, values: []*value{{keys: []string{"url"}, values: []*value{text(server)}}}})
	}
	if swagger && address.Host != "" {
		root.add("host", text(address.Host))
		root.add("schemes", &value{list: true, values: []*value{text(address.Scheme)}})
	}
	if document := root.appendTo(nil); len(document) <= 2*MaxBytes {
		return document, nil
	}
	return nil, fmt.Errorf("as JSON it would be larger than %d bytes", 2*MaxBytes)
}

func (v *value) remove(unwanted func(key string) bool) {
	kept := value{}
	for i, key := range v.keys {
		if !unwanted(key) {
			kept.add(key, v.values[i])
		}
	}
	if v.isObject() {
		*v = kept
	}
}

func isExtension(key string) bool { return strings.HasPrefix(strings.ToLower(key), "x-") }

type cleaner struct{ swagger bool }

// object cleans one of the standard's objects, or a list of them. A header or a property
// may be called x-request-id, so it must know where keys are names, and what is data.
func (c cleaner) object(v *value, holdsComponents bool) {
	v.remove(func(key string) bool {
		return isExtension(key) || key == "servers" || key == "server" || c.swagger && key == "schemes"
	})
	for i, member := range v.values {
		if v.list {
			c.object(member, false)
			continue
		}
		switch key := v.keys[i]; key {
		case "example", "default", "enum", "const", "value", "security", "mapping", "dependentRequired":
		case "examples":
			if !c.swagger && !member.list {
				c.each(member)
			}
		case "paths", "responses", "scopes":
			if key != "responses" || !holdsComponents {
				member.remove(isExtension)
			}
			c.each(member)
		case "properties", "patternProperties", "dependentSchemas", "definitions", "$defs", "schemas", "headers", "parameters", "requestBodies",
			"securitySchemes", "securityDefinitions", "links", "callbacks", "encoding", "content", "webhooks", "pathItems":
			c.each(member)
		default:
			c.object(member, holdsComponents && key == "components")
		}
	}
}

func (c cleaner) each(v *value) {
	for _, member := range v.values {
		c.object(member, false)
	}
}
