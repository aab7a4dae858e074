package crashes_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestPublishingAfterARestoreFindsTheEarlierSet(t *testing.T) {
	s := newSite(t, "", keymanagertest.Config{})
	s.server.AddResource(keymanager.Resource{Scopes: []string{"read"}})
	others := s.server.Resources()
	s.says(0, create)
	backup, err := os.ReadFile(s.Path("keygate-data/catalog.db"))
	require.NoError(t, err)
	s.says(0, publish)
	published := s.server.Resources()
	require.Len(t, published, 2)

	s.Write("keygate-data/catalog.db", string(backup))
	s.says(4, "api show photos-v1")
	s.says(0, publish, published[1].ID, "counts as its own")
	assert.Equal(t, published, s.server.Resources())
	s.says(0, "reconcile")

	s.says(0, "api update photos-v1 --state retired")
	assert.Equal(t, others, s.server.Resources())
}
