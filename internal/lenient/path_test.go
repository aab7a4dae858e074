package lenient_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/lenient"
)

func FuzzFindScalars(f *testing.F) {
	f.Add(`{"a":{"b.c":[ "x", 1e3, true, null, {}, ["y"] ]}}`, "a.b.c")
	f.Add(`{"a.":"\ud800","a":{"":[]}}`, "a.")
	f.Fuzz(func(t *testing.T, text, path string) {
		object, err := lenient.Parse([]byte(text))
		if err != nil {
			return
		}
		if parent, name, ok := object.Find(path); ok {
			require.True(t, parent.Has(name))
			require.Equal(t, name, path[len(path)-len(name):])
			require.LessOrEqual(t, len(parent.Scalars(name)), len(parent.Raw(name)))
		}
	})
}
