package manual_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// A reader follows a guide in one terminal. It runs each sh block, waits for the
// output that a text block shows after it, and saves any other block as the file
// that the sentence before it names.
type reader struct {
	t    *testing.T
	text string // the part that is still to be read

	addresses map[string]string // free ones, for those that the guide names
	terminal  *harness.Process
	keyboard  *os.File
	scripts   string
	typed     int
}

var (
	loopback    = regexp.MustCompile(`127\.0\.0\.1:\d+`)
	fencedBlock = regexp.MustCompile("(?ms)(?:`([\\w.]+)`:\n\n)?^```(\\w+)\n(.*?)^```$")
)

// patience is for a block that compiles the command on a busy machine.
const patience = 10 * time.Minute

// terminalScript goes on after a failure, so that its process group, with the
// guide's background jobs, is still there to be killed.
const terminalScript = `exec 3<"$1"
trap 'echo "failed: $BASH_COMMAND"' ERR
while read -r script <&3; do . "$script" </dev/null; echo "finished $script"; done`

// follow opens a guide at the root of the checkout. It keeps the given addresses in
// place of the guide's, and finds a free one for each of the others.
func follow(t *testing.T, guide string, addresses map[string]string, env ...string) *reader {
	t.Helper()
	r := &reader{t: t, addresses: addresses, scripts: t.TempDir()}
	r.text = loopback.ReplaceAllStringFunc(pages(t)["docs/guides/"+guide], func(named string) string {
		if r.addresses[named] == "" {
			r.addresses[named] = harness.FreeAddr(t)
		}
		return r.addresses[named]
	})
	require.NotEmpty(t, r.text, guide)
	for _, program := range []string{"curl", "jq", "openssl"} {
		harness.Program(t, program, program)
	}

	pipe := filepath.Join(r.scripts, "keyboard")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	var err error
	r.keyboard, err = os.OpenFile(pipe, os.O_RDWR, 0)
	require.NoError(t, err)
	t.Cleanup(func() { r.keyboard.Close() })
	r.terminal = harness.Start(t, harness.Command{
		Path: "bash", Args: []string{"-c", terminalScript, "bash", pipe}, Dir: harness.Root(),
		Env: append(env, "TMPDIR="+t.TempDir(), "KEYGATE_CONFIG=", "GOFLAGS=-trimpath -buildvcs=false"),
	})
	return r
}

// upTo follows the guide until a piece of its text, or with "" to its end.
func (r *reader) upTo(stop string) {
	r.t.Helper()
	end := len(r.text)
	if stop != "" {
		end = strings.Index(r.text, stop)
		require.GreaterOrEqual(r.t, end, 0, "the guide doesn't go on to %q", stop)
	}
	blocks := fencedBlock.FindAllStringSubmatch(r.text[:end], -1)
	require.NotEmpty(r.t, blocks)
	r.text = r.text[end:]
	from := 0
	for _, block := range blocks {
		switch name, language, body := block[1], block[2], block[3]; language {
		case "sh":
			from = len(r.terminal.Output())
			r.enter(body)
		case "text":
			r.expect(from, body)
		default:
			require.NotEmpty(r.t, name, "the guide doesn't say where to save\n%s", body)
			r.enter(fmt.Sprintf("cat >%s <<'END OF FILE'\n%sEND OF FILE\n", name, body))
		}
	}
}

// enter runs commands, all of which must succeed, and returns their output.
func (r *reader) enter(commands string) string {
	r.t.Helper()
	r.typed++
	script, from := filepath.Join(r.scripts, fmt.Sprint(r.typed, ".sh")), len(r.terminal.Output())
	require.NoError(r.t, os.WriteFile(script, []byte(commands), 0o600))
	_, err := fmt.Fprintln(r.keyboard, script)
	require.NoError(r.t, err)
	require.Eventually(r.t, func() bool {
		return strings.Contains(r.terminal.Output()[from:], "finished "+script) || !r.terminal.Running()
	}, patience, 20*time.Millisecond, commands)
	output, _, finished := strings.Cut(r.terminal.Output()[from:], "finished "+script)
	r.t.Logf("%s\n%s", commands, output)
	require.True(r.t, finished, "the terminal has closed")
	require.NotRegexp(r.t, `(?m)^failed: `, output)
	return output
}

// expect waits for each line as often as it is shown. Three dots stand for any text.
func (r *reader) expect(from int, shown string) {
	r.t.Helper()
	for line := range strings.Lines(shown) {
		parts := strings.Split(line, "...")
		for i, part := range parts {
			parts[i] = regexp.QuoteMeta(strings.TrimSpace(part))
		}
		pattern, times := regexp.MustCompile(strings.Join(parts, ".*")), strings.Count(shown, line)
		harness.Eventually(r.t, "the line "+line, func() error {
			if output := r.terminal.Output()[from:]; len(pattern.FindAllString(output, -1)) < times {
				return fmt.Errorf("the terminal shows\n%s", output)
			}
			return nil
		})
	}
}
