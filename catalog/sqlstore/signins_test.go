package sqlstore_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/internal/signins"
)

func TestASignInThatHasEndedStaysSo(t *testing.T) {
	ctx := t.Context()
	opened, err := sqlstore.Open(ctx, sqlstore.Config{SQLite: filepath.Join(t.TempDir(), "catalog.db")})
	require.NoError(t, err)
	defer opened.Close()
	store := signins.Of(opened)
	replaced := func(id string, sealed []byte) string {
		require.NoError(t, store.ReplaceSignIn(ctx, id, sealed))
		found, err := store.SignIn(ctx, id)
		require.NoError(t, err)
		return string(found)
	}
	require.NoError(t, store.SaveSignIn(ctx, "live", []byte("a"), time.Now().Add(time.Hour)))
	require.NoError(t, store.SaveSignIn(ctx, "expired", []byte("a"), time.Now().Add(-time.Second)))
	assert.Equal(t, "b", replaced("live", []byte("b")))
	assert.Empty(t, replaced("live", nil))
	assert.Empty(t, replaced("live", []byte("c")))
	assert.Empty(t, replaced("expired", []byte("b")))
}
