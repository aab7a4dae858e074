package httpcall

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// retryPause is the least wait before a retry. As much again is random, so that
// calls that failed together don't return together.
const retryPause = 50 * time.Millisecond

func isTransient(reply Reply, err error) bool {
	if reply.Status != 0 {
		return reply.Status >= http.StatusBadGateway && reply.Status <= http.StatusGatewayTimeout && reply.Header.Get("Retry-After") == ""
	}
	_, unanswered := errors.AsType[*url.Error](err)
	_, reset := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return (unanswered || reset || errors.Is(err, io.ErrUnexpectedEOF)) && !untrusted
}

// retryAfter reads https://www.rfc-editor.org/rfc/rfc9110#section-10.2.3. A date is
// on the server's clock, so it is counted from the reply's own, if it has one.
func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(until.Sub(now), 0)
}

// pause waits before a retry, and reports whether there is still time for one.
func pause(ctx context.Context) bool {
	wait := retryPause + rand.N(retryPause)
	if deadline, _ := ctx.Deadline(); time.Until(deadline) < 2*wait {
		return false
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(wait):
		return true
	}
}
