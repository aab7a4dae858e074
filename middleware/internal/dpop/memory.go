package dpop

import (
	"context"
	"fmt"
	"time"

	"github.com/keygate/keygate/middleware/internal/expiring"
)

// Memory remembers proofs in this process.
type Memory struct {
	seen *expiring.Set
	size int
}

// NewMemory returns a memory with room for size proofs.
func NewMemory(size int) *Memory { return &Memory{expiring.NewSet(size), size} }

// Remember keeps id for ttl, and reports whether it is new.
func (m *Memory) Remember(_ context.Context, id [32]byte, ttl time.Duration) (bool, error) {
	fresh, err := m.seen.Put(id, time.Time{}, time.Now().Add(ttl), false)
	if err != nil {
		return false, fmt.Errorf("the store has reached Config.MaxProofs, %d", m.size)
	}
	return fresh, nil
}

// Sweep takes back the memory of proofs that are too old to be accepted.
func (m *Memory) Sweep() { m.seen.Sweep() }
