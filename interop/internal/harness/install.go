package harness

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Root returns the folder of keygate's main module. It is found from the folder
// that the test runs in, as a build with -trimpath doesn't know its own files.
func Root() string {
	folder, _ := os.Getwd()
	for ; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "interop", "go.mod")); err == nil {
			break
		}
	}
	return folder
}

// Program returns the path of a program. If it is missing, the Debian package
// is installed first, without starting its service.
func Program(t testing.TB, name, debianPackage string) string {
	t.Helper()
	return installed(t, debianPackage, name, "/usr/sbin/"+name)
}

// installed returns the first of the candidates that exists. Each is a name in
// PATH or a glob.
func installed(t testing.TB, debianPackage string, candidates ...string) string {
	t.Helper()
	if path := find(candidates); path != "" {
		return path
	}
	defer lock(t, "apt")()
	if find(candidates) == "" {
		aptInstall(t, debianPackage)
	}
	path := find(candidates)
	require.NotEmpty(t, path, "the package %s has none of %q", debianPackage, candidates)
	return path
}

func find(candidates []string) string {
	for _, candidate := range candidates {
		if matches, _ := filepath.Glob(candidate); filepath.IsAbs(candidate) && len(matches) > 0 {
			return matches[len(matches)-1]
		}
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	return ""
}

// installScript keeps services from starting through Debian's policy-rc.d, and
// leaves an administrator's own policy alone.
const installScript = `set -e
if [ ! -e /usr/sbin/policy-rc.d ]; then
	trap 'rm -f /usr/sbin/policy-rc.d' EXIT
	trap 'exit 1' HUP INT TERM
	printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
	chmod 755 /usr/sbin/policy-rc.d
fi
export DEBIAN_FRONTEND=noninteractive
apt-get update
apt-get install -y --no-install-recommends -o DPkg::Lock::Timeout=300 "$1"`

func aptInstall(t testing.TB, debianPackage string) {
	t.Helper()
	t.Logf("installing the Debian package %s", debianPackage)
	args := []string{"sh", "-c", installScript, "sh", debianPackage}
	if os.Geteuid() != 0 {
		args = append([]string{"sudo", "-n"}, args...)
	}
	run(t, exec.Command(args[0], args[1:]...))
}

// built maps a package to its binary.
var built sync.Map

// Build compiles the program in a folder under [Root], such as "./cmd/keygate",
// once for each test binary, and returns its path.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	// Each checkout has a folder of its own, so that two can be tested at once.
	id := sha256.Sum256([]byte(Root() + "\x00" + pkg))
	name := fmt.Sprintf("build-%x", id[:6])
	defer lock(t, name)()
	if path, ok := built.Load(pkg); ok {
		return path.(string)
	}
	path := filepath.Join(cacheDir(t, name), filepath.Base(pkg))
	run(t, exec.Command("go", "build", "-C", filepath.Join(Root(), pkg), "-buildvcs=false", "-o", path, "."))
	built.Store(pkg, path)
	return path
}

// cacheDir returns a folder that outlasts the tests.
func cacheDir(t testing.TB, name string) string {
	t.Helper()
	base, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(base, "keygate", name)
	require.NoError(t, os.MkdirAll(dir, 0o755))
	return dir
}

// lock excludes other goroutines and other test binaries.
func lock(t testing.TB, name string) (unlock func()) {
	t.Helper()
	file, err := os.Create(filepath.Join(cacheDir(t, "locks"), name))
	require.NoError(t, err)
	require.NoError(t, syscall.Flock(int(file.Fd()), syscall.LOCK_EX))
	return func() { file.Close() }
}

func run(t testing.TB, cmd *exec.Cmd) {
	t.Helper()
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s\n%s", cmd, output)
}
