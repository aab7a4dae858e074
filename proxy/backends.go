package proxy

import (
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/middleware"
)

const (
	// A backend that can't be reached is down at once. One that takes calls and gives
	// no reply is down after this many in a row, since one call may be at fault itself.
	failuresUntilDown = 3
	// A call that has waited this long for a connection counts as one without a reply,
	// even if it ends because its client gives up.
	slowConnection = time.Second

	// A backend that is down gets one call after each rest. The rest grows only while
	// such calls are lost, and not while they can go on to another backend.
	shortestRest = time.Second
	longestRest  = 8 * time.Second
)

// backends is what the proxy has learnt of each address, for all APIs that use it.
type backends struct {
	byAddress sync.Map // address to *backend
	turns     sync.Map // an API's ID to *atomic.Uint64
}

type address struct{ scheme, host string }

type backend struct {
	calls    atomic.Int64 // under way
	failures atomic.Int32 // in a row
	downTill atomic.Pointer[time.Time]
}

func (all *backends) at(u *url.URL) *backend {
	return loadOrNew[backend](&all.byAddress, address{u.Scheme, u.Host})
}

func loadOrNew[V any, K comparable](m *sync.Map, key K) *V {
	value, found := m.Load(key)
	if !found {
		value, _ = m.LoadOrStore(key, new(V))
	}
	return value.(*V)
}

// inOrder appends the target's backends in the order to try them: one whose rest is
// over, those that are up in turn, and as a last resort those that are down.
func (all *backends) inOrder(urls []*url.URL, t *middleware.Target) []*url.URL {
	route, only := t.Route, t.Route.Backend
	if t.Sandbox {
		only = route.SandboxBackend
	}
	if t.Sandbox || len(route.Backends) < 2 {
		if only == nil {
			return nil
		}
		return append(urls, only)
	}
	var up, down []*url.URL
	for _, u := range route.Backends {
		switch b := all.at(u); {
		case b.downTill.Load() == nil:
			up = append(up, u)
		case len(urls) == 0 && b.claimTrial():
			urls = append(urls, u)
		default:
			down = append(down, u)
		}
	}
	turn := loadOrNew[atomic.Uint64](&all.turns, route.API).Add(1)
	for _, group := range [...][]*url.URL{up, down} {
		if len(group) > 0 {
			first := turn % uint64(len(group))
			urls = append(append(slices.Grow(urls, len(group)), group[first:]...), group[:first]...)
		}
	}
	return urls
}

// claimTrial returns true to one caller after each rest.
func (b *backend) claimTrial() bool {
	till, now := b.downTill.Load(), time.Now()
	return till != nil && !now.Before(*till) && b.downTill.CompareAndSwap(till, new(now.Add(longestRest)))
}

// failed reports whether the backend was up until now, and no longer is.
func (b *backend) failed(lost bool) (wentDown bool) {
	failures, rest := b.failures.Add(1), shortestRest
	if lost {
		if failures < failuresUntilDown && b.downTill.Load() == nil {
			return false
		}
		for ; failures > failuresUntilDown && rest < longestRest; failures-- {
			rest *= 2
		}
	}
	return b.downTill.Swap(new(time.Now().Add(rest))) == nil
}

// answered reports whether the backend was down until now.
func (b *backend) answered() (cameBack bool) {
	if b.failures.Load() == 0 && b.downTill.Load() == nil {
		return false
	}
	b.failures.Store(0)
	return b.downTill.Swap(nil) != nil
}
