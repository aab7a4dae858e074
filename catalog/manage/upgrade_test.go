package manage_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/catalogtest"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestAnEarlierReleasesCatalogOpensNothingAndKeepsItsQueue(t *testing.T) {
	ctx, config := t.Context(), sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "catalog.db")}
	require.NoError(t, os.WriteFile(config.SQLite, try(os.ReadFile("../sqlstore/testdata/schema1.sqlite")).ok(t), 0o600))
	try(catalogtest.Connect(t, config).Exec(`UPDATE keygate_records SET data = replace(data, 'active', 'on-hold') WHERE kind = 'subscription' AND name = 'photos'`)).ok(t)
	w := newWorld(t, catalog.Config{Store: catalogtest.Open(t, config)}, manage.Config{}, keymanagertest.Quirks{})

	assert.Empty(t, page(w.as("alice").StoreAPIs(ctx, manage.APIQuery{})).ok(w))
	assert.Empty(t, page(w.as("alice").Applications(ctx, catalog.Query{})).ok(w))
	assert.Empty(t, page(w.as("paula").APIs(ctx, manage.APIQuery{})).ok(w))
	waiting := page(w.as("oscar").Subscribers(ctx, manage.SubscriberQuery{State: catalog.SubscriptionOnHold})).ok(w)
	require.Len(t, waiting, 1)
	assert.Equal(t, []string{"album", "alice", "Photos"}, []string{waiting[0].ApplicationName, waiting[0].OwnerName, waiting[0].APIName})
}
