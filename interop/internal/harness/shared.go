package harness

import (
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// startPatience is for a JVM that starts on a busy machine.
const startPatience = 10 * time.Minute

// tethered runs its arguments in a new folder. When descriptor 3 closes, which is
// when the test binary ends in whatever way, it ends them and removes the folder.
const tethered = `dir=$(mktemp -d) && cd "$dir" || exit
(read -r _ <&3; trap '' TERM; kill 0; sleep 5; rm -rf "$dir"; kill -KILL 0) >/dev/null 2>&1 &
exec "$@"`

// A sharedServer is too slow to start for each test, and lasts as long as the
// test binary.
type sharedServer struct {
	starting sync.Mutex
	addr     string
	output   transcript
	tether   *os.File // kept from the collector, which would close it
}

// sharedServers maps a name to its *sharedServer.
var sharedServers sync.Map

// shared returns the host:port of the server of that name, and starts it if this
// is its first use. A failed test logs what the server wrote during it.
func shared(t testing.TB, name string, command func(addr string) Command) string {
	t.Helper()
	entry, _ := sharedServers.LoadOrStore(name, new(sharedServer))
	s := entry.(*sharedServer)
	s.starting.Lock()
	defer s.starting.Unlock()
	from := len(s.output.String())
	t.Cleanup(func() {
		if output := s.output.String(); t.Failed() {
			t.Logf("output of %s:\n%s", name, output[max(from, len(output)-6000):])
		}
	})
	if s.addr == "" {
		addr := FreeAddr(t)
		s.start(t, name, command(addr))
		s.addr = addr
	}
	return s.addr
}

func (s *sharedServer) start(t testing.TB, name string, command Command) {
	t.Helper()
	theirs, ours, err := os.Pipe()
	require.NoError(t, err)
	defer theirs.Close()
	s.tether = ours

	cmd := exec.Command("sh", append([]string{"-c", tethered, "sh", command.Path}, command.Args...)...)
	cmd.Env = append(os.Environ(), command.Env...)
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = &s.output, &s.output, []*os.File{theirs}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	require.NoError(t, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()

	deadline := time.After(startPatience)
	for err := command.Ready(); err != nil; err = command.Ready() {
		select {
		case end := <-exited:
			t.Fatalf("%s ended before it was ready: %v", name, end)
		case <-deadline:
			ours.Close()
			t.Fatalf("gave up waiting for %s: %v", name, err)
		case <-time.After(10 * pollInterval):
		}
	}
}
