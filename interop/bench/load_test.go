package bench_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// A sample is one turn of load.
type sample struct {
	rate float64 // requests a second
	p99  time.Duration
	cpu  time.Duration // of the gateway's process, for each request
}

// load fails unless every answer is a success.
func load(b *testing.B, g gateway, token string, length time.Duration) sample {
	b.Helper()
	before := cpuTime(b, g.process)
	output, err := exec.Command(harness.Program(b, "wrk", "wrk"), "-t1", "-c64", fmt.Sprintf("-d%.0fs", length.Seconds()), "--latency", "--timeout", "30s",
		"-H", "Authorization: Bearer "+token, "http://"+g.addr+"/photos/v1/1").CombinedOutput()
	require.NoError(b, err, "%s", output)
	require.NotRegexp(b, "Non-2xx|Socket errors", string(output))
	p99, err := time.ParseDuration(find(b, output, `(?m)^ +99% +(\S+)`))
	require.NoError(b, err)
	requests := max(number(b, find(b, output, `(\d+) requests in`)), 1)
	return sample{number(b, find(b, output, `Requests/sec:\s+(\S+)`)), p99, (cpuTime(b, g.process) - before) / time.Duration(requests)}
}

// cpuTime adds up utime and stime, the 14th and 15th fields of proc_pid_stat(5).
func cpuTime(b *testing.B, p *harness.Process) time.Duration {
	const tick = 10 * time.Millisecond
	fromThird := strings.Fields(find(b, procFile(b, p, "stat"), `.*\) (.*)`))
	return time.Duration(number(b, fromThird[11])+number(b, fromThird[12])) * tick
}

// peakMemory is the most bytes that were resident.
func peakMemory(b *testing.B, p *harness.Process) float64 {
	return 1024 * number(b, find(b, procFile(b, p, "status"), `VmHWM:\s+(\d+)`))
}

func procFile(b *testing.B, p *harness.Process, name string) []byte {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.PID(), name))
	require.NoError(b, err)
	return text
}

func find(b *testing.B, text []byte, pattern string) string {
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	require.NotNil(b, match, "no %s in %s", pattern, text)
	return string(match[1])
}

func number(b *testing.B, text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	require.NoError(b, err)
	return n
}
