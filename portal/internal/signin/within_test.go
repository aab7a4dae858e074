package signin

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzWithin(f *testing.F) {
	for _, next := range []string{"/apis/a%2Fb?op=GET+/a#x", "//example.org", `/\example.org`, "/\t/example.org", "/%2e%2e/x", "/a/../..", "https:x", ""} {
		f.Add(next)
	}
	f.Fuzz(func(t *testing.T, next string) {
		kept := within(next)
		require.NotRegexp(t, `^//|^[^?]*\\|[\x00-\x1f]`, kept, "a browser could read it as another host")
		reference, err := url.Parse("/dev" + kept)
		require.NoError(t, err)
		reached := (&url.URL{Scheme: "https", Host: "example.com"}).ResolveReference(reference).String()
		require.True(t, strings.HasPrefix(reached, "https://example.com/dev/"), reached)
	})
}
