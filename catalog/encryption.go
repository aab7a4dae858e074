package catalog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/keygate/keygate/catalog/internal/keyring"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// ErrNoKey means that an encryption key is needed, and is missing or lost.
var ErrNoKey = errors.New("no encryption key")

// CheckEncryptionKeys fails with [ErrNoKey] if config.Store has encrypted records,
// and config.EncryptionKeys opens none of them. Call it before you make up a key: a
// second key beside a lost one leaves records that neither opens alone.
func CheckEncryptionKeys(ctx context.Context, config Config) error {
	if err := config.validate(); err != nil || config.Store == nil {
		return invalid(err)
	}
	ring, err := keyring.New(config.EncryptionKeys)
	if err != nil {
		return invalid(err)
	}
	c := &Catalog{store: storage.Unseal(config.Store)}
	return c.view(ctx, func(t *txn) error {
		closed := 0
		for record := range t.All(storage.Registration) {
			// A damaged record says nothing of the key, and mustn't stop every change.
			var r registration
			if json.Unmarshal(record.Data, &r) != nil || r.Sealed == nil {
				continue
			}
			if _, _, err := ring.Open(record.Key, r.Sealed); err == nil {
				return nil
			}
			closed++
		}
		if closed > 0 {
			return fmt.Errorf("catalog: %w opens the stored registrations, of which there are %d", ErrNoKey, closed)
		}
		return nil
	})
}

// needKey refuses work whose result couldn't be stored.
func (c *Catalog) needKey() error {
	if len(c.keys) == 0 {
		return invalid(fmt.Errorf("%w: Config.EncryptionKeys is empty, so a registration access token couldn't be stored", ErrNoKey))
	}
	return nil
}
