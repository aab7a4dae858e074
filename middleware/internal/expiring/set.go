// Package expiring holds keys that must be remembered until a set time.
package expiring

import (
	"errors"
	"sync"
	"time"

	gocache "github.com/patrickmn/go-cache"
)

// ErrFull says that a set has reached its cap.
var ErrFull = errors.New("full")

// A Set holds a time under each key until the key's life is over, and
// never evicts. It guards what go-cache leaves open: its size is capped, it has
// no janitor, and no life means for ever. It has one lock, so a warm bearer
// request must not touch it.
type Set struct {
	items *gocache.Cache
	max   int

	writing sync.Mutex
	sweptAt time.Time
}

// NewSet returns a set with room for size keys.
func NewSet(size int) *Set {
	return &Set{items: gocache.New(gocache.NoExpiration, 0), max: size}
}

// Get returns the time under a key that is still alive, and the end of its life.
func (s *Set) Get(key [32]byte) (value, until time.Time, found bool) {
	item, until, _ := s.items.GetWithExpiration(string(key[:]))
	value, found = item.(time.Time)
	return value, until, found
}

// Len counts the keys, with dead ones that aren't swept yet.
func (s *Set) Len() int { return s.items.ItemCount() }

// Put keeps the later of each time, and reports whether key is new. A new key
// beyond the cap is ErrFull, unless it is forced.
func (s *Set) Put(key [32]byte, value, until time.Time, force bool) (isNew bool, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	old, oldUntil, found := s.Get(key)
	if found {
		value, until = Later(value, old), Later(until, oldUntil)
	} else if !force && !s.hasRoom() {
		return false, ErrFull
	}
	// go-cache counts in Unix nanoseconds, which a century doesn't overflow.
	if life := min(time.Until(until), Century); life > 0 {
		s.items.Set(string(key[:]), value, life)
	}
	return !found, nil
}

// Century is the longest life.
const Century = 100 * 365 * 24 * time.Hour

func (s *Set) hasRoom() bool {
	if s.items.ItemCount() >= s.max && time.Since(s.sweptAt) >= time.Second {
		s.sweptAt = time.Now()
		s.Sweep()
	}
	return s.items.ItemCount() < s.max
}

// Sweep takes back the memory of dead keys.
func (s *Set) Sweep() { s.items.DeleteExpired() }

// Later returns the later of two times.
func Later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
