package portal

import (
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/keygate/keygate/throttle"
)

const (
	// formsPerMinute is for one person at one node. A form can make the portal call the
	// authorization server with the gateway's credentials, or test a client's secret.
	formsPerMinute = 120
	// These stand in place of the server's timeouts: a change can wait for many calls to an
	// authorization server, and its page may have a secret that is never shown again.
	uploadTime = 2 * time.Minute
	workTime   = 10 * time.Minute
)

// allowWork counts a signed-in person's form, and gives it time. Signing out always works.
func (v *visit) allowWork() error {
	if !v.SignedIn() || v.Section() == "sign-out" {
		return nil
	}
	result, err := v.forms.Take(v.ctx, []throttle.Quota{{
		Key:   throttle.Key{Level: throttle.User, Space: v.Person.Identity.Issuer, ID: v.Person.Identity.Subject},
		Limit: throttle.Limit{Requests: formsPerMinute, Per: time.Minute},
	}})
	if err != nil {
		return err
	} else if !result.Allowed {
		v.w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(result.Reset.Seconds()))))
		return refusal{http.StatusTooManyRequests, "", "You have sent too many forms. Wait a minute, and send this one again."}
	}
	limits := http.NewResponseController(v.w) // not every writer has deadlines
	_ = limits.SetWriteDeadline(time.Now().Add(workTime))
	if v.r.ContentLength > maxForm && v.Person.Publisher {
		_ = limits.SetReadDeadline(time.Now().Add(uploadTime))
	}
	return nil
}
