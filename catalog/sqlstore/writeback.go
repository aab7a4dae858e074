package sqlstore

import (
	"context"
	"maps"
	"sync"
	"time"
)

// writeBackBatch keeps each hold on the writers' lock short.
const writeBackBatch = 500

// A revocationMemory holds the live revocations that one follower has read, so
// that it can write back those that the database forgets.
type revocationMemory struct {
	d *database

	mu    sync.Mutex
	known map[revocationKey]remembered
	lost  map[revocationKey]struct{}
	loads int // of everything

	// Only for writeBack.
	swept, warned time.Time
}

type remembered struct {
	revocation
	seenIn int // the last load that had all of it
}

func newRevocationMemory(d *database) *revocationMemory {
	return &revocationMemory{d: d, known: map[revocationKey]remembered{}, lost: map[revocationKey]struct{}{}, swept: time.Now()}
}

// beginLoad and endLoad surround a reading of every stored revocation.
func (m *revocationMemory) beginLoad() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.loads++
}

func (m *revocationMemory) note(key revocationKey, stored revocation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	entry := m.known[key]
	if stored.covers(entry.revocation) {
		entry.seenIn = m.loads
	}
	entry.revocation = entry.merge(stored)
	m.known[key] = entry
}

func (m *revocationMemory) endLoad() {
	m.mu.Lock()
	defer m.mu.Unlock()
	now, before := time.Now(), len(m.lost)
	for key, entry := range m.known {
		if entry.seenIn != m.loads && now.Before(entry.Until) {
			m.lost[key] = struct{}{}
		}
	}
	m.d.unsaved.Add(int64(len(m.lost) - before))
}

// writeBack stores what was lost. After a failure, its next call tries again.
func (m *revocationMemory) writeBack(ctx context.Context) {
	written := 0
	for batch := m.take(); len(batch) > 0; batch = m.take() {
		err := m.d.change(ctx, func(t *transaction) error {
			for key, r := range batch {
				if _, err := m.d.saveRevocation(t, key, r); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			m.giveBack(batch)
			if ctx.Err() == nil && time.Since(m.warned) >= outageRepeat {
				m.warned = time.Now()
				m.d.logger.Error("sqlstore: can't write back the revocations that the database has lost; keep this node running until it can",
					"count", m.d.unsaved.Load(), "error", err)
			}
			return
		}
		m.d.unsaved.Add(-int64(len(batch)))
		written += len(batch)
	}
	if written > 0 {
		m.warned = time.Time{}
		m.d.logger.Warn("sqlstore: wrote back revocations that the database had lost", "count", written)
	}
	m.sweep()
}

// take removes a batch from the lost ones before it is written, so that a second
// rewind during the write isn't forgotten with the first.
func (m *revocationMemory) take() (batch map[revocationKey]revocation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.lost) == 0 {
		return nil
	}
	batch = map[revocationKey]revocation{}
	for key := range m.lost {
		delete(m.lost, key)
		if batch[key] = m.known[key].revocation; len(batch) == writeBackBatch {
			break
		}
	}
	return batch
}

func (m *revocationMemory) giveBack(batch map[revocationKey]revocation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for key := range batch {
		if _, lostAgain := m.lost[key]; lostAgain {
			m.d.unsaved.Add(-1)
		}
		m.lost[key] = struct{}{}
	}
}

func (m *revocationMemory) sweep() {
	now := time.Now()
	if now.Sub(m.swept) < pruneInterval {
		return
	}
	m.swept = now
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.known, func(key revocationKey, entry remembered) bool {
		_, lost := m.lost[key]
		return !lost && now.After(entry.Until)
	})
}
