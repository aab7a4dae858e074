package harness

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

const axeVersion = "4.14.1"

// AxeSource returns the script of axe-core, which checks a page's accessibility.
func AxeSource(t testing.TB) string {
	t.Helper()
	dir := npmOnce(t, "axe-core-"+axeVersion, nil, "install", "--no-save", "--prefix", ".", "axe-core@"+axeVersion)
	source, err := os.ReadFile(filepath.Join(dir, "node_modules", "axe-core", "axe.min.js"))
	require.NoError(t, err)
	return string(source)
}
