package storage_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/internal/storage"
)

func TestMemory(t *testing.T) {
	ctx, store := t.Context(), storage.Unseal(storage.Seal(new(storage.Memory)))
	key := func(name string) storage.Key { return storage.Key{Kind: storage.API, Parent: "p", Name: name} }
	put := func(data []byte, result error, names ...string) error {
		return store.Update(ctx, func(tx storage.Tx) error {
			for _, name := range names {
				require.NoError(t, tx.Put(key(name), data))
			}
			return result
		})
	}
	require.NoError(t, put([]byte("1"), nil, "a"))
	var heard []string
	stop, err := store.Follow(ctx, []string{storage.API}, func(all bool, records iter.Seq2[storage.Record, error]) error {
		for r, err := range records {
			require.NoError(t, err)
			heard = append(heard, fmt.Sprintf("%t %s=%s", all, r.Name, r.Data))
		}
		return nil
	})
	require.NoError(t, err)
	require.NoError(t, put([]byte("2"), nil, "c", "b"))
	require.ErrorIs(t, put([]byte("3"), errors.ErrUnsupported, "b", "b", "bb"), errors.ErrUnsupported)
	require.NoError(t, put(nil, nil, "c"))
	stop()
	require.NoError(t, put([]byte("4"), nil, "d"))
	require.Equal(t, []string{"true a=1", "false c=2", "false b=2", "false c="}, heard)

	require.NoError(t, store.View(ctx, func(tx storage.Tx) error {
		b, _ := tx.Get(key("b"))
		require.Equal(t, storage.Record{Key: key("b"), Revision: 2, Data: []byte("2")}, b)
		page, _ := tx.List(key("a"), 1)
		require.Equal(t, []storage.Record{b}, page)
		parents, _ := tx.Parents(storage.API)
		require.Equal(t, []string{"p"}, parents)
		return nil
	}))

	ended, cancel := context.WithCancel(ctx)
	cancel()
	require.ErrorIs(t, store.View(ended, nil), context.Canceled)
	require.ErrorIs(t, store.Update(ended, nil), context.Canceled)
}
