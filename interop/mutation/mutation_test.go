// Package mutation_test removes each security check in turn, and shows that the
// tests of its package then fail. The work tree is never changed: the compiler
// gets each mutant as an overlay.
package mutation_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// A check is a piece of source text, and what stands there without the check.
type check struct {
	name, file, with, without string
	packages                  []string // whose tests notice it
}

var checks []check

// register adds checks to the list. A file of checks calls it as
// var _ = register(...).
func register(more ...check) int {
	checks = append(checks, more...)
	return len(checks)
}

// swap replaces text in a file. The tests of the file's package must notice, or
// those of the package whose internal folder holds it.
func swap(name, file, with, without string) check {
	packages := []string{filepath.Dir(file)}
	if owner, _, isInternal := strings.Cut(file, "/internal/"); isInternal {
		packages = append(packages, owner)
	}
	return check{name, file, with, without, packages}
}

// never makes a condition false, and keeps its variables in use.
func never(name, file, condition string) check {
	return swap(name, file, condition, "false && ("+condition+")")
}

// noticedBy names the packages whose tests are run, as paths from the root.
func (c check) noticedBy(packages ...string) check {
	c.packages = packages
	return c
}

func TestEachCheckIsMissedWhenRemoved(t *testing.T) {
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			cmd := exec.Command("go", "test", "-overlay", c.overlay(t), "-failfast", "-vet=off", "-skip", "Junk")
			for _, path := range c.packages {
				cmd.Args = append(cmd.Args, "./"+path)
			}
			cmd.Dir, cmd.Env = harness.Root(), append(os.Environ(), "RAPID_NOFAILFILE=true")
			output, _ := cmd.CombinedOutput()
			// Only tests that ran have a time.
			require.Regexp(t, `(?m)^FAIL\t\S+\t[\d.]+s$`, string(output), "no test noticed, or the mutant doesn't compile")
		})
	}
}

// This takes no compiler, so it is the quick test after code has moved.
func TestEachCheckIsWhereTheListSays(t *testing.T) {
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) { c.overlay(t) })
	}
}

func (c check) overlay(t *testing.T) string {
	t.Helper()
	original, dir := filepath.Join(harness.Root(), c.file), t.TempDir()
	source, err := os.ReadFile(original)
	require.NoError(t, err)
	require.Equal(t, 1, strings.Count(string(source), c.with), "the check has moved in %s: update its line here", c.file)

	mutant, overlay := filepath.Join(dir, "mutant.go"), filepath.Join(dir, "overlay.json")
	require.NoError(t, os.WriteFile(mutant, []byte(strings.Replace(string(source), c.with, c.without, 1)), 0o600))
	text, err := json.Marshal(map[string]map[string]string{"Replace": {original: mutant}})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, text, 0o600))
	return overlay
}
