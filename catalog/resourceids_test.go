package catalog_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestResourceID(t *testing.T) {
	server, err := keymanagertest.NewServer(keymanagertest.Config{})
	require.NoError(t, err)
	defer server.Close()
	km, err := keymanager.New(t.Context(), server.KeyManagerConfig())
	require.NoError(t, err)
	c := newCatalog(t, catalog.Config{}, km)
	api, err := c.Publisher().Publish(t.Context(), catalog.API{
		Name: "Photos", Version: "v1", Context: "/photos", Operations: []catalog.Operation{{Method: "GET", Path: "/albums"}},
	})
	require.NoError(t, err)

	ids, err := km.ListResources(t.Context())
	require.NoError(t, err)
	assert.Equal(t, ids, []string{c.ResourceID(api.ID, km.Issuer())})
	assert.Empty(t, c.ResourceID(api.ID, "https://other.example"))

	_, err = c.Publisher().SetAPIState(t.Context(), api.ID, catalog.APIRetired)
	require.NoError(t, err)
	assert.Empty(t, c.ResourceID(api.ID, km.Issuer()))
}
