package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

const traefikVersion = "3.7.1"

// TraefikCommand returns the command that runs Traefik at an address, on a dynamic
// configuration in YAML.
func TraefikCommand(t testing.TB, address, config string) Command {
	t.Helper()
	file := filepath.Join(t.TempDir(), "traefik.yaml")
	require.NoError(t, os.WriteFile(file, []byte(config), 0o600))
	return Command{Path: traefik(t), Args: []string{
		"--entryPoints.web.address=" + address, "--providers.file.filename=" + file, "--global.checkNewVersion=false",
	}}
}

// traefik comes from conda-forge if it isn't in PATH, since Debian has no package.
func traefik(t testing.TB) string {
	t.Helper()
	if path := find([]string{"traefik"}); path != "" {
		return path
	}
	dir := prepared(t, "traefik-"+traefikVersion, func(dir string) {
		micromamba := find([]string{"micromamba"})
		require.NotEmpty(t, micromamba, "put traefik in PATH, or micromamba, with which the test installs it")
		run(t, exec.Command(micromamba, "create", "-y", "-q", "-p", filepath.Join(dir, "env"), "-c", "conda-forge", "traefik="+traefikVersion))
	})
	return filepath.Join(dir, "env", "bin", "traefik")
}
