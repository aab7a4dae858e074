package harness

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// prepared returns a folder of the cache that prepare has filled, in this run or
// an earlier one. What an interrupted run left there is thrown away.
func prepared(t testing.TB, name string, prepare func(dir string)) string {
	t.Helper()
	defer lock(t, name)()
	dir := cacheDir(t, name)
	done := filepath.Join(dir, "prepared")
	if _, err := os.Stat(done); err == nil {
		return dir
	}
	t.Logf("preparing %s", dir)
	require.NoError(t, os.RemoveAll(dir))
	prepare(cacheDir(t, name))
	require.NoError(t, os.WriteFile(done, nil, 0o644))
	return dir
}

// digest names one version of a set of files.
func digest(t testing.TB, files fs.FS) string {
	t.Helper()
	sum := sha256.New()
	require.NoError(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(files, path)
		fmt.Fprintf(sum, "%q %q\n", path, data)
		return err
	}))
	return fmt.Sprintf("%x", sum.Sum(nil)[:6])
}
