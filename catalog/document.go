package catalog

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
)

const maxDocument = 16 << 20

// Document returns an API's OpenAPI document as it was stored, which may name
// backends. If the API has none, that is [ErrNotFound].
func (p *Publisher) Document(ctx context.Context, id string) ([]byte, error) {
	return read(ctx, p.c, func(t *txn) ([]byte, error) {
		document, revision := records.Get[string](t, keys.Document(id))
		if revision != 0 {
			return []byte(document), nil
		}
		_, err := t.api(id)
		return nil, cmp.Or(err, fail(ErrNotFound, "API %.200q has no document", id))
	})
}

func (a API) checkDocument() error {
	if len(a.Document) > maxDocument {
		return fmt.Errorf("API.Document is longer than %d MiB", maxDocument>>20)
	}
	if !utf8.Valid(a.Document) {
		return errors.New("API.Document is not valid UTF-8")
	}
	return nil
}

// withDigest sets the DocumentDigest that the API has once it has replaced old.
func (a API) withDigest(old API) API {
	switch {
	case a.Document == nil:
		a.DocumentDigest = old.DocumentDigest
	case len(a.Document) == 0:
		a.DocumentDigest = ""
	default:
		sum := sha256.Sum256(a.Document)
		a.DocumentDigest = hex.EncodeToString(sum[:])
	}
	return a
}

// putBeside updates the records that stand beside an API's, and returns the API
// without its document.
func putBeside(t *txn, old, api API) API {
	switch api.DocumentDigest {
	case old.DocumentDigest:
	case "":
		t.Delete(keys.Document(api.ID))
	default:
		t.Put(keys.Document(api.ID), string(api.Document))
	}
	if old.State == APIBlocked && api.State != APIBlocked {
		t.Delete(keys.OwnBlock(api.ID))
	}
	api.Document = nil
	return api
}

// deleteBeside leaves the time, so that the next owner of the ID isn't shown the
// usage of this one.
func deleteBeside(t *txn, api API) {
	t.Delete(keys.Document(api.ID))
	t.Put(keys.Deleted(api.ID), t.Now().UTC())
}
