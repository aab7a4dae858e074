// Package trail keeps the audit trail. [Watch] derives its entries from the records
// that a transaction changes, so that no way of changing them can forget to.
package trail

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// An Entry is the stored form of catalog.AuditEntry.
type Entry struct {
	At          time.Time `json:"at"`
	Actor       Actor     `json:"actor"`
	Action      string    `json:"action"`
	API         string    `json:"api,omitempty"`
	Application string    `json:"application,omitempty"`
	Detail      string    `json:"detail,omitempty"`
	Fields      []Field   `json:"fields,omitempty"`
}

// An Actor is the stored form of catalog.Actor.
type Actor struct {
	Door     string   `json:"door"`
	Identity Identity `json:"identity,omitzero"`
	Name     string   `json:"name,omitempty"`
}

// An Identity is the stored form of catalog.Identity.
type Identity struct {
	Issuer  string `json:"issuer"`
	Subject string `json:"subject,omitempty"`
	Client  string `json:"client,omitempty"`
}

// A Field is the stored form of catalog.AuditField.
type Field struct {
	Name string `json:"name"`
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

type actorKey struct{}

// WithActor returns a context whose changes are recorded as the actor's.
func WithActor(ctx context.Context, actor Actor) context.Context {
	return context.WithValue(ctx, actorKey{}, actor)
}

// Entries are under the empty parent. Every other parent is an index, whose records
// have the entries' names.
const kind = "audit"

// Key names an entry, or its place in an index.
func Key(index, name string) storage.Key { return storage.Key{Kind: kind, Parent: index, Name: name} }

// Indexes returns the indexes that have the entry, the most selective first.
func (e Entry) Indexes() (indexes []string) {
	if e.Application != "" {
		indexes = append(indexes, keys.Digest("application", e.Application))
	}
	if id := e.Actor.Identity; id != (Identity{}) {
		indexes = append(indexes, keys.Digest("actor", id.Issuer, id.Subject, id.Client))
	}
	if e.API != "" {
		indexes = append(indexes, keys.Digest("api", e.API))
	}
	return indexes
}

// Before returns what precedes the names of the entries made before a time. Names
// count down, so that byte order is newest first.
func Before(t time.Time) string { return countdown(max(t.UnixMicro(), 1) - 1) }

func countdown(n int64) string { return fmt.Sprintf("%016x", math.MaxInt64-n) }

// Append stores the entries of one transaction, as the context's actor's.
func Append(ctx context.Context, tx storage.Tx, entries ...Entry) error {
	actor, _ := ctx.Value(actorKey{}).(Actor)
	if actor.Door = shown(actor.Door); actor.Door == "" {
		actor.Door = "go"
	}
	actor.Name = shown(actor.Name)
	revision, now := tx.Stamp()
	return records.In(func(t *records.Txn) error {
		for i, e := range entries {
			e.At, e.Actor, e.Detail = time.UnixMicro(now.UnixMicro()).UTC(), actor, shown(e.Detail)
			name := fmt.Sprintf("%s%s%08x", countdown(now.UnixMicro()), countdown(revision), math.MaxInt32-i)
			t.Put(Key("", name), e)
			for _, index := range e.Indexes() {
				t.Put(Key(index, name), true)
			}
		}
		return nil
	})(tx)
}

// noteKey is never stored: [Watch] takes what is put there for an entry.
var noteKey = storage.Key{Kind: "audit-note"}

// Note records a change that [Watch] doesn't derive.
func Note(t *records.Txn, e Entry) { t.Put(noteKey, e) }

// maxShown bounds a value in an entry, in bytes.
const maxShown = 1000

func shown(s string) string {
	if len(s) > maxShown {
		s = s[:maxShown] + "…"
	}
	return strings.ToValidUTF8(s, "")
}

// Diff returns the members in which two values differ, as they are in JSON.
func Diff[T any](before, after T) []Field {
	x, _ := json.Marshal(before)
	y, _ := json.Marshal(after)
	return diff(members(x), members(y))
}
