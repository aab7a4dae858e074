package storage

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

// Memory is a [Backend] that lasts as long as the process. The zero value is
// empty and ready.
type Memory struct {
	mu        sync.Mutex
	revision  int64
	groups    map[Key]*group // by kind and parent
	followers []*memoryFollower
}

type group struct {
	records map[string]Record
	sorted  []string // nil until a list needs it, so that a write sorts nothing
}

type memoryFollower struct {
	kinds []string
	apply Follower
}

// View implements [Backend].
func (m *Memory) View(ctx context.Context, read func(Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return read(&memoryTx{Memory: m})
}

// Update implements [Backend].
func (m *Memory) Update(ctx context.Context, write func(Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.revision++
	tx := &memoryTx{Memory: m}
	if err := write(tx); err != nil {
		for _, old := range slices.Backward(tx.replaced) {
			m.set(old)
		}
		return err
	}
	for _, f := range m.followers {
		// A follower fails only where its records do.
		_ = f.apply(false, func(yield func(Record, error) bool) {
			for _, old := range tx.replaced {
				if slices.Contains(f.kinds, old.Kind) && !yield(m.get(old.Key), nil) {
					return
				}
			}
		})
	}
	return nil
}

// Follow implements [Backend].
func (m *Memory) Follow(_ context.Context, kinds []string, follower Follower) (stop func(), err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f := &memoryFollower{kinds, follower}
	m.followers = append(m.followers, f)
	stop = func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.followers = slices.DeleteFunc(m.followers, func(other *memoryFollower) bool { return other == f })
	}
	return stop, follower(true, func(yield func(Record, error) bool) {
		for _, g := range m.groups {
			for _, r := range g.records {
				if slices.Contains(kinds, r.Kind) && !yield(r, nil) {
					return
				}
			}
		}
	})
}

func groupOf(key Key) Key { return Key{Kind: key.Kind, Parent: key.Parent} }

func (m *Memory) get(key Key) Record {
	if g := m.groups[groupOf(key)]; g != nil {
		if r, ok := g.records[key.Name]; ok {
			return r
		}
	}
	return Record{Key: key}
}

func (m *Memory) set(r Record) {
	if m.groups == nil {
		m.groups = map[Key]*group{}
	}
	g := m.groups[groupOf(r.Key)]
	if g == nil {
		g = &group{records: map[string]Record{}}
		m.groups[groupOf(r.Key)] = g
	}
	size := len(g.records)
	if r.Data == nil {
		delete(g.records, r.Name)
	} else {
		g.records[r.Name] = r
	}
	if len(g.records) != size {
		g.sorted = nil
	}
	if len(g.records) == 0 {
		delete(m.groups, groupOf(r.Key))
	}
}

type memoryTx struct {
	*Memory
	replaced []Record
}

func (tx *memoryTx) Get(key Key) (Record, error) { return tx.get(key), nil }

func (tx *memoryTx) GetMany(keys []Key) (map[Key]Record, error) {
	found := map[Key]Record{}
	for _, key := range keys {
		if r := tx.get(key); r.Data != nil {
			found[key] = r
		}
	}
	return found, nil
}

func (tx *memoryTx) List(after Key, limit int) (records []Record, err error) {
	g := tx.groups[groupOf(after)]
	if g == nil {
		return nil, nil
	}
	if g.sorted == nil {
		g.sorted = slices.Sorted(maps.Keys(g.records))
	}
	start, found := slices.BinarySearch(g.sorted, after.Name)
	if found {
		start++
	}
	for _, name := range g.sorted[start:min(start+limit, len(g.sorted))] {
		records = append(records, g.records[name])
	}
	return records, nil
}

func (tx *memoryTx) Parents(kind string) (parents []string, err error) {
	for key := range tx.groups {
		if key.Kind == kind {
			parents = append(parents, key.Parent)
		}
	}
	slices.Sort(parents)
	return parents, nil
}

func (tx *memoryTx) Walk(after Key, limit int) (records []Record, err error) {
	parents, _ := tx.Parents(after.Kind)
	start, _ := slices.BinarySearch(parents, after.Parent)
	for _, parent := range parents[start:] {
		if parent != after.Parent {
			after = Key{Kind: after.Kind, Parent: parent}
		}
		more, _ := tx.List(after, limit-len(records))
		if records = append(records, more...); len(records) == limit {
			break
		}
	}
	return records, nil
}

func (tx *memoryTx) Namesakes(name string) (records []Record, err error) {
	parents, _ := tx.Parents(Name)
	for _, parent := range parents {
		if r := tx.get(Key{Name, parent, name}); r.Data != nil {
			records = append(records, r)
		}
	}
	return records, nil
}

func (tx *memoryTx) Put(key Key, data []byte) error {
	tx.replaced = append(tx.replaced, tx.get(key))
	tx.set(Record{Key: key, Revision: tx.revision, Data: data})
	return nil
}

func (tx *memoryTx) Stamp() (int64, time.Time) { return tx.revision, time.Now() }
