package catalogtest

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// A watchedStore notes what is written, and lets a test break calls and move the
// clock.
type watchedStore struct {
	storage.Backend
	around  interceptor  // set only while no call runs
	ahead   atomic.Int64 // of the clock
	puts    atomic.Int64
	written sync.Map // storage.Key to its latest data
}

func (s *watchedStore) call(method string, call func() error) error {
	if s.around == nil {
		return call()
	}
	return s.around(method, call)
}

func (s *watchedStore) View(ctx context.Context, read func(storage.Tx) error) error {
	return s.call("View", func() error { return s.Backend.View(ctx, read) })
}

func (s *watchedStore) Update(ctx context.Context, write func(storage.Tx) error) error {
	return s.call("Update", func() error {
		return s.Backend.Update(ctx, func(tx storage.Tx) error { return write(watchedTx{tx, s}) })
	})
}

// expireLeases moves the clock past every lease.
func (s *watchedStore) expireLeases() { s.ahead.Add(int64(time.Hour)) }

// snapshot returns a function that puts the store back as it is now.
func (s *watchedStore) snapshot(ctx context.Context) (restore func() error, err error) {
	saved := map[storage.Key][]byte{}
	err = s.Backend.View(ctx, func(tx storage.Tx) error {
		for k := range s.written.Range {
			r, err := tx.Get(k.(storage.Key))
			if err != nil {
				return err
			}
			saved[r.Key] = r.Data
		}
		return nil
	})
	s.written.Clear()
	return func() error {
		defer s.written.Clear()
		return s.Backend.Update(ctx, func(tx storage.Tx) error {
			for k := range s.written.Range {
				if err := tx.Put(k.(storage.Key), saved[k.(storage.Key)]); err != nil {
					return err
				}
			}
			return nil
		})
	}, err
}

type watchedTx struct {
	storage.Tx
	s *watchedStore
}

func (tx watchedTx) Put(key storage.Key, data []byte) error {
	tx.s.puts.Add(1)
	tx.s.written.Store(key, data)
	return tx.Tx.Put(key, data)
}

func (tx watchedTx) Stamp() (int64, time.Time) {
	revision, now := tx.Tx.Stamp()
	return revision, now.Add(time.Duration(tx.s.ahead.Load()))
}
