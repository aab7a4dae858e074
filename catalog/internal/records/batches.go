package records

import (
	"iter"
	"slices"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// Batches yields what [Txn.Records] does, a query's worth at a time.
func (t *Txn) Batches(after storage.Key) iter.Seq[[]storage.Record] {
	return func(yield func([]storage.Record) bool) {
		for {
			records := t.List(after, batchSize)
			if len(records) == 0 || !yield(records) || len(records) < batchSize {
				return
			}
			after = records[len(records)-1].Key
		}
	}
}

// batchSize is a page of the usual size, and the sign of another.
const batchSize = 101

// List returns up to limit records of one kind and parent whose names follow after.Name.
func (t *Txn) List(after storage.Key, limit int) (records []storage.Record) {
	if t.err == nil && storable(after) {
		records, t.err = t.tx.List(after, limit)
	}
	return records
}

// Many returns the record of each key, all of one kind, in one query. One that doesn't
// exist has no Data.
func (t *Txn) Many(keys []storage.Key) []storage.Record {
	var found map[storage.Key]storage.Record
	if wanted := slices.DeleteFunc(slices.Clone(keys), func(k storage.Key) bool { return !storable(k) }); t.err == nil && len(wanted) > 0 {
		found, t.err = t.tx.GetMany(wanted)
	}
	records := make([]storage.Record, len(keys))
	for i, k := range keys {
		records[i] = found[k]
		records[i].Key = k
	}
	return records
}

// KeysOf returns the key that each record's name leads to.
func KeysOf(records []storage.Record, key func(name string) storage.Key) []storage.Key {
	keys := make([]storage.Key, len(records))
	for i, r := range records {
		keys[i] = key(r.Name)
	}
	return keys
}
