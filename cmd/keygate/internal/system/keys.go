package system

import (
	"context"
	"errors"
	"fmt"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

const waysOnFromALostKey = `without it no client can be registered, nor changed or deleted at its server; serving, blocking and revoking go on
if you have the key, put it back, run keygate restore with a backup that holds it, or list it in catalog.encryption_keys
if it is gone for good, list a new one there (openssl rand -base64 32), and keygate reconcile names the clients to renew`

// encryptionKeys makes no key beside records that another has encrypted: putting
// that one back would then break the newer records. It returns no keys instead, and
// sets LostKey, so that a command that needs none goes on.
func (s *System) encryptionKeys(ctx context.Context) (keys [][]byte, err error) {
	if err := s.openStore(ctx); err != nil {
		return nil, err
	}
	f := s.Config
	listed := len(f.Catalog.EncryptionKeys) > 0
	var unread error
	if listed || f.HasData(config.EncryptionKeyFile) {
		keys, unread = f.EncryptionKeys(s.Log)
	}
	opens, err := s.opensCatalog(ctx, keys)
	switch {
	case err != nil:
		return nil, exit.With(err, exit.Unavailable)
	case keys == nil && unread == nil && (opens || f.HasData(config.EncryptionKeyFile)):
		// The file is there if another process has made it meanwhile.
		return f.EncryptionKeys(s.Log)
	case opens:
		return keys, unread
	case listed && unread == nil:
		// This is the way on from a lost key, and the list has room for the old one.
		s.Log.Warn("none of catalog.encryption_keys opens the stored registrations: add their key to the end of the list, " +
			"or if it is gone, run keygate reconcile for the clients to renew")
		return keys, nil
	}
	s.LostKey = s.lostKey(unread)
	return nil, nil
}

// opensCatalog is true too if nothing is encrypted.
func (s *System) opensCatalog(ctx context.Context, keys [][]byte) (bool, error) {
	err := catalog.CheckEncryptionKeys(ctx, catalog.Config{Store: s.Store, EncryptionKeys: keys})
	if errors.Is(err, catalog.ErrNoKey) {
		return false, nil
	} else if errors.Is(err, catalog.ErrInvalid) {
		return true, nil // the catalog refuses such a key by name
	}
	return err == nil, err
}

func (s *System) lostKey(unread error) error {
	cause, path := unread, s.Config.DataPath(config.EncryptionKeyFile)
	if len(s.Config.Catalog.EncryptionKeys) == 0 && !s.Config.HasData(config.EncryptionKeyFile) {
		cause = fmt.Errorf("%s is missing", path)
	} else if unread == nil {
		cause = fmt.Errorf("%s is another key", path)
	}
	return exit.Errorf(exit.Invalid, "the catalog has encrypted records, and needs their encryption key: %w\n%s", cause, waysOnFromALostKey)
}

// lookForKeptKey is how a gateway, which needs no key, finds that the kept one is
// lost. Listed keys are secrets that it may not have, and so is the kept one on a
// node of a cluster.
func (s *System) lookForKeptKey(ctx context.Context) (lost, err error) {
	f := s.Config
	if len(f.Catalog.EncryptionKeys) > 0 || f.PostgresURL.Key() != "" && !f.HasData(config.EncryptionKeyFile) {
		return nil, nil
	}
	keys, unread := f.EncryptionKeyAt(f.DataPath(config.EncryptionKeyFile))
	if opens, err := s.opensCatalog(ctx, keys); opens || err != nil {
		return nil, err
	}
	return s.lostKey(unread), nil
}
