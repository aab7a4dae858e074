// Package keyring encrypts registration access tokens for the store.
package keyring

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

const keySize = 32

// A Ring encrypts with its first key. The stored format is AES-256-GCM with
// the nonce in front, over the URI, a newline and the token. The record's key is
// the additional data, so that a token moved to another record is useless.
type Ring []cipher.AEAD

// RandomKey returns a new key.
func RandomKey() []byte {
	key := make([]byte, keySize)
	rand.Read(key)
	return key
}

// New returns a ring of the keys, which may be none.
func New(keys [][]byte) (ring Ring, err error) {
	for i, key := range keys {
		if len(key) != keySize || slices.Max(key) == 0 {
			return nil, fmt.Errorf("Config.EncryptionKeys[%d] must be %d random bytes", i, keySize)
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		ring = append(ring, aead)
	}
	return ring, nil
}

// Seal encrypts for one record. The ring must have a key.
func (k Ring) Seal(key storage.Key, r keymanager.Registration) []byte {
	return k[0].Seal(nil, nil, []byte(r.URI+"\n"+r.AccessToken), []byte(key.Parent+"/"+key.Name))
}

// Open reports as stale what the first key didn't encrypt.
func (k Ring) Open(key storage.Key, sealed []byte) (r keymanager.Registration, stale bool, err error) {
	for i, aead := range k {
		if plain, err := aead.Open(nil, nil, sealed, []byte(key.Parent+"/"+key.Name)); err == nil {
			r.URI, r.AccessToken, _ = strings.Cut(string(plain), "\n")
			return r, i > 0, nil
		}
	}
	return r, false, errors.New("none of Config.EncryptionKeys decrypts the registration access token")
}
