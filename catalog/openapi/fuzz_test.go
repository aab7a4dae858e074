package openapi_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi"
)

// requireSound reads an upload, which must give a valid API or an error, in words
// that are safe to print.
func requireSound(t *testing.T, upload []byte) openapi.Result {
	result, err := openapi.Read(bytes.NewReader(upload), openapi.Config{})
	if err != nil {
		require.False(t, strings.ContainsFunc(err.Error(), unicode.IsControl), "%q", err)
		return result
	}
	require.NoError(t, result.API.Validate())
	for _, w := range result.Warnings {
		require.False(t, strings.ContainsFunc(w.Kind+w.Message, unicode.IsControl), "%q", w)
	}
	return result
}

func FuzzZip(f *testing.F) {
	f.Add(zipped(f, map[string]string{"api.yaml": exportedSettings, "Definitions/swagger.yaml": exportedDocument}))
	f.Add(zipped(f, map[string]string{"a/../../api.yaml": "", "b\x1b/": ""}))
	f.Fuzz(func(t *testing.T, upload []byte) { requireSound(t, upload) })
}

func FuzzReferences(f *testing.F) {
	f.Add("other.yaml#/a~1b", "a/b: {get: {responses: {200: {$ref: '#/c'}}}}\nc: {description: {$ref: 'swagger.yaml#/info/title'}}")
	f.Add("./other.yaml", "$ref: other.yaml")
	f.Add("%2E%2E/api.yaml#/data", "")
	f.Fuzz(func(t *testing.T, reference, other string) {
		quoted, err := json.Marshal(reference)
		require.NoError(t, err)
		result := requireSound(t, zipped(t, map[string]string{
			"api.yaml": exportedSettings, "Definitions/other.yaml": other,
			"Definitions/swagger.yaml": head + "paths: {/a: {$ref: " + string(quoted) + "}}",
		}))
		if shown, err := openapi.ForDevelopers(result.Document, "/kennel"); err == nil {
			require.True(t, json.Valid(shown), "%s", shown)
		}
	})
}
