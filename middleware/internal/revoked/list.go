// Package revoked holds the revocations in force, and checks a token against
// them without a lock.
package revoked

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/expiring"
)

// A Target is what a revocation names. The values are part of stored keys.
type Target byte

// The targets.
const (
	ByToken Target = iota
	ByTokenID
	ByClient
	BySubject
	targets
)

// IsOneToken reports whether the target names one token, whenever it was issued.
func (t Target) IsOneToken() bool { return t == ByToken || t == ByTokenID }

func (t Target) String() string {
	return [...]string{"token", "jti", "client", "subject"}[t]
}

// Key is a stored format: the SHA-256 of the target's byte, the
// issuer's length in four bytes, big-endian, the issuer and the value.
func Key(t Target, issuer, value string) [32]byte {
	input := append(make([]byte, 0, 1024), byte(t))
	input = binary.BigEndian.AppendUint32(input, uint32(len(issuer)))
	return sha256.Sum256(append(append(input, issuer...), value...))
}

// A List is the revocations in force, behind a filter that needs no lock. Adding a
// key bumps one counter, so a token whose four counters haven't moved since it
// was found clear is still clear.
type List struct {
	entries  *expiring.Set
	counters [1 << 14]atomic.Uint32
}

// Marks are a token's place in the filter.
type Marks struct {
	clearAt  atomic.Uint32 // the sum of its counters when it was last found clear
	counters [targets]uint16
	tokenKey [32]byte
}

// NewList returns a list with room for size revocations.
func NewList(size int) *List {
	return &List{entries: expiring.NewSet(size)}
}

func counterIndex(key [32]byte) uint16 { return binary.BigEndian.Uint16(key[:]) >> 2 }

// SameToken reports whether both are the marks of one token.
func (m *Marks) SameToken(other *Marks) bool { return m.tokenKey == other.tokenKey }

// Set finds the place of a token, given as [Revocable] returns it.
func (m *Marks) Set(issuer, token string, facts *keymanager.Token) {
	m.tokenKey = Key(ByToken, issuer, token)
	for t := range targets {
		m.counters[t] = counterIndex(m.key(t, issuer, facts))
	}
}

func (m *Marks) key(t Target, issuer string, facts *keymanager.Token) [32]byte {
	if t == ByToken {
		return m.tokenKey
	}
	return Key(t, issuer, [...]string{ByTokenID: facts.ID, ByClient: facts.ClientID, BySubject: facts.Subject}[t])
}

// Add stores the entry before it bumps the counter, and Check reads them in the
// other order, so a check that misses the entry is repeated by the next request.
// Beyond the cap it fails, unless it is forced.
func (l *List) Add(key [32]byte, before, until time.Time, force bool) error {
	if _, err := l.entries.Put(key, before, until, force); err != nil {
		return err
	}
	l.counters[counterIndex(key)].Add(1)
	return nil
}

// Check returns why a token is revoked, or nil.
func (l *List) Check(m *Marks, issuer string, facts *keymanager.Token) error {
	var sum uint32
	for _, i := range m.counters {
		sum += l.counters[i].Load()
	}
	if sum == m.clearAt.Load() {
		return nil
	}
	for t := range targets {
		before, found := l.entries.Get(m.key(t, issuer, facts))
		if found && (t.IsOneToken() || !facts.IssuedAt.After(before)) {
			return fmt.Errorf("the token is revoked by its %s", t)
		}
	}
	m.clearAt.Store(sum)
	return nil
}

// Sweep takes back the memory of revocations that are over.
func (l *List) Sweep() { l.entries.Sweep() }
