package backend

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/keymanager"
)

// maxJWTsPerToken bounds the APIs for which one token keeps a backend JWT.
const maxJWTsPerToken = 32

// Reused is what was made from a token's facts. It outlasts a renewal that finds
// them unchanged.
type Reused struct {
	profile atomic.Pointer[profile]
	jwts    atomic.Pointer[[]signed] // replaced, never changed
	writing sync.Mutex
}

// HoldsAttributes reports whether dropping r would cost a call to UserInfo.
func (r *Reused) HoldsAttributes(now time.Time) bool {
	if r == nil {
		return false
	}
	p := r.profile.Load()
	return p != nil && now.Before(p.until)
}

// SameCaller reports whether what was made from the earlier facts still holds.
func SameCaller(was, now *keymanager.Token) bool {
	return was.Subject == now.Subject && was.Username == now.Username && was.ClientID == now.ClientID && was.Kind == now.Kind &&
		was.UserInfoSubject == now.UserInfoSubject && was.ExpiresAt.Equal(now.ExpiresAt) && slices.Equal(was.Scopes, now.Scopes)
}

type signed struct {
	Signing
	jwt     string
	renewAt time.Time
}

func (r *Reused) keep(j signed) {
	r.writing.Lock()
	defer r.writing.Unlock()
	jwts := []signed{j}
	if old := r.jwts.Load(); old != nil {
		for _, other := range *old {
			if len(jwts) < maxJWTsPerToken && (other.Audience != j.Audience || other.APIName != j.APIName) {
				jwts = append(jwts, other)
			}
		}
	}
	r.jwts.Store(&jwts)
}
