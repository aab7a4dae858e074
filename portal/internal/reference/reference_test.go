package reference_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/portal/internal/reference"
)

func read(t *testing.T, text string) *reference.Document {
	d, err := reference.Read([]byte(text))
	require.NoError(t, err)
	return d
}

func TestSwagger2(t *testing.T) {
	op := read(t, `{"paths": {"/pets/{petId}": {"parameters": [{"name": "petId", "in": "path", "type": "integer", "minimum": 7}], "put": {
		"parameters": [{"name": "b", "in": "body", "required": true, "schema": {"$ref": "#/definitions/Pet"}}],
		"responses": {"200": {"schema": {"type": "array", "items": {"$ref": "#/definitions/Pet"}}}}}}},
		"definitions": {"Pet": {"allOf": [{"properties": {"id": {"type": "integer", "readOnly": true}}},
			{"required": ["kind"], "properties": {"kind": {"type": "string", "enum": ["cat"]}, "mother": {"$ref": "#/definitions/Pet"}}}]}}}`).
		Operation(catalog.Operation{Method: "PUT", Path: "/base/pets/{id}"})
	require.Len(t, op.Parameters, 1)
	assert.Equal(t, []string{"id", "integer", "7"}, []string{op.Parameters[0].Name, op.Parameters[0].Type, op.Parameters[0].Example})
	assert.JSONEq(t, `{"kind": "cat"}`, op.Body.Example)
	assert.Equal(t, []reference.Field{
		{Name: "kind", Type: "string", Required: true, Values: []string{"cat"}}, {Name: "id", Type: "integer", Notes: []string{"read only"}}, {Name: "mother", Type: "Pet"},
	}, op.Body.Schema.Fields)
	assert.Equal(t, "array of Pet", op.Responses[0].Body.Schema.Type)
}

func TestReferencesThatMultiplyAreCutShort(t *testing.T) {
	var schemas []string
	for i := range 40 {
		next := fmt.Sprintf(`{"$ref": "#/s/%d"}`, i+1)
		var properties []string
		for j := range 40 {
			properties = append(properties, fmt.Sprintf(`"p%d": %s`, j, next))
		}
		schemas = append(schemas, fmt.Sprintf(`{"allOf": [%s], "properties": {%s}}`, strings.Repeat(next+",", 20)+next, strings.Join(properties, ",")))
	}
	op := read(t, `{"s": [`+strings.Join(schemas, ",")+`], "paths": {"/": {"post": {"requestBody": {"content": {"application/json": {"schema": {"$ref": "#/s/0"}}}}}}}}`).
		Operation(catalog.Operation{Method: "POST", Path: "/"})
	assert.Less(t, len(fmt.Sprint(*op.Body)), 100_000)
}

func TestADocumentOfAnyShapeCanBeRead(t *testing.T) {
	for _, junk := range []string{"null", "7", `"x"`, "[]", "[null, [], {}]", "{}", `{"$ref": "#/paths"}`, `{"$ref": "#/loop"}`} {
		schema := strings.ReplaceAll(`{"type": J, "enum": J, "items": J, "allOf": J, "oneOf": J, "properties": J, "required": J, "examples": J}`, "J", junk)
		d := read(t, strings.NewReplacer("J", junk, "S", schema).Replace(`{"loop": {"$ref": "#/loop"}, "consumes": J, "paths": {"/b": J, "/{a}": {"parameters": J,
			"get": {"tags": J, "responses": {"200": J, "201": {"schema": S}}, "requestBody": {"content": {"application/json": {"schema": S}}}}}}}`))
		assert.Equal(t, "a", d.Operation(catalog.Operation{Method: "GET", Path: "/{a}"}).Parameters[0].Name, junk)
	}
}

func TestAnOperationIsFoundAsItsDocumentSpellsIt(t *testing.T) {
	d := read(t, `{"paths": {"/a#one": {"get": {"summary": "One"}}, "/a#two": {"get": {"summary": "Two"}}}}`)
	assert.Equal(t, "Two", d.Summary(catalog.Operation{Method: "GET", Path: "/a", Written: "/a#two"}).Title)
}
