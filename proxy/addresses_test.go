package proxy

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware"
)

func FuzzMapAddresses(f *testing.F) {
	for _, seed := range []string{
		"http://inner.example/base/a?b#c", "//INNER.example:80/base", "/base//other.example", `/base/\other.example`, "/base/\t/other.example",
		"a=1; Path=/base/y; Secure",
	} {
		f.Add(seed)
	}
	// A browser drops tabs, and reads a backslash as a slash.
	asBrowser := strings.NewReplacer("\t", "", `\`, "/")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, "\r\n") {
			return // no field has them
		}
		for _, prefix := range []string{"", "/photos/v1"} {
			x := &exchange{
				url:    &url.URL{Scheme: "http", Host: "inner.example", Path: "/base"},
				target: middleware.Target{Route: &catalog.Route{}, Scheme: "https", Host: "api.example", Prefix: prefix},
			}
			header := http.Header{"Location": {text}, "Set-Cookie": {text}}
			x.mapAddresses(header)
			if location := header.Get("Location"); location != text {
				require.Regexp(t, `^(https://api\.example/|/($|[^/]))`, asBrowser.Replace(location))
			}
			sent, got := strings.Split(text, ";"), strings.Split(header.Get("Set-Cookie"), ";")
			require.Len(t, got, len(sent))
			require.Equal(t, sent[0], got[0])
		}
	})
}
