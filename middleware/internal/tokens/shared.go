package tokens

import (
	"hash/maphash"
	"slices"
	"sync/atomic"
)

// sharedLists lets tokens with the same audiences or scopes hold one copy of them,
// which then stays in the processor's cache however many callers take turns.
type sharedLists struct {
	seed  maphash.Seed
	slots [256]atomic.Pointer[[]string] // the latest list of a hash has the slot
}

// share returns a list that equals the given one. Neither may be changed.
func (s *sharedLists) share(list []string) []string {
	if len(list) == 0 {
		return list
	}
	var hash uint64
	for _, text := range list {
		hash += maphash.String(s.seed, text)
	}
	slot := &s.slots[hash%uint64(len(s.slots))]
	if known := slot.Load(); known != nil && slices.Equal(*known, list) {
		return *known
	}
	slot.Store(new(list))
	return list
}
