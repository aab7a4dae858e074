package sqlstore

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// signInKind and signIn are a stored format.
const signInKind = "sign-in"

type signIn struct {
	Sealed []byte    `json:"sealed"`
	Until  time.Time `json:"until"`
}

// SaveSignIn keeps a new sign-in of package portal, which has encrypted it, until
// the given time.
func (s *Store) SaveSignIn(ctx context.Context, id string, sealed []byte, until time.Time) error {
	return s.changeSignIn(ctx, id, func(*signIn) *signIn { return &signIn{sealed, until.UTC()} })
}

// ReplaceSignIn changes a sign-in or, if sealed is nil, ends it. One that has ended
// stays so.
func (s *Store) ReplaceSignIn(ctx context.Context, id string, sealed []byte) error {
	return s.changeSignIn(ctx, id, func(old *signIn) *signIn {
		if old == nil || sealed == nil {
			return nil
		}
		return &signIn{sealed, old.Until}
	})
}

// SignIn returns what was saved under id, or nil if that has ended.
func (s *Store) SignIn(ctx context.Context, id string) (sealed []byte, err error) {
	err = s.db.View(ctx, func(t storage.Tx) error {
		found, err := readSignIn(t, id)
		if found != nil {
			sealed = found.Sealed
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("sqlstore: reading a sign-in: %w", err)
	}
	return sealed, nil
}

func (s *Store) changeSignIn(ctx context.Context, id string, change func(old *signIn) *signIn) error {
	err := s.db.change(ctx, func(t *transaction) error {
		old, err := readSignIn(t, id)
		if err != nil {
			return err
		}
		key, next := storage.Key{Kind: signInKind, Name: id}, change(old)
		if next == nil {
			return t.Put(key, nil)
		}
		data, err := json.Marshal(next)
		if err != nil {
			return err
		}
		return t.put(key, data, sql.NullInt64{Int64: next.Until.UnixMicro(), Valid: true})
	})
	if err != nil {
		return fmt.Errorf("sqlstore: saving a sign-in: %w", err)
	}
	return nil
}

// readSignIn takes a damaged one for ended: signing in again mends it.
func readSignIn(t storage.Tx, id string) (*signIn, error) {
	record, err := t.Get(storage.Key{Kind: signInKind, Name: id})
	var found signIn
	if live := json.Unmarshal(record.Data, &found) == nil && time.Now().Before(found.Until); !live {
		return nil, err
	}
	return &found, err
}
