package records

import (
	"iter"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// All yields the records of a kind by parent and name, and reads no further than
// its caller does.
func (t *Txn) All(kind string) iter.Seq[storage.Record] { return t.After(storage.Key{Kind: kind}) }

// After yields the part of [Txn.All] that follows a key.
func (t *Txn) After(start storage.Key) iter.Seq[storage.Record] {
	return func(yield func(storage.Record) bool) {
		for after := start; t.err == nil; {
			var records []storage.Record
			records, t.err = t.tx.Walk(after, batchSize)
			for _, r := range records {
				if after = r.Key; !yield(r) {
					return
				}
			}
			if len(records) < batchSize {
				return
			}
		}
	}
}

// Namesakes returns the records of kind [storage.Name] that have the name, by parent.
func (t *Txn) Namesakes(name string) (records []storage.Record) {
	if t.err == nil && storable(storage.Key{Name: name}) {
		records, t.err = t.tx.Namesakes(name)
	}
	return records
}
