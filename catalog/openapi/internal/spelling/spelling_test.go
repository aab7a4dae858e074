package spelling_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi/internal/spelling"
	"github.com/keygate/keygate/internal/route"
)

func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"/d/:id?", `/d/:id(\d+)(.:format)`, "/d{/:id}", "/d/**/x", "/d/{id:[0-9]{2}}", "/d[/{id}]", "/d/{rest...}", "/d/<path:id>", "/{id=a/*}:stop", "/d?a=b#c",
	} {
		f.Add(seed, ".+", uint8(len(seed)))
	}
	f.Fuzz(func(t *testing.T, path, pattern string, slashes uint8) {
		readings, notes := spelling.Read(path, map[string]spelling.Parameter{"id": {Slashes: spelling.Slashes(slashes % 4), Pattern: pattern}})
		for _, r := range readings {
			_, err := route.ShapeOf(r.Template)
			require.NoError(t, err)
		}
		if !slices.ContainsFunc(readings, func(r spelling.Reading) bool { return r.Role == spelling.Served }) {
			require.NotEmpty(t, notes, "a path is never left out in silence")
		}
	})
}
