// Package backoff leaves a server alone for as long as it asks.
package backoff

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/expiring"
)

const (
	// Without Retry-After a pause doubles from the first to the longest guess.
	firstGuess, longestGuess = time.Second, time.Minute
	// longest keeps a mistaken Retry-After from becoming a day's outage.
	longest = 15 * time.Minute
	// maxUsers bounds the pauses that are remembered.
	maxUsers = 1024
)

// An Error is an outage with a known end.
type Error struct {
	Until  time.Time
	status int
}

func (e *Error) Error() string {
	return fmt.Sprintf("the server answered %d, so it isn't asked again until %s; to ask less often, raise Config.Cache.AttributesTTL",
		e.status, e.Until.UTC().Format(time.RFC3339))
}

func (e *Error) Unwrap() error { return keymanager.ErrUnavailable }

// Pauses are those of one endpoint. Some servers limit each user and others all
// together, and a 429 doesn't say which. So it pauses the calls for its user, and
// for everyone once a second user is refused during that pause, with no success in
// between. The zero value is ready.
type Pauses struct {
	mu     sync.Mutex
	byUser map[string]pause
	all    pause
	last   string // the user of the latest refusal, until a call succeeds
}

type pause struct {
	Error
	length time.Duration
}

// Check returns an [*Error] during a pause.
func (p *Pauses) Check(user string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	later := p.byUser[user].Error
	if p.all.Until.After(later.Until) {
		later = p.all.Error
	}
	if time.Now().Before(later.Until) {
		return &later
	}
	return nil
}

// Note takes the outcome of a call. If that starts a pause, it returns an [*Error].
func (p *Pauses) Note(user string, err error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	answer, _ := errors.AsType[*httpcall.Error](err)
	now := time.Now()
	if !asksForPause(answer) {
		if err == nil {
			p.last = ""
			if !now.Before(p.byUser[user].Until) {
				delete(p.byUser, user)
			}
		}
		return nil
	}

	next := p.byUser[user].extended(answer, now)
	if p.last != user && now.Before(p.byUser[p.last].Until) {
		p.all = p.all.extended(answer, now)
	}
	p.last = user
	if p.byUser == nil || len(p.byUser) >= maxUsers {
		p.byUser = map[string]pause{}
	}
	p.byUser[user] = next
	return &next.Error
}

func asksForPause(answer *httpcall.Error) bool {
	return answer != nil &&
		(answer.StatusCode == http.StatusTooManyRequests || answer.StatusCode == http.StatusServiceUnavailable && answer.RetryAfter > 0)
}

// extended returns the pause that follows p.
func (p pause) extended(answer *httpcall.Error, now time.Time) pause {
	switch since := now.Sub(p.Until); {
	case answer.RetryAfter > 0:
		p.length = min(answer.RetryAfter, longest)
	case since < 0:
		return p // the call was under way when the pause began
	case since < longestGuess:
		p.length = min(2*p.length, longestGuess)
	default:
		p.length = firstGuess
	}
	p.Error = Error{expiring.Later(p.Until, now.Add(p.length)), answer.StatusCode}
	return p
}
