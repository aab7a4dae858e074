package openapi_test

import (
	"archive/zip"
	"bytes"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/keymanager"
)

const exportedSettings = `type: api
version: v4.2.0
data:
  name: Kennel
  context: /kennel
  version: 2.0.0
  lifeCycleStatus: PUBLISHED
  policies: [Gold, Partner]
  visibility: RESTRICTED
  endpointConfig:
    endpoint_type: http
    production_endpoints: {url: "http://kennel.internal/api"}
    sandbox_endpoints: {url: "http://sandbox.internal"}
    endpoint_security: {production: {enabled: true, password: hunter2}}
  scopes:
    - scope: {name: dogs_admin, bindings: [keeper, vet]}
  operations:
    - {target: "/dogs/{id}", verb: DELETE, authType: Application User, scopes: [dogs_admin]}
    - {target: /hours, verb: GET, authType: None, scopes: []}
    - {target: /extra, verb: GET, authType: Application & Application User, throttlingPolicy: 10KPerMin}
`

const exportedDocument = head + `security: [oauth: []]
paths:
  /dogs/{id}: {delete: {}}
  /hours: {get: {}}
`

var export = map[string]string{
	"Kennel-2.0.0/api.yaml": exportedSettings, "Kennel-2.0.0/Definitions/swagger.yaml": exportedDocument, "Kennel-2.0.0/Policies/a.j2": "",
}

func zipped(t testing.TB, files map[string]string, more ...*zip.FileHeader) []byte {
	t.Helper()
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for name, text := range files {
		w, err := archive.Create(name)
		require.NoError(t, err)
		_, err = w.Write([]byte(text))
		require.NoError(t, err)
	}
	for _, header := range more {
		_, err := archive.CreateRaw(header)
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	return data.Bytes()
}

func TestAWSO2Archive(t *testing.T) {
	result, err := openapi.Read(bytes.NewReader(zipped(t, export)), openapi.Config{})
	require.NoError(t, err)
	assert.Equal(t, catalog.API{
		Name: "Kennel", Context: "/kennel", Version: "2.0.0", Plans: []string{"Gold"},
		Backend: "http://kennel.internal/api", SandboxBackend: "http://sandbox.internal",
		Operations: []catalog.Operation{
			{Method: "DELETE", Path: "/dogs/{id}", Policy: catalog.Policy{Scopes: [][]string{{"dogs_admin"}}, CallerKind: keymanager.User, Roles: []string{"keeper", "vet"}}},
			{Method: "GET", Path: "/hours", Policy: catalog.Policy{Mode: catalog.Public}},
			{Method: "GET", Path: "/extra"},
		},
	}, result.API)
	var said string
	for _, w := range result.Warnings {
		said += w.Message + "\n"
	}
	for _, left := range []string{"Partner", "visibility", "endpoint_security", "10KPerMin", "Policies"} {
		assert.Contains(t, said, left)
	}
	assert.NotContains(t, said+string(result.Document), "hunter2")

	unpacked, err := openapi.ReadFile(folderOf(t, export), openapi.Config{})
	require.NoError(t, err)
	assert.Equal(t, result, unpacked)
}

func TestAnArchiveOfAnEarlierWSO2(t *testing.T) {
	result, err := openapi.Read(bytes.NewReader(zipped(t, map[string]string{
		"K/Meta-information/swagger.json": `{"swagger": "2.0", "info": {"title": "K"}, "paths": {"/*": {"get": {"x-auth-type": "Application", "x-scope": "a"}}}}`,
		"K/Meta-information/api.json": `{"id": {"apiName": "Kennel", "version": "v1"}, "context": "/kennel/v1", "contextTemplate": "/kennel/{version}",
			"status": "BLOCKED", "scopes": [{"key": "a", "roles": "keeper,vet"}],
			"endpointConfig": "{\"endpoint_type\": \"http\", \"production_endpoints\": {\"url\": \"http://kennel.internal\"}}"}`,
	})), openapi.Config{})
	require.NoError(t, err)
	assert.Equal(t, catalog.API{
		Name: "Kennel", Context: "/kennel", Version: "v1", State: catalog.APIBlocked, Backend: "http://kennel.internal",
		Operations: []catalog.Operation{
			{Method: "GET", Path: "/*", Policy: catalog.Policy{Scopes: [][]string{{"a"}}, CallerKind: keymanager.Application, Roles: []string{"keeper", "vet"}}},
		},
	}, result.API)
}

func TestArchivesThatAreRefused(t *testing.T) {
	with := func(name, text string) []byte {
		files := maps.Clone(export)
		files[name] = text
		return zipped(t, files)
	}
	var many []*zip.FileHeader
	for i := range 2000 {
		many = append(many, &zip.FileHeader{Name: strconv.Itoa(i)})
	}
	for want, data := range map[string][]byte{
		"more than 2000 entries": zipped(t, export, many...),
		"unpacks to more than":   zipped(t, export, &zip.FileHeader{Name: "big", UncompressedSize64: 1 << 40}),
		"api.yaml twice":         zipped(t, export, &zip.FileHeader{Name: "Kennel-2.0.0/./api.yaml"}),
		"is encrypted":           zipped(t, export, &zip.FileHeader{Name: "secret", Flags: 1}),
		"leads out of it":        with("../a", ""),
		"one API at a time":      with("Other/api.yaml", exportedSettings),
		"only HTTP and SOAP":     with("Kennel-2.0.0/api.yaml", exportedSettings+"  type: GRAPHQL"),
		"an API product":         with("Kennel-2.0.0/api.yaml", strings.Replace(exportedSettings, "type: api", "type: api_product", 1)),
		"has no api.yaml":        zipped(t, map[string]string{"openapi.yaml": exportedDocument}),
		"is damaged":             zipped(t, export)[:100],
	} {
		_, err := openapi.Read(bytes.NewReader(data), openapi.Config{})
		assert.ErrorContains(t, err, want)
	}
}

func FuzzArchive(f *testing.F) {
	f.Add(exportedSettings, exportedDocument)
	f.Fuzz(func(t *testing.T, settings, document string) {
		data := zipped(t, map[string]string{"api.yaml": settings, "Definitions/swagger.yaml": document})
		if result, err := openapi.Read(bytes.NewReader(data), openapi.Config{}); err == nil {
			require.NoError(t, result.API.Validate())
		}
	})
}
