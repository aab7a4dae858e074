package middleware

import (
	"net/http"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware/internal/reply"
)

// An Event describes one finished request. It holds no token and no path.
type Event struct {
	// API, Operation and Mode are empty where nothing matched. Operation is the
	// catalog's, the router's pattern or [Request].Operation, so its values are
	// bounded.
	API       string
	Operation string
	Mode      catalog.Mode
	// Method is as the client sent it, and can be any word.
	Method string

	// Caller is zero unless the token was found good.
	Caller Caller
	// Ineffective lists what that token escapes, because it doesn't name its user,
	// client or session: "limits.user", "attributes", "revoke.subject",
	// "revoke.client_id" and "logout". Later releases may add more.
	Ineffective []string

	// Refusal is the outcome: nil if the request was let through, and otherwise
	// the reason.
	Refusal *Refusal
	// Ended is why a request that was let through was cut off later, as a stream is
	// when its token is revoked. Otherwise it is nil.
	Ended *Refusal
	// Status is the one sent. It is 0 if the handler panicked before it sent
	// one, and for a request that [Gate.Authorize] admitted.
	Status int
	// Aborted reports that the answer was cut off by a panic, as a reverse proxy
	// does when the backend or the client goes away in mid-reply.
	Aborted bool

	// Latency runs from Start until the handler returned.
	Start   time.Time
	Latency time.Duration

	// Cache is empty if no token was looked up.
	Cache CacheResult
	// ServerLatency is how long the request waited for key managers.
	ServerLatency time.Duration
}

// A CacheResult says where the facts about a token came from.
type CacheResult string

// The results.
const (
	CacheHit   CacheResult = "hit"
	CacheMiss  CacheResult = "miss"
	CacheStale CacheResult = "stale" // under Cache.InsecureOutageGrace
)

// observe serves a call and reports it, even if the handler panics, as a reverse
// proxy does when a stream breaks. It takes a copy of the call, so that requests
// without a hook keep theirs on the stack.
func (g *Gate) observe(w http.ResponseWriter, c call, serve func(http.ResponseWriter, *call) *Refusal) {
	start, status := c.now, 0
	var refusal *Refusal
	returned := false
	defer func() {
		event := g.event(&c, start, refusal, status)
		event.Aborted = !returned
		g.config.OnEvent(c.request.Context(), event)
	}()
	sent := func(code int) {
		if status == 0 && (code >= http.StatusOK || code == http.StatusSwitchingProtocols) {
			status = code
		}
	}
	refusal = serve(reply.Watch(w, sent), &c)
	sent(http.StatusOK)
	returned = true
}

func (g *Gate) event(c *call, start time.Time, refusal *Refusal, status int) Event {
	event := Event{
		Operation: c.operation(), Method: c.request.Method, Refusal: refusal, Ended: c.ended, Status: status,
		Start: start, Latency: time.Since(start), Cache: c.cache, ServerLatency: c.waited,
	}
	if c.route != nil {
		event.API, event.Mode = c.route.API, c.route.Policy.Mode
	}
	if c.entry != nil {
		event.Caller = callerIn(c.entry, c.application())
		event.Ineffective = g.ineffective(c.entry)
	}
	return event
}
