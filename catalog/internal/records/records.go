// Package records reads and writes typed values in a transaction of the store,
// with one check for errors at its end. Start with [In].
package records

import (
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
)

// A Txn remembers its first failure, which then outranks whatever the code that
// took it for "no such record" concluded.
type Txn struct {
	tx  storage.Tx
	err error
}

// A Source is a *Txn, or a type that embeds one.
type Source interface{ txn() *Txn }

func (t *Txn) txn() *Txn { return t }

// In makes f into what a [storage.Backend] runs.
func In(f func(*Txn) error) func(storage.Tx) error {
	return func(tx storage.Tx) error {
		t := &Txn{tx: tx}
		if err := f(t); t.err == nil {
			return err
		}
		return t.err
	}
}

// storable keeps what no record is called from a database that would choke on it.
func storable(k storage.Key) bool {
	return text.Check("", k.Parent, text.MaxID, "") == nil && text.Check("", k.Name, text.MaxID, "") == nil
}

// Get returns a record's value and revision, which is 0 if there is none.
func Get[T any](in Source, k storage.Key) (value T, revision int64) {
	t := in.txn()
	if t.err != nil || !storable(k) {
		return value, 0
	}
	var r storage.Record
	if r, t.err = t.tx.Get(k); t.err != nil || r.Data == nil {
		return value, 0
	}
	return Decode[T](t, r), r.Revision
}

// Decode returns a record's value. One that is damaged fails the transaction.
func Decode[T any](in Source, r storage.Record) (value T) {
	t := in.txn()
	if err := json.Unmarshal(r.Data, &value); err != nil && t.err == nil {
		t.err = fmt.Errorf("catalog: the stored %s %q is damaged: %w", r.Kind, r.Name, err)
	}
	return value
}

// Put stores a value as JSON, and returns its new revision.
func (t *Txn) Put(k storage.Key, value any) (revision int64) {
	var data []byte
	if t.err == nil {
		data, t.err = json.Marshal(value)
	}
	if t.err == nil {
		t.err = t.tx.Put(k, data)
	}
	revision, _ = t.tx.Stamp()
	return revision
}

// Delete removes a record, if there is one.
func (t *Txn) Delete(k storage.Key) {
	if t.err == nil {
		t.err = t.tx.Put(k, nil)
	}
}

// Claim gives a name to id unless it is another's, and returns who has it.
func (t *Txn) Claim(k storage.Key, id string) (holder string) {
	if holder, _ = Get[string](t, k); holder != "" {
		return holder
	}
	t.Put(k, id)
	return id
}

// Now is the time by a clock that all processes share. Only for an update.
func (t *Txn) Now() time.Time {
	_, now := t.tx.Stamp()
	return now
}

// Records yields those of one kind and parent whose names follow after.Name.
func (t *Txn) Records(after storage.Key) iter.Seq[storage.Record] {
	return func(yield func(storage.Record) bool) {
		for batch := range t.Batches(after) {
			for _, r := range batch {
				if !yield(r) {
					return
				}
			}
		}
	}
}

// Names returns the names of what [Txn.Records] yields.
func (t *Txn) Names(after storage.Key) (names []string) {
	for r := range t.Records(after) {
		names = append(names, r.Name)
	}
	return names
}

// Parents returns every parent that has a record of the kind, in byte order.
func (t *Txn) Parents(kind string) (parents []string) {
	if t.err == nil {
		parents, t.err = t.tx.Parents(kind)
	}
	return parents
}
