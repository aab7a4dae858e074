package sqlstore

import (
	"context"
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
	"github.com/keygate/keygate/internal/auditnote"
	"github.com/keygate/keygate/middleware"
)

var _ middleware.RevocationStore = (*Store)(nil)

// A revocationKey, in hex, is the name of its record.
type revocationKey [32]byte

func parseRevocationKey(name string) (key revocationKey, ok bool) {
	raw, err := hex.DecodeString(name)
	if err != nil || len(raw) != len(key) {
		return key, false
	}
	return revocationKey(raw), true
}

// revocation is a stored format.
type revocation struct {
	Before time.Time `json:"before"`
	Until  time.Time `json:"until"`
}

func (r revocation) covers(other revocation) bool {
	return !other.Before.After(r.Before) && !other.Until.After(r.Until)
}

func (r revocation) merge(other revocation) revocation {
	return revocation{later(r.Before, other.Before).UTC(), later(r.Until, other.Until).UTC()}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// readRevocation fails closed: what can't be read covers every token issued until
// now, for longer than any of them lives.
func (d *database) readRevocation(record storage.Record) (r revocation, sound bool) {
	if record.Data != nil && (json.Unmarshal(record.Data, &r) != nil || r.Until.IsZero()) {
		d.logger.Error("sqlstore: a stored revocation is damaged, so it covers every token issued until now", "name", record.Name)
		return revocation{Before: time.Now(), Until: time.Now().AddDate(100, 0, 0)}, false
	}
	return r, true
}

// SaveRevocation implements [middleware.RevocationStore].
func (s *Store) SaveRevocation(ctx context.Context, entry middleware.RevocationEntry) error {
	err := s.db.change(ctx, func(t *transaction) error {
		if written, err := s.db.saveRevocation(t, entry.Key, revocation{entry.Before, entry.Until}); err != nil || !written {
			return err
		}
		return trail.Append(ctx, t, trail.Entry{Action: "revocation.create", Detail: auditnote.Of(ctx)})
	})
	if err != nil {
		return fmt.Errorf("sqlstore: saving a revocation: %w", err)
	}
	return nil
}

// saveRevocation writes nothing if what is stored covers r.
func (d *database) saveRevocation(t *transaction, key revocationKey, r revocation) (written bool, err error) {
	record, err := t.Get(storage.Key{Kind: storage.Revocation, Name: hex.EncodeToString(key[:])})
	if err != nil {
		return false, err
	}
	old, sound := d.readRevocation(record)
	if sound && old.covers(r) {
		return false, nil
	}
	r = r.merge(old)
	data, err := json.Marshal(r)
	if err != nil {
		return false, err
	}
	return true, t.put(record.Key, data, sql.NullInt64{Int64: r.Until.UnixMicro(), Valid: true})
}

// WatchRevocations implements [middleware.RevocationStore]. Until stop is called,
// it writes back any revocation that it has seen and the database then loses.
func (s *Store) WatchRevocations(ctx context.Context, apply func(middleware.RevocationEntry)) (stop func(), err error) {
	memory := newRevocationMemory(s.db)
	stop, err = s.db.follow(ctx, []string{storage.Revocation}, func(all bool, records iter.Seq2[storage.Record, error]) error {
		if all {
			memory.beginLoad()
		}
		for record, err := range records {
			if err != nil {
				return err
			}
			if record.Data == nil {
				continue // pruned
			}
			if key, ok := parseRevocationKey(record.Name); !ok {
				// Stopping here would hold back every later revocation.
				s.db.logger.Error("sqlstore: a stored revocation has a damaged name, so what it revoked is unknown", "name", record.Name)
			} else if r, sound := s.db.readRevocation(record); time.Now().Before(r.Until) {
				// What stands in for damage mustn't outlive the restore that mends it.
				if sound {
					memory.note(key, r)
				}
				apply(middleware.RevocationEntry{Key: key, Before: r.Before, Until: r.Until})
			}
		}
		if all {
			memory.endLoad()
		}
		return nil
	}, memory.writeBack)
	if err != nil {
		return nil, fmt.Errorf("sqlstore: loading revocations: %w", err)
	}
	return stop, nil
}
