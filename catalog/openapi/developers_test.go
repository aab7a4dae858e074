package openapi_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi"
)

func TestForDevelopersDropsServersAndExtensionsButNoNames(t *testing.T) {
	for document, want := range map[string]string{
		`openapi: 3.1.0
x-backend: &backend {url: "https://hidden"}
servers: [*backend]
paths:
  x-note: hidden
  /a:
    servers: [*backend]
    get:
      X-Upper: hidden
      parameters: [{name: x-id, in: header, x-from: hidden}]
      responses:
        x-note: hidden
        default: {x-note: hidden, headers: {x-request-id: {x-note: hidden}}, links: {next: {server: *backend}}}
components:
  responses: {x-named: {description: ok}}
  schemas: {A: {properties: {x-rate: {x-db: hidden}, servers: {}, default: {x-db: hidden}}, example: {x-rate: 1.10, servers: 2}}}
`: `{"openapi":"3.1.0","paths":{"/a":{"get":{"parameters":[{"name":"x-id","in":"header"}],` +
			`"responses":{"default":{"headers":{"x-request-id":{}},"links":{"next":{}}}}}}},"components":{"responses":{"x-named":{"description":"ok"}},` +
			`"schemas":{"A":{"properties":{"x-rate":{},"servers":{},"default":{}},"example":{"x-rate":1.10,"servers":2}}}},` +
			`"servers":[{"url":"https://api.example/a/v1"}]}`,
		`{"swagger": "2.0", "host": "hidden", "basePath": "/hidden", "schemes": ["http"], "paths": {"/a": {"get": {"schemes": ["ws"], "x-to": "hidden"}}}}`: `` +
			`{"swagger":"2.0","paths":{"/a":{"get":{}}},"basePath":"/a/v1","host":"api.example","schemes":["https"]}`,
	} {
		cleaned, err := openapi.ForDevelopers([]byte(document), "https://api.example/a/v1")
		require.NoError(t, err)
		assert.Equal(t, want, string(cleaned))
	}
	for _, document := range []string{"[]", "text", "info: {}", "openapi: &a [*a]"} {
		_, err := openapi.ForDevelopers([]byte(document), "/")
		assert.Error(t, err, document)
	}
}
