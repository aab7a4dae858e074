package records_test

import (
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

func key(name string) storage.Key { return storage.Key{Kind: "thing", Name: name} }

func TestRecordsGoOnAcrossBatches(t *testing.T) {
	require.NoError(t, new(storage.Memory).Update(t.Context(), records.In(func(tx *records.Txn) error {
		var names []string
		for i := range 250 {
			names = append(names, fmt.Sprintf("%03d", i))
			require.Equal(t, "first", tx.Claim(key(names[i]), "first"))
		}
		require.Equal(t, "first", tx.Claim(key("007"), "second"))
		require.Equal(t, names[8:], tx.Names(key("007")))
		return nil
	})))
}

func TestAFailureOutranksWhatWasConcludedFromIt(t *testing.T) {
	err := new(storage.Memory).Update(t.Context(), records.In(func(tx *records.Txn) error {
		tx.Put(key("a"), "text")
		records.Get[int](tx, key("a"))
		return io.EOF
	}))
	require.ErrorContains(t, err, `the stored thing "a" is damaged`)
}
