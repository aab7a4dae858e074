package harness

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Python returns the interpreter of a virtual environment that has the packages
// of a requirements file, given as its text. Their programs are beside it.
func Python(t testing.TB, requirements string) string {
	t.Helper()
	version := sha256.Sum256([]byte(requirements))
	dir := prepared(t, fmt.Sprintf("python-%x", version[:6]), func(dir string) {
		python := Program(t, "python3", "python3-venv")
		if exec.Command(python, "-c", "import ensurepip").Run() != nil { // Debian packs it apart
			defer lock(t, "apt")()
			aptInstall(t, "python3-venv")
		}
		list := filepath.Join(dir, "requirements.txt")
		require.NoError(t, os.WriteFile(list, []byte(requirements), 0o644))
		run(t, exec.Command(python, "-m", "venv", dir))
		run(t, exec.Command(filepath.Join(dir, "bin", "pip"), "install", "--quiet", "--requirement", list))
	})
	return filepath.Join(dir, "bin", "python")
}
