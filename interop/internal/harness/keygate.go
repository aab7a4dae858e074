package harness

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Keygate is an operator's folder with a keygate.yaml, where the command runs as
// a real process.
type Keygate struct {
	// Program is the binary, by default the one built from this checkout.
	Program string
	Dir     string
	Env     []string // added to the test's own
	// URL and MetricsURL are where [Keygate.Serve] listens.
	URL, MetricsURL string

	t testing.TB
}

// NewKeygate makes a folder, and calls [Keygate.Configure].
func NewKeygate(t testing.TB, settings string) *Keygate {
	t.Helper()
	k := &Keygate{
		Program: Build(t, "./cmd/keygate"), Dir: t.TempDir(), Env: []string{"KEYGATE_CONFIG="},
		URL: "http://" + FreeAddr(t), MetricsURL: "http://" + FreeAddr(t), t: t,
	}
	k.Configure(settings)
	return k
}

// KeyManagerSettings returns the key_managers of a file with one server. Further
// keys of that server may follow, indented by four spaces.
func KeyManagerSettings(issuer string, client Credentials) string {
	return fmt.Sprintf("key_managers:\n  - issuer: %s\n    client_id: %q\n    client_secret: %q\n", issuer, client.ID, client.Secret)
}

// Configure writes keygate.yaml: listen, metrics_listen, and then the settings.
func (k *Keygate) Configure(settings string) {
	k.Write("keygate.yaml", fmt.Sprintf("listen: %s\nmetrics_listen: %s\n%s",
		strings.TrimPrefix(k.URL, "http://"), strings.TrimPrefix(k.MetricsURL, "http://"), settings))
}

// Path returns the path of a file in the folder.
func (k *Keygate) Path(name string) string { return filepath.Join(k.Dir, name) }

// Write writes a file in the folder, and returns its path.
func (k *Keygate) Write(name, text string) string {
	k.t.Helper()
	require.NoError(k.t, os.WriteFile(k.Path(name), []byte(text), 0o600))
	return k.Path(name)
}

// An Outcome is how a command ended.
type Outcome struct {
	Code           int
	Stdout, Stderr string
}

// Try runs a command that ends by itself, whatever its exit code.
func (k *Keygate) Try(args ...string) Outcome {
	k.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, k.Program, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = k.Dir, append(os.Environ(), k.Env...), &stdout, &stderr
	err := cmd.Run()
	require.True(k.t, cmd.ProcessState != nil && cmd.ProcessState.Exited(), "keygate %q: %v\n%s%s", args, err, &stdout, &stderr)
	return Outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// Run runs a command that must succeed, and returns its standard output.
func (k *Keygate) Run(args ...string) string {
	k.t.Helper()
	outcome := k.Try(args...)
	require.Zero(k.t, outcome.Code, "keygate %q\n%s%s", args, outcome.Stdout, outcome.Stderr)
	return outcome.Stdout
}

// Start starts a command and returns at once, so that the test can kill it.
func (k *Keygate) Start(args ...string) *Process {
	k.t.Helper()
	return Start(k.t, Command{Path: k.Program, Args: args, Dir: k.Dir, Env: k.Env})
}

// Serve starts keygate serve, and waits until it answers.
func (k *Keygate) Serve() *Process {
	k.t.Helper()
	return Start(k.t, Command{
		Path: k.Program, Args: []string{"serve"}, Dir: k.Dir, Env: k.Env, Ready: Answers(k.URL+"/_keygate/health", http.StatusOK),
	})
}

// Get calls a path of the gateway, with a bearer token unless that is empty.
func (k *Keygate) Get(path, token string) (status int, body string) {
	k.t.Helper()
	return k.get(k.URL+path, token)
}

func (k *Keygate) get(url, token string) (status int, body string) {
	k.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	require.NoError(k.t, err)
	if request.Close = true; token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(k.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(k.t, err)
	return response.StatusCode, string(text)
}

// Await repeats [Keygate.Get] until it gets the status.
func (k *Keygate) Await(want int, path, token string) {
	k.t.Helper()
	Eventually(k.t, "a change to reach the gateway", func() error {
		if status, body := k.Get(path, token); status != want {
			return fmt.Errorf("%s answers %d, not %d: %s", path, status, want, body)
		}
		return nil
	})
}

// Metrics returns what Prometheus would scrape.
func (k *Keygate) Metrics() string {
	k.t.Helper()
	status, body := k.get(k.MetricsURL+"/metrics", "")
	require.Equal(k.t, http.StatusOK, status, body)
	return body
}

// Metric sums the series of a name that have all the labels, each written as
// key="value". It is 0 if there is none.
func (k *Keygate) Metric(name string, labels ...string) (sum float64) {
	k.t.Helper()
	for line := range strings.Lines(k.Metrics()) {
		lacks := func(label string) bool { return !strings.Contains(line, label) }
		if (strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")) && !slices.ContainsFunc(labels, lacks) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64)
			require.NoError(k.t, err)
			sum += value
		}
	}
	return sum
}

// BuildRelease compiles the command as it was at a commit, which the clone must have.
func BuildRelease(t testing.TB, commit string) string {
	t.Helper()
	dir := prepared(t, "release-"+commit, func(dir string) {
		source := t.TempDir()
		Extract(t, commit, source)
		run(t, exec.Command("go", "build", "-C", source, "-buildvcs=false", "-o", filepath.Join(dir, "keygate"), "./cmd/keygate"))
	})
	return filepath.Join(dir, "keygate")
}

// Extract writes the files of a commit into dir: all, or those that git's pathspecs pick.
func Extract(t testing.TB, commit, dir string, pathspecs ...string) {
	t.Helper()
	archive := filepath.Join(t.TempDir(), "source.tar")
	output, err := exec.Command("git", append([]string{"-C", Root(), "archive", "-o", archive, commit}, pathspecs...)...).CombinedOutput()
	require.NoError(t, err, "%sa shallow clone needs git fetch --unshallow", output)
	run(t, exec.Command("tar", "-C", dir, "-xf", archive))
}
