package harness

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// quickJVM leaves out the second compiler and the parallel collector, which cost
// a short-lived program more than they give.
var quickJVM = []string{"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"}

// JavaCommand returns the command that runs a Maven project, whose pom.xml is at
// the top of project and makes one executable jar. It is built once for each
// version of its files.
func JavaCommand(t testing.TB, project fs.FS, args ...string) Command {
	t.Helper()
	dir := prepared(t, "maven-"+digest(t, project), func(dir string) {
		require.NoError(t, os.CopyFS(dir, project))
		maven(t, dir, "package", "-DskipTests")
	})
	jars, err := filepath.Glob(filepath.Join(dir, "target", "*.jar"))
	require.NoError(t, err)
	require.Len(t, jars, 1, "the jars in %s", dir)
	return Command{Path: java(t), Args: slices.Concat(quickJVM, []string{"-Xmx256m", "-jar", jars[0]}, args)}
}

// java needs the whole kit: with a runtime alone, Maven can't compile.
func java(t testing.TB) string {
	t.Helper()
	Program(t, "javac", "default-jdk-headless")
	return Program(t, "java", "default-jdk-headless")
}

func maven(t testing.TB, dir string, args ...string) {
	t.Helper()
	java(t)
	cmd := exec.Command(Program(t, "mvn", "maven"), append([]string{"-B", "-q"}, args...)...)
	cmd.Dir = dir
	defer lock(t, "maven")() // its local repository is not safe for two at once
	run(t, cmd)
}
