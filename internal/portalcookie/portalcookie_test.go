package portalcookie_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/portalcookie"
)

// net/http, which reads the portal's cookies, must find none that is left.
func FuzzStrip(f *testing.F) {
	for _, seed := range []string{"a=1; keygate_portal=s;b=2", "\t__Host-keygate_portal_flow=s", "__Secure-keygate_portal =s; Path=/", "a=keygate_portal"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if strings.ContainsAny(line, "\r\n") {
			return // no field has them
		}
		header := http.Header{"Cookie": {line}, "Set-Cookie": {line}}
		portalcookie.StripRequest(header)
		portalcookie.StripReply(header)
		for _, cookie := range append((&http.Request{Header: header}).Cookies(), (&http.Response{Header: header}).Cookies()...) {
			require.NotRegexp(t, "^(__Host-|__Secure-)?"+portalcookie.Prefix, cookie.Name)
		}
		if !strings.Contains(line, portalcookie.Prefix) {
			require.Equal(t, http.Header{"Cookie": {line}, "Set-Cookie": {line}}, header)
		}
	})
}
