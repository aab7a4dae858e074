// Package tokens caches what key managers say of tokens.
package tokens

import (
	"encoding/binary"
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/middleware/internal/backend"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/internal/revoked"
	"github.com/keygate/keygate/middleware/internal/servers"
)

const (
	// maxInactive bounds the bad tokens that are remembered.
	maxInactive = 10_000
	// bytesPerUnit is how much of an entry's claims counts as one token.
	bytesPerUnit = 4 << 10
	// recentSlots is the size of the table in front of the cache.
	recentSlots = 1 << 14
)

// An Entry holds the facts about one token, and no decision. The facts never
// change: a renewal makes a new entry.
type Entry struct {
	key     credential.Digest
	usedAt  atomic.Int64 // Unix seconds
	dropped atomic.Bool  // it has left the cache
	lease.Lease
	Marks  revoked.Marks
	Reused *backend.Reused // nil without a signer
	claims atomic.Pointer[claim]
	// Permissions is nil unless the token has some.
	Permissions *Permissions
	servers.Facts
}

// An inactive answer is why a token was found bad, and until when that stands.
type inactive struct {
	cause error
	until time.Time
}

// Config configures a [Cache], with the meanings of middleware.Config.
type Config struct {
	Terms        lease.Terms
	Size         int
	InactiveTTL  time.Duration
	Implied      Implications
	Signs        bool // backend JWTs are made from entries
	ClockSkew    time.Duration
	MaxTokenLife time.Duration
	Log          *boundedlog.Log
}

// A Cache keeps answers under the SHA-256 of the whole token. Bad tokens are
// kept apart, so that junk can't evict good ones.
type Cache struct {
	config   Config
	active   *otter.Cache[credential.Digest, *Entry]
	inactive *otter.Cache[credential.Digest, inactive]
	renewer  lease.Renewer[credential.Digest, *Entry]
	lists    sharedLists

	// recent has entries of active that are in use. A key is a hash already, so
	// finding one here takes a single step.
	recent [recentSlots]atomic.Pointer[Entry]
}

// NewCache returns an empty cache, which must be closed.
func NewCache(config Config) (*Cache, error) {
	// Otter only bounds the size. With no expiry and this executor it starts no
	// goroutine that Close would have to find.
	inline := func(maintain func()) { maintain() }
	c := &Cache{config: config, renewer: lease.NewRenewer[credential.Digest, *Entry](config.Terms)}
	c.lists.seed = maphash.MakeSeed()
	var err error
	c.active, err = otter.New(&otter.Options[credential.Digest, *Entry]{
		MaximumWeight: uint64(config.Size),
		Weigher: func(_ credential.Digest, e *Entry) uint32 {
			return uint32(1 + len(e.Token.Claims)/bytesPerUnit + len(e.Token.Permissions)/permissionsPerUnit)
		},
		OnAtomicDeletion: func(event otter.DeletionEvent[credential.Digest, *Entry]) {
			event.Value.dropped.Store(true)
			c.slot(event.Key).CompareAndSwap(event.Value, nil)
		},
		Executor: inline,
	})
	if err != nil {
		return nil, err
	}
	c.inactive, err = otter.New(&otter.Options[credential.Digest, inactive]{MaximumSize: maxInactive, Executor: inline})
	return c, err
}

func (c *Cache) slot(key credential.Digest) *atomic.Pointer[Entry] {
	return &c.recent[binary.LittleEndian.Uint16(key[:])%recentSlots]
}

// Get returns the entry for key, whatever its age, or nil.
func (c *Cache) Get(key credential.Digest, now time.Time) *Entry {
	slot, second := c.slot(key), now.Unix()
	if e := slot.Load(); e != nil && e.key == key && e.usedAt.Load() == second && !e.dropped.Load() {
		return e
	}
	found, ok := c.active.GetEntryQuietly(key)
	if !ok {
		return nil
	}
	// Telling the eviction policy of a hit writes to memory that all requests
	// share, so it hears of each token once a second.
	if found.Value.usedAt.Load() != second {
		found.Value.usedAt.Store(second)
		c.active.GetIfPresent(key)
		slot.Store(found.Value)
	}
	return found.Value
}

// KnownBad returns why the token was lately found bad, or nil.
func (c *Cache) KnownBad(key credential.Digest, now time.Time) error {
	if answer, ok := c.inactive.GetIfPresent(key); ok && now.Before(answer.until) {
		return answer.cause
	}
	return nil
}

func (c *Cache) setBad(key credential.Digest, cause error) {
	c.inactive.Set(key, inactive{cause, time.Now().Add(c.config.InactiveTTL)})
	c.active.Invalidate(key)
}

// Sweep takes back the memory of entries that have lapsed.
func (c *Cache) Sweep(now time.Time) {
	for key, e := range c.active.All() {
		if e.Lapsed(now, &c.config.Terms) && !e.Reused.HoldsAttributes(now) {
			c.active.ComputeIfPresent(key, func(current *Entry) (*Entry, otter.ComputeOp) {
				if current != e {
					return current, otter.CancelOp
				}
				return nil, otter.InvalidateOp
			})
		}
	}
}

// Close ends the calls under way.
func (c *Cache) Close() error { return c.renewer.Close() }
