package backendurl_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/backendurl"
)

func FuzzSet(f *testing.F) {
	for _, seed := range []string{"/a|b/(c,d)%2C?e=1;2&f=100%", "/x?a HTTP/1.1", "/é?", "http://other.example/x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, target string) {
		from, err := url.ParseRequestURI(target)
		if err != nil || !strings.HasPrefix(from.Path, "/") {
			return
		}
		rest := from.RawPath
		if rest == "" {
			rest = from.EscapedPath()
		}
		u := *from
		require.Equal(t, "/base"+rest, backendurl.Set(&u, &url.URL{Scheme: "http", Host: "inner.example", Path: "/base/"}, rest, from))
		require.NotContains(t, u.RequestURI(), " ")
		sent, err := url.ParseRequestURI(u.String())
		require.NoError(t, err)
		require.Equal(t, "inner.example/base"+from.Path, sent.Host+sent.Path)
	})
}
