// Package revoked holds the revocations in force, and checks a token against
// them without a lock.
package revoked

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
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
	BySession
	// BySessionlessUser covers those tokens of a user that name no session, and so
	// may belong to the one that has ended.
	BySessionlessUser
)

// IsOneToken reports whether the target names one token, whenever it was issued.
func (t Target) IsOneToken() bool { return t == ByToken || t == ByTokenID }

func (t Target) String() string {
	return [...]string{"token", "jti", "client", "subject", "session", "user's signing out"}[t]
}

// Key is a stored format: the SHA-256 of the target's byte, the
// issuer's length in four bytes, big-endian, the issuer and the value.
func Key(t Target, issuer, value string) [32]byte {
	input := append(make([]byte, 0, 1024), byte(t))
	input = binary.BigEndian.AppendUint32(input, uint32(len(issuer)))
	return sha256.Sum256(append(append(input, issuer...), value...))
}

// A List is the revocations in force, behind a filter that needs no lock. Adding a
// key bumps one counter, so a token whose own counters haven't moved since it
// was found clear is still clear.
type List struct {
	entries  *expiring.Set
	counters [1 << 14]atomic.Uint32
}

// Marks are a token's place in the filter.
type Marks struct {
	clearAt  atomic.Uint32 // the sum of its counters when it was last found clear
	counters [len(names{})]uint16
	tokenKey [32]byte
}

// NewList returns a list with room for size revocations.
func NewList(size int) *List {
	return &List{entries: expiring.NewSet(size)}
}

func counterIndex(key [32]byte) uint16 { return binary.BigEndian.Uint16(key[:]) >> 2 }

// SameToken reports whether both are the marks of one token.
func (m *Marks) SameToken(other *Marks) bool { return m.tokenKey == other.tokenKey }

// A name is one way in which a token can be revoked. Its value may be empty.
type name struct {
	target Target
	value  string
}

// names start with the token itself, whose value isn't kept.
type names [6]name

func namesOf(facts *keymanager.Token) names {
	session := name{BySession, facts.SessionID}
	if facts.SessionID == "" {
		session = name{BySessionlessUser, facts.OpenIDSubject()}
	}
	return names{
		{ByToken, ""}, {ByTokenID, facts.ID}, {ByClient, facts.ClientID}, {BySubject, facts.Subject}, {BySubject, facts.UserInfoSubject}, session,
	}
}

func (m *Marks) key(n name, issuer string) [32]byte {
	if n.value == "" {
		return m.tokenKey
	}
	return Key(n.target, issuer, n.value)
}

// Set finds the place of a token, given as [Revocable] returns it.
func (m *Marks) Set(issuer, token string, facts *keymanager.Token) {
	m.tokenKey = Key(ByToken, issuer, token)
	for i, n := range namesOf(facts) {
		m.counters[i] = counterIndex(m.key(n, issuer))
	}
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
	for _, n := range namesOf(facts) {
		switch before, until, found := l.entries.Get(m.key(n, issuer)); {
		case !found:
		case facts.IssuedAt.IsZero() && !n.target.IsOneToken():
			return fmt.Errorf("the token is revoked by its %s: it has no iat to show that it was issued after %s, "+
				"so even new tokens are refused until %s; have the server send iat",
				n.target, before.UTC().Format(time.RFC3339), until.UTC().Format(time.RFC3339))
		case n.target == ByToken:
			return errors.New("the token itself is revoked")
		case n.target.IsOneToken() || !facts.IssuedAt.After(before):
			return fmt.Errorf("the token is revoked by its %s", n.target)
		}
	}
	m.clearAt.Store(sum)
	return nil
}

// Len counts the revocations, with those that are over but not yet swept.
func (l *List) Len() int { return l.entries.Len() }

// Sweep takes back the memory of revocations that are over.
func (l *List) Sweep() { l.entries.Sweep() }
