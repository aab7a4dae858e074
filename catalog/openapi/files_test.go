package openapi_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi"
)

func folderOf(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	}
	return dir
}

func TestADocumentInSeveralFiles(t *testing.T) {
	dir := folderOf(t, map[string]string{
		"api.yaml": `openapi: 3.0.3
info: {title: Kennel, version: 1.10}
paths:
  /dogs: {$ref: paths/dogs.yaml}
  /cats: {$ref: './paths/more%20paths.json#/~1cats'}
components: {securitySchemes: {$ref: schemes.yml}}
`,
		"paths/dogs.yaml":       "get:\n  security: {$ref: '../security.yaml#/vet'}\n  responses: {200: {content: {a/b: {schema: {$ref: ../Dog.yaml}}}}}\nput: {}\n",
		"paths/more paths.json": `{"/cats": {"get": {"security": []}}}`,
		"security.yaml":         "vet: [oauth: [vet]]",
		"schemes.yml":           "oauth: {type: oauth2}",
		"Dog.yaml":              "properties: {mother: {$ref: Dog.yaml}}",
	})
	result, err := openapi.ReadFile(filepath.Join(dir, "api.yaml"), openapi.Config{})
	require.NoError(t, err)
	assert.Equal(t, []string{"GET /dogs [[vet]]", "PUT /dogs token", "GET /cats public"}, operations(result.API))
	require.Len(t, result.Warnings, 1)
	assert.Contains(t, result.Warnings[0].Message, "paths/dogs.yaml, line 4: PUT /dogs")

	joined, err := openapi.Read(bytes.NewReader(result.Document), openapi.Config{})
	require.NoError(t, err)
	assert.Equal(t, result.API, joined.API)
	assert.Contains(t, string(result.Document), `"Dog":{"properties":{"mother":{"$ref":"#/components/schemas/Dog"}}}`)
}

func TestNoReferenceLeavesTheFolder(t *testing.T) {
	const item = "get: {security: [], summary: outside}"
	dir := folderOf(t, map[string]string{"outside.yaml": item, "api/key.pem": item, "api/loop.yaml": "$ref: loop.yaml", "api/folder.yaml/a": ""})
	require.NoError(t, os.Symlink("../outside.yaml", filepath.Join(dir, "api", "link.yaml")))
	require.NoError(t, os.Symlink(dir, filepath.Join(dir, "api", "up")))
	first := filepath.Join(dir, "api", "api.yaml")
	read := func(text string) (openapi.Result, error) {
		require.NoError(t, os.WriteFile(first, []byte(text), 0o600))
		return openapi.ReadFile(first, openapi.Config{})
	}
	const outside = "isn't in the document's folder"
	for target, want := range map[string]string{
		"../outside.yaml": outside, "%2E%2E/outside.yaml": outside, `..\outside.yaml`: outside, "a/../../outside.yaml": outside,
		filepath.Join(dir, "outside.yaml"): outside, "file://" + dir + "/outside.yaml": outside,
		"link.yaml": "escapes", "up/outside.yaml": "escapes",
		"key.pem": "only .json, .yaml and .yml", "folder.yaml": "isn't a file", "loop.yaml": "loop", "missing.yaml": "missing.yaml",
	} {
		_, err := read(head + "paths: {/a: {$ref: '" + target + "'}}")
		assert.ErrorContains(t, err, want, target)

		result, err := read(operation("security: [], responses: {200: {$ref: '" + target + "'}}"))
		require.NoError(t, err, target)
		assert.NotContains(t, string(result.Document), "summary", target)
		assert.NotEmpty(t, result.Warnings, target)
	}
}
