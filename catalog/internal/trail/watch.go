package trail

import (
	"bytes"
	"context"
	"encoding/json"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// Watch returns a backend that adds, to each update, the entries that describe it.
func Watch(backend storage.Backend) storage.Backend { return watched{backend} }

type watched struct{ storage.Backend }

func (w watched) Update(ctx context.Context, write func(storage.Tx) error) error {
	return w.Backend.Update(ctx, func(tx storage.Tx) error {
		watcher := &watcher{Tx: tx, byKey: map[storage.Key]*change{}}
		if err := write(watcher); err != nil {
			return err
		}
		return Append(ctx, tx, watcher.entries()...)
	})
}

type change struct {
	storage.Key
	before, after []byte
}

type watcher struct {
	storage.Tx
	changes []*change
	byKey   map[storage.Key]*change
	notes   []Entry
}

func (w *watcher) Put(key storage.Key, data []byte) error {
	if key == noteKey {
		w.notes = append(w.notes, Entry{})
		return json.Unmarshal(data, &w.notes[len(w.notes)-1])
	}
	if audited(key.Kind) {
		if w.byKey[key] == nil {
			old, err := w.Get(key)
			if err != nil {
				return err
			}
			w.byKey[key] = &change{Key: key, before: bytes.Clone(old.Data)}
			w.changes = append(w.changes, w.byKey[key])
		}
		w.byKey[key].after = data
	}
	return w.Tx.Put(key, data)
}

// entries makes one entry of a subscription and its remarks.
func (w *watcher) entries() (entries []Entry) {
	type subject struct{ api, application string }
	subscriptions := map[subject]int{}
	for _, c := range w.changes {
		e, changed := c.describe()
		if !changed {
			continue
		}
		about := subject{e.API, e.Application}
		if i, seen := subscriptions[about]; seen && c.Kind == storage.Remarks {
			entries[i].Fields = append(entries[i].Fields, e.Fields...)
			continue
		}
		if c.Kind == storage.Subscription {
			subscriptions[about] = len(entries)
		}
		entries = append(entries, e)
	}
	return append(entries, w.notes...)
}
