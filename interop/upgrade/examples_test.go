package upgrade

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// copyLibrary copies this checkout without its tests and its examples.
func copyLibrary(t *testing.T, to string) {
	require.NoError(t, fs.WalkDir(os.DirFS(harness.Root()), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "examples" || entry.Name() == "testdata"):
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(to, path), 0o700)
		case !entry.Type().IsRegular() || entry.Name() == ".git" || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		return os.WriteFile(filepath.Join(to, path), []byte(read(t, filepath.Join(harness.Root(), path))), 0o600)
	}))
}

// The examples are the programs under examples and interop/examples, with their
// tests, and the Example functions of each public package.
func TestTheReleasesExamplesPassUnchanged(t *testing.T) {
	const lender = "telemetry/recorder_test.go" // an Example uses its key manager
	dir := t.TempDir()
	copyLibrary(t, dir)
	harness.Extract(t, release, dir, "examples", "interop/examples", ":(glob)**/example_test.go", ":(exclude)internal", lender)
	notExamples := "^(" + strings.Join(captured(regexp.MustCompile(`(?m)^func (Test\w+)`), read(t, filepath.Join(dir, lender))), "|") + ")$"
	goCache, err := exec.Command("go", "env", "GOCACHE").Output()
	require.NoError(t, err)

	for _, module := range []struct {
		folder, packages string
		tested           int
	}{{".", "./...", 21}, {"interop", "./examples/...", 1}} {
		test := exec.Command("go", "test", "-C", filepath.Join(dir, module.folder), "-trimpath", "-vet=off", "-count=1", "-skip", notExamples, module.packages)
		// What the harness builds there would otherwise stay in the user's cache.
		test.Env = append(os.Environ(), "XDG_CACHE_HOME="+t.TempDir(), "GOCACHE="+strings.TrimSpace(string(goCache)))
		output, err := test.CombinedOutput()
		require.NoError(t, err, "%s", output)
		assert.Equal(t, module.tested, strings.Count("\n"+string(output), "\nok "), "%s", output)
	}
}
