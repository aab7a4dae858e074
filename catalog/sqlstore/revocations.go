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
	"github.com/keygate/keygate/middleware"
)

var _ middleware.RevocationStore = (*Store)(nil)

// revocation is a stored format. The record's name is the entry's key in hex.
type revocation struct {
	Before time.Time `json:"before"`
	Until  time.Time `json:"until"`
}

// readRevocation fails closed: what can't be read covers every token issued until
// now, for longer than any of them lives.
func (s *Store) readRevocation(record storage.Record) (r revocation) {
	if record.Data != nil && (json.Unmarshal(record.Data, &r) != nil || r.Until.IsZero()) {
		s.db.logger.Error("sqlstore: a stored revocation is damaged, so it covers every token issued until now", "name", record.Name)
		return revocation{Before: time.Now(), Until: time.Now().AddDate(100, 0, 0)}
	}
	return r
}

// SaveRevocation implements [middleware.RevocationStore].
func (s *Store) SaveRevocation(ctx context.Context, entry middleware.RevocationEntry) error {
	key := storage.Key{Kind: storage.Revocation, Name: hex.EncodeToString(entry.Key[:])}
	err := s.db.change(ctx, func(t *transaction) error {
		old, err := t.Get(key)
		if err != nil {
			return err
		}
		r := s.readRevocation(old)
		r = revocation{later(r.Before, entry.Before).UTC(), later(r.Until, entry.Until).UTC()}
		data, err := json.Marshal(r)
		if err != nil {
			return err
		}
		return t.put(key, data, sql.NullInt64{Int64: r.Until.UnixMicro(), Valid: true})
	})
	if err != nil {
		return fmt.Errorf("sqlstore: saving a revocation: %w", err)
	}
	return nil
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// WatchRevocations implements [middleware.RevocationStore].
func (s *Store) WatchRevocations(ctx context.Context, apply func(middleware.RevocationEntry)) (stop func(), err error) {
	stop, err = s.db.Follow(ctx, []string{storage.Revocation}, func(_ bool, records iter.Seq2[storage.Record, error]) error {
		for record, err := range records {
			if err != nil {
				return err
			}
			if record.Data == nil {
				continue // pruned
			}
			key, err := hex.DecodeString(record.Name)
			if err != nil || len(key) != len(middleware.RevocationEntry{}.Key) {
				// Stopping here would hold back every later revocation.
				s.db.logger.Error("sqlstore: a stored revocation has a damaged name, so what it revoked is unknown", "name", record.Name)
			} else if r := s.readRevocation(record); time.Now().Before(r.Until) {
				apply(middleware.RevocationEntry{Key: [32]byte(key), Before: r.Before, Until: r.Until})
			}
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("sqlstore: loading revocations: %w", err)
	}
	return stop, nil
}
