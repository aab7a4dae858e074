package apifile_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/apifile"
)

// What was read once is written, and read back, without a difference.
func FuzzReadAndWrite(f *testing.F) {
	f.Add("id: a\nname: A\ncontext: /a\ntimeout: 3s\nlimit: 5/s\nsunset: 2030-01-31\ndescription: \"x: y\\n# z\\n\"\n" +
		"operations:\n  - {method: GET, path: '/{b+}', scopes: [[c]], claims: [{name: d, value: 'no'}]}\n")
	f.Add("id: a\ncontext: /a\ndocument: .document.yaml\nrestrictions:\n  - {method: get, path: /b, roles: [editor], caller: user}\n")
	f.Add("id: a\ndocument: ../outside.yaml\n")
	const document = "openapi: 3.0.3\ninfo: {title: A, version: '1'}\npaths: {/b: {get: {}}}\n"
	f.Fuzz(func(t *testing.T, text string) {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "a.yaml"), []byte(text), 0o600))
		require.NoError(t, os.WriteFile(filepath.Join(dir, ".document.yaml"), []byte(document), 0o600))
		first, err := apifile.Read(dir)
		if err != nil {
			require.ErrorContains(t, err, "a.yaml")
			return
		}
		dir = filepath.Join(dir, "again")
		_, _, err = apifile.Write(dir, []catalog.API{first[0].API})
		require.NoError(t, err)
		second, err := apifile.Read(dir)
		require.NoError(t, err)
		require.Empty(t, apifile.Differences(first[0].API, second[0].API))
	})
}
