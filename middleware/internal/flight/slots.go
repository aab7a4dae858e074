package flight

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/keygate/keygate/keymanager"
)

// slotWait lets a burst on a healthy server queue, and keeps the 503 quick.
const slotWait = 100 * time.Millisecond

// Slots cap the calls under way, and share them among the hosts that cause them,
// so that a flood from some refuses only their own requests:
//
//   - the last eighth goes only to hosts that hold less than that;
//   - a slot that comes free goes to the waiting host that holds the fewest;
//   - a host within its equal share waits for that, and others only briefly.
type Slots struct {
	size, reserve int

	mu      sync.Mutex
	free    int
	claims  map[netip.Addr]int       // slots held or waited for, by host
	queues  map[netip.Addr][]*waiter // none is empty
	arrived uint64
}

type waiter struct {
	turn    uint64
	granted chan struct{}
}

// NewSlots returns size free slots.
func NewSlots(size int) *Slots {
	return &Slots{size: size, reserve: size / 8, free: size, claims: map[netip.Addr]int{}, queues: map[netip.Addr][]*waiter{}}
}

func (s *Slots) held(host netip.Addr) int { return s.claims[host] - len(s.queues[host]) }

func (s *Slots) hasRoomFor(held int) bool {
	return s.free > s.reserve || s.free > 0 && held < s.reserve
}

// Take gets a slot for host. Its error is an outage.
func (s *Slots) Take(ctx context.Context, host netip.Addr) error {
	s.mu.Lock()
	// Whoever could have a free slot isn't waiting, so this jumps no queue.
	room := s.hasRoomFor(s.held(host))
	s.claims[host]++
	if room {
		s.free--
		s.mu.Unlock()
		return nil
	}
	s.arrived++
	w := &waiter{s.arrived, make(chan struct{})}
	s.queues[host] = append(s.queues[host], w)
	withinShare := len(s.claims) > 1 && s.claims[host] <= s.size/len(s.claims)
	s.mu.Unlock()

	var giveUp <-chan time.Time
	if !withinShare {
		giveUp = time.After(slotWait)
	}
	select {
	case <-w.granted:
		return nil
	case <-ctx.Done():
	case <-giveUp:
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	place := slices.Index(s.queues[host], w)
	if place < 0 {
		return nil // granted meanwhile
	}
	s.dequeue(host, place)
	s.dropClaim(host)
	return fmt.Errorf("%w: %d calls are under way, %d of them for this request's address, and Config.MaxCalls is %d",
		keymanager.ErrUnavailable, s.size-s.free, s.held(host), s.size)
}

// Release gives back a slot of host.
func (s *Slots) Release(host netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free++
	s.dropClaim(host)
	for len(s.queues) > 0 {
		next := s.neediest()
		if !s.hasRoomFor(s.held(next)) {
			return
		}
		close(s.queues[next][0].granted)
		s.dequeue(next, 0)
		s.free--
	}
}

// neediest returns the waiting host that holds the fewest, and of those the one
// that has waited longest.
func (s *Slots) neediest() (host netip.Addr) {
	fewest, turn := s.size+1, uint64(0)
	for candidate, queue := range s.queues {
		if held := s.claims[candidate] - len(queue); held < fewest || held == fewest && queue[0].turn < turn {
			host, fewest, turn = candidate, held, queue[0].turn
		}
	}
	return host
}

func (s *Slots) dequeue(host netip.Addr, place int) {
	if s.queues[host] = slices.Delete(s.queues[host], place, place+1); len(s.queues[host]) == 0 {
		delete(s.queues, host)
	}
}

func (s *Slots) dropClaim(host netip.Addr) {
	if s.claims[host]--; s.claims[host] == 0 {
		delete(s.claims, host)
	}
}
