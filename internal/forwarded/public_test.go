package forwarded_test

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/forwarded"
)

func FuzzForwardedHeaders(f *testing.F) {
	for _, seed := range []string{"/edge/", "//other.example", `/\other.example`, "/a;Domain=b", "/a, /b?c", "/..", "8443", "192.0.2.7, ::1", ":QQ==:", "QQ==,Qg=="} {
		f.Add(seed)
	}
	trust := forwarded.Trust{Proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, CertificateHeader: "Client-Cert"}
	f.Fuzz(func(t *testing.T, text string) {
		r := &http.Request{Host: "api.example", RemoteAddr: "192.0.2.1:1", Header: http.Header{
			"X-Forwarded-Prefix": {text}, "X-Forwarded-Port": {text}, "X-Forwarded-For": {text}, "Client-Cert": {text},
		}}
		_, host, prefix := trust.Public(r)
		require.Equal(t, "api.example", host+prefix)
		require.Equal(t, "192.0.2.1", trust.ClientAddress(r).String())
		require.Nil(t, trust.ClientCertificate(r))

		r.RemoteAddr = "10.0.0.1:1"
		_, host, prefix = trust.Public(r)
		require.Regexp(t, `^api\.example(:\d+)?$`, host)
		require.Regexp(t, `^(/[^/\\;?#\s]+)*$`, prefix)
		require.NotContains(t, strings.Split(prefix, "/"), "..")
		require.LessOrEqual(t, len(trust.ClientCertificate(r)), len(text))
	})
}
