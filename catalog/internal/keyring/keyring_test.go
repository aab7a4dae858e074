package keyring_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/internal/keyring"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

func TestATokenOpensOnlyInItsRecordAndWithItsKey(t *testing.T) {
	ring := func(keys ...[]byte) keyring.Ring {
		ring, err := keyring.New(keys)
		require.NoError(t, err)
		return ring
	}
	old, fresh, record := keyring.RandomKey(), keyring.RandomKey(), storage.Key{Parent: "app", Name: "a"}
	want := keymanager.Registration{URI: "https://login.example/clients/1", AccessToken: "hunter2"}
	sealed := ring(old).Seal(record, want)
	require.NotContains(t, string(sealed), want.AccessToken)

	for wantStale, r := range map[bool]keyring.Ring{false: ring(old, fresh), true: ring(fresh, old)} {
		got, stale, err := r.Open(record, sealed)
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.Equal(t, wantStale, stale)
	}
	_, _, err := ring(fresh).Open(record, sealed)
	require.Error(t, err)
	_, _, err = ring(old).Open(storage.Key{Parent: "app", Name: "b"}, sealed)
	require.Error(t, err)
}
