package reference_test

import (
	"encoding/json"
	"fmt"
	"slices"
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

func TestAnExampleKeepsItsDigits(t *testing.T) {
	op := read(t, `{"x": 1e999, "paths": {"/{id}": {"get": {"parameters": [{"name": "id", "in": "path", "example": 1234567890123456789}]}}}}`).
		Operation(catalog.Operation{Method: "GET", Path: "/{id}"})
	assert.Equal(t, "1234567890123456789", op.Parameters[0].Example)
}

func TestLongNamesAreCutShort(t *testing.T) {
	op := read(t, strings.ReplaceAll(`{"paths": {"/": {"get": {"summary": "L", "tags": ["L"], "parameters": [{"name": "L", "in": "query"}],
		"responses": {"L": {"content": {"L": {}}}}}}}}`, "L", strings.Repeat("x", 100_000))).Operation(catalog.Operation{Method: "GET", Path: "/"})
	assert.Less(t, len(fmt.Sprint(op, *op.Responses[0].Body)), 3000)
}

func FuzzOperation(f *testing.F) {
	f.Add(`{"paths": {"/{a}": {"$ref": "#/i"}}, "i": {"parameters": [{"name": "b", "in": "formData"}, {"$ref": "#/i/parameters/0"}], "get": {"tags": [7]}}}`, "/v1/{id}")
	f.Add(`{"s": {"allOf": [{"$ref": "#/s"}], "type": ["array", "null"], "items": {"oneOf": [{"$ref": "#/s"}], "enum": [1.0]}},
		"paths": {"/*": {"get": {"requestBody": {"content": {"*/*": {"schema": {"$ref": "#/s"}, "examples": {"a": {"$ref": "#/~1%"}}}}}}}}}`, "/*")
	f.Add(`null`, "{")
	f.Fuzz(func(t *testing.T, document, path string) {
		d, err := reference.Read([]byte(document))
		if err != nil {
			return
		}
		served := catalog.Operation{Method: "GET", Path: path}
		op := d.Operation(served)
		require.Equal(t, d.Summary(served), op.Summary)
		require.True(t, d.NeedsInput(served) || !slices.ContainsFunc(op.Parameters, func(p reference.Parameter) bool { return p.Required }))
		drawn, err := json.Marshal(op)
		require.NoError(t, err)
		require.Less(t, len(drawn), 2<<20+1000*len(path))
	})
}
