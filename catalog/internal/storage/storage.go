// Package storage is the contract between the catalog and the places where it
// keeps its records. Start with [Backend]. It is internal so that it can grow.
package storage

import (
	"context"
	"iter"
	"time"
)

// The kinds of record that can be followed. Their names are a stored format.
const (
	API          = "api"
	Application  = "application"
	Subscription = "subscription"
	Revocation   = "revocation"
	Resource     = "resource"
)

// Name is the kind of record that can be found without knowing its parent.
const Name = "name"

// The further kinds that the audit trail describes.
const (
	Registration = "registration"
	Remarks      = "remarks"
)

// Followed reports whether changes to records of a kind reach followers.
func Followed(kind string) bool {
	return kind == API || kind == Application || kind == Subscription || kind == Revocation || kind == Resource
}

// A Key names a record. Its parts are UTF-8 without NUL.
type Key struct{ Kind, Parent, Name string }

// A Record is a JSON value under a key.
type Record struct {
	Key
	Revision int64  // that of the transaction that wrote it
	Data     []byte // nil if there is no such record
}

// A Backend keeps records. It is safe for concurrent use.
type Backend interface {
	// View runs read on one consistent state.
	View(ctx context.Context, read func(Tx) error) error

	// Update runs write alone among all processes, and keeps all of its changes
	// or, after an error of its own, none. After any other error it may be
	// either. This process's followers have the changes when it returns.
	Update(ctx context.Context, write func(Tx) error) error

	// Follow gives follower every record of the kinds before it returns, and then
	// each change, one call at a time. The context bounds only the first load,
	// and stop waits for a running call.
	Follow(ctx context.Context, kinds []string, follower Follower) (stop func(), err error)
}

// A Follower receives records in their present state, some perhaps twice. With
// all set, they replace everything that it had. It returns the first error among
// the records, and keeps no Data.
type Follower func(all bool, records iter.Seq2[Record, error]) error

// A Tx is a transaction, which sees its own writes.
type Tx interface {
	Get(key Key) (Record, error)

	// GetMany returns those that exist of one or more records of one kind.
	GetMany(keys []Key) (map[Key]Record, error)

	// List returns up to limit records of one kind and parent whose names follow
	// after.Name, in byte order.
	List(after Key, limit int) ([]Record, error)

	// Parents returns every parent that has a record of the kind, in byte order.
	Parents(kind string) ([]string, error)

	// Walk is List across the parents of a kind, in byte order of parent and name.
	Walk(after Key, limit int) ([]Record, error)

	// Namesakes returns the records of kind [Name] that have the name, by parent.
	Namesakes(name string) ([]Record, error)

	// Put stores data or, if it is nil, deletes the record. Only for Update.
	Put(key Key, data []byte) error

	// Stamp returns the revision that Put gives, and the time by a clock that all
	// processes share. Only for Update.
	Stamp() (revision int64, now time.Time)
}

// A Store has a backend that only this module can reach or supply.
type Store interface{ backend() Backend }

// A Handle makes a [Store] of the type that embeds it.
type Handle struct{ b Backend }

// Seal returns a handle on b.
func Seal(b Backend) Handle { return Handle{b} }

// Unseal returns the backend of s.
func Unseal(s Store) Backend { return s.backend() }

func (h Handle) backend() Backend { return h.b }
