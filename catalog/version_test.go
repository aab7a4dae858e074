package catalog_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
)

func kennel(version, implied string) catalog.API {
	return catalog.API{Name: "Kennel", Context: "/dogs", Version: version, ImpliedVersion: implied, Default: true, Operations: []catalog.Operation{
		{Method: "DELETE", Path: "/"}, {Method: "DELETE", Path: "/{id}"}, {Method: "GET", Path: "/{id}/walks"},
	}}
}

func destination(cat *catalog.Catalog, method, path string) string {
	match := cat.Route(method, path)
	if match.Route == nil {
		return "allow " + match.Allow
	}
	return match.Route.API + " " + match.Rest
}

func TestAnImpliedVersionTakesNoRequestOfADocumentedPath(t *testing.T) {
	cat := newCatalog(t, catalog.Config{})
	first, err := cat.Publisher().Publish(t.Context(), kennel("1", "1"))
	require.NoError(t, err)
	assert.Empty(t, first.Hides(first))
	assert.Equal(t, "kennel-1 /1", destination(cat, "DELETE", "/dogs/1"))
	assert.Equal(t, "kennel-1 /1/walks", destination(cat, "GET", "/dogs/1/walks"))
	assert.Equal(t, "allow DELETE", destination(cat, "GET", "/dogs/1"))
	assert.Equal(t, "kennel-1 /7/walks", destination(cat, "GET", "/dogs/1/7/walks"))
	assert.True(t, cat.Route("DELETE", "/dogs/1/").Ambiguous, "a backend may take it for /{id}")

	_, err = cat.Publisher().Publish(t.Context(), kennel("2", "2"))
	require.NoError(t, err)
	assert.Equal(t, "kennel-2 /1", destination(cat, "DELETE", "/dogs/1"))
	assert.Equal(t, "kennel-1 /7", destination(cat, "DELETE", "/dogs/1/7"))

	other := kennel("3", "3")
	other.Name = "Pound"
	other, err = cat.Publisher().Publish(t.Context(), other)
	require.NoError(t, err)
	assert.Equal(t, "kennel-1 /", destination(cat, "DELETE", "/dogs/1/"), "another API takes none of its calls")
	assert.Len(t, first.Hides(other), 2)
}

func TestAStoredVersionKeepsItsRoutesUntilAReimport(t *testing.T) {
	cat := newCatalog(t, catalog.Config{})
	stored, err := cat.Publisher().Publish(t.Context(), kennel("1", ""))
	require.NoError(t, err)
	assert.Equal(t, "kennel-1 ", destination(cat, "DELETE", "/dogs/1"))
	assert.Equal(t, stored.Operations[1:], stored.Hides(stored))

	next, _ := stored.Reimport(kennel("1", "1"))
	_, err = cat.Publisher().UpdateAPI(t.Context(), next)
	require.NoError(t, err)
	assert.Equal(t, "kennel-1 /1", destination(cat, "DELETE", "/dogs/1"))
}
