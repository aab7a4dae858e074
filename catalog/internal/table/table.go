// Package table is the hash map that the request path reads.
package table

import (
	"hash/maphash"
	"sync/atomic"
)

// A Table is a hash map with one writer and any number of readers, who take no
// lock. A sync.Map would do the same, but its look-ups slow down as it grows.
// The zero value is empty.
type Table[V any] struct {
	state atomic.Pointer[buckets[V]]
}

type buckets[V any] struct {
	seed   maphash.Seed
	chains []atomic.Pointer[link[V]] // a power of two
	size   int                       // the writer's
}

// A link never changes once a reader can reach it.
type link[V any] struct {
	key   string
	value V
	next  *link[V]
}

// maxUnhashed keys share one chain, since comparing so few is quicker than hashing.
const maxUnhashed = 3

func (b *buckets[V]) chain(key string) *atomic.Pointer[link[V]] {
	if len(b.chains) == 1 {
		return &b.chains[0]
	}
	return &b.chains[maphash.String(b.seed, key)&uint64(len(b.chains)-1)]
}

// Empty reports whether there is no key.
func (t *Table[V]) Empty() bool { return t.state.Load() == nil }

// Get returns the zero value for a missing key.
func (t *Table[V]) Get(key string) (value V) {
	if b := t.state.Load(); b != nil {
		for l := b.chain(key).Load(); l != nil; l = l.next {
			if l.key == key {
				return l.value
			}
		}
	}
	return value
}

// GetBytes is Get without the allocation of a string.
func (t *Table[V]) GetBytes(key []byte) (value V) {
	if b := t.state.Load(); b != nil {
		for l := b.chains[maphash.Bytes(b.seed, key)&uint64(len(b.chains)-1)].Load(); l != nil; l = l.next {
			if l.key == string(key) {
				return l.value
			}
		}
	}
	return value
}

// Set is for the writer.
func (t *Table[V]) Set(key string, value V) {
	b := t.state.Load()
	if b == nil || b.size >= max(maxUnhashed, len(b.chains)/2) {
		b = b.grown()
	}
	b.set(key, value)
	t.state.Store(b)
}

// Delete is for the writer.
func (t *Table[V]) Delete(key string) {
	b := t.state.Load()
	if b == nil {
		return
	}
	chain := b.chain(key)
	if rest, found := chain.Load().without(key); found {
		chain.Store(rest)
		if b.size--; b.size == 0 {
			t.state.Store(nil)
		}
	}
}

func (b *buckets[V]) set(key string, value V) {
	chain := b.chain(key)
	rest, found := chain.Load().without(key)
	chain.Store(&link[V]{key, value, rest})
	if !found {
		b.size++
	}
}

func (b *buckets[V]) grown() *buckets[V] {
	if b == nil {
		return &buckets[V]{seed: maphash.MakeSeed(), chains: make([]atomic.Pointer[link[V]], 1)}
	}
	grown := &buckets[V]{seed: b.seed, chains: make([]atomic.Pointer[link[V]], max(16, 2*len(b.chains)))}
	for i := range b.chains {
		for l := b.chains[i].Load(); l != nil; l = l.next {
			grown.set(l.key, l.value)
		}
	}
	return grown
}

// without returns the chain less one key, and copies the links before it.
func (l *link[V]) without(key string) (rest *link[V], found bool) {
	if l == nil {
		return nil, false
	}
	if l.key == key {
		return l.next, true
	}
	if rest, found = l.next.without(key); !found {
		return l, false
	}
	return &link[V]{l.key, l.value, rest}, true
}
