package dpop

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/keygate/keygate/keymanager"
)

// step is how finely the ends of proofs are told apart. A proof counts for at most
// this much longer than it is kept.
const step = 5 * time.Second

// A Holder is whom proofs are counted against. Tokens and keys cost nothing to
// make, so it is a user or, where there is none, a client.
type Holder struct {
	Issuer, Subject, ClientID string
}

// HolderOf returns the holder of a token.
func HolderOf(issuer string, facts *keymanager.Token) Holder {
	if facts.Subject != "" && facts.Kind != keymanager.Application {
		return Holder{Issuer: issuer, Subject: facts.Subject}
	}
	return Holder{Issuer: issuer, ClientID: facts.ClientID}
}

// Shares count the proofs that are kept for each holder, so that none can fill a
// store. They work beside any store, and cost a shared one no further call.
type Shares struct {
	limit int

	mu      sync.Mutex
	tallies map[Holder][]batch
}

// A batch is the proofs of one holder that end within one step.
type batch struct {
	end   int64 // Unix seconds
	count int
}

// NewShares returns shares of limit proofs each.
func NewShares(limit int) *Shares { return &Shares{limit: limit, tallies: map[Holder][]batch{}} }

func batchEnd(until time.Time) int64 { return until.Truncate(step).Add(step).Unix() }

// Take counts a proof that is kept until the given time. If the holder's share is
// used up, it returns how long until there is room.
func (s *Shares) Take(holder Holder, now, until time.Time) (wait time.Duration, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	batches, total := alive(s.tallies[holder], now), 0
	for _, b := range batches {
		total += b.count
	}
	if total >= s.limit {
		s.tallies[holder] = batches
		return time.Unix(batches[0].end, 0).Sub(now), false
	}
	i, found := slices.BinarySearchFunc(batches, batchEnd(until), func(b batch, end int64) int { return cmp.Compare(b.end, end) })
	if !found {
		batches = slices.Insert(batches, i, batch{end: batchEnd(until)})
	}
	batches[i].count++
	s.tallies[holder] = batches
	return 0, true
}

// Return undoes Take for a proof that wasn't stored. Otherwise anyone who saw one
// request could use up its holder's share by replaying it.
func (s *Shares) Return(holder Holder, until time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	batches := s.tallies[holder]
	if i := slices.IndexFunc(batches, func(b batch) bool { return b.end == batchEnd(until) }); i >= 0 {
		batches[i].count--
	}
}

// Sweep forgets the holders that have no proof left.
func (s *Shares) Sweep(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.tallies, func(_ Holder, batches []batch) bool { return batches[len(batches)-1].end <= now.Unix() })
}

func alive(batches []batch, now time.Time) []batch {
	return slices.DeleteFunc(batches, func(b batch) bool { return b.end <= now.Unix() || b.count == 0 })
}
