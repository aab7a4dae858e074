package sqlstore

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/internal/signins"
)

// signInHandle keeps the embedded field of a [Store] unexported.
type signInHandle = signins.Handle

// signInKind and signIn are a stored format.
const signInKind = "sign-in"

type signIn struct {
	Sealed []byte    `json:"sealed"`
	Until  time.Time `json:"until"`
}

// SaveSignIn implements [signins.Store].
func (d *database) SaveSignIn(ctx context.Context, id string, sealed []byte, until time.Time) error {
	return d.changeSignIn(ctx, id, func(*signIn) *signIn { return &signIn{sealed, until.UTC()} })
}

// ReplaceSignIn implements [signins.Store].
func (d *database) ReplaceSignIn(ctx context.Context, id string, sealed []byte) error {
	return d.changeSignIn(ctx, id, func(old *signIn) *signIn {
		if old == nil || sealed == nil {
			return nil
		}
		return &signIn{sealed, old.Until}
	})
}

// SignIn implements [signins.Store].
func (d *database) SignIn(ctx context.Context, id string) (sealed []byte, err error) {
	err = d.View(ctx, func(t storage.Tx) error {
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

func (d *database) changeSignIn(ctx context.Context, id string, change func(old *signIn) *signIn) error {
	err := d.change(ctx, func(t *transaction) error {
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
