package httpcall

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestARefusalHasItsRetryAfter(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"": 0, "0": 0, "-5": 0, "soon": 0, "120": 2 * time.Minute, "99999999999999999999": (1<<32 - 1) * time.Second,
		"Mon, 02 Jan 2006 15:05:00 GMT": time.Minute, "Mon, 02 Jan 2006 15:03:00 GMT": 0,
	} {
		header := http.Header{"Retry-After": {text}, "Date": {"Mon, 02 Jan 2006 15:04:00 GMT"}}
		assert.Equal(t, want, refusal(Reply{Status: http.StatusTooManyRequests, Header: header}, nil).RetryAfter, text)
	}
}

func FuzzRetryAfter(f *testing.F) {
	f.Add("99999999999999999999", "")
	f.Add("Fri, 31 Dec 9999 23:59:59 GMT", "Thu, 01 Jan 1970 00:00:00 GMT")
	f.Fuzz(func(t *testing.T, wait, date string) {
		assert.GreaterOrEqual(t, retryAfter(http.Header{"Retry-After": {wait}, "Date": {date}}), time.Duration(0))
	})
}
