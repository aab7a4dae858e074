package reply

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/keygate/keygate/throttle"
)

// SetRateLimit describes the tightest quota, in the fields of
// https://datatracker.ietf.org/doc/draft-ietf-httpapi-ratelimit-headers/.
func SetRateLimit(header http.Header, quota *throttle.Result) {
	if quota.Limit.IsZero() {
		return
	}
	field := func(b []byte, first string, count int, second string, d time.Duration) []byte {
		b = append(append(append(b, '"'), quota.Level.String()...), first...)
		b = append(strconv.AppendInt(b, int64(count), 10), second...)
		return strconv.AppendInt(b, wholeSeconds(d), 10)
	}
	b := field(make([]byte, 0, 128), `";q=`, quota.Limit.Requests, ";w=", quota.Limit.Per)
	split := len(b)
	both := string(field(b, `";r=`, quota.Remaining, ";t=", quota.Reset))
	values := []string{both[:split], both[split:]}
	header["Ratelimit-Policy"], header["Ratelimit"] = values[:1:1], values[1:]
}

// wholeSeconds rounds up, so that a client that waits as told isn't early.
func wholeSeconds(d time.Duration) int64 {
	return int64((d-1)/time.Second) + 1
}

// HasTighterLimit reports whether header already describes a quota with no more
// requests left than this one.
func HasTighterLimit(header http.Header, quota *throttle.Result) bool {
	_, rest, _ := strings.Cut(header.Get("Ratelimit"), ";r=")
	count, _, _ := strings.Cut(rest, ";")
	left, err := strconv.Atoi(count)
	return err == nil && left <= quota.Remaining
}

// SetRetryAfter tells the client how long to wait.
func SetRetryAfter(header http.Header, wait time.Duration) {
	header.Set("Retry-After", strconv.FormatInt(wholeSeconds(wait), 10))
}
