package harness

import (
	"cmp"
	"context"
	"crypto/rand"
	"net"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
)

// Postgres is a PostgreSQL server: a cluster of the test's own or, if
// KEYGATE_TEST_POSTGRES is set, the one at that postgres:// URL, whose user must
// be allowed to create databases. That one is never stopped: Stop and Kill cut
// the connections to it instead.
type Postgres struct {
	admin   url.URL
	process *Process // of our own cluster
	proxy   *Proxy   // in front of another's
}

// StartPostgres returns a running server. Get a URL from [Postgres.NewDatabase].
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	if raw := os.Getenv("KEYGATE_TEST_POSTGRES"); raw != "" {
		admin, err := url.Parse(raw)
		require.True(t, err == nil && admin.Host != "", "KEYGATE_TEST_POSTGRES must be a postgres://user@host/database URL")
		target := net.JoinHostPort(admin.Hostname(), cmp.Or(admin.Port(), "5432"))
		return &Postgres{admin: *admin, proxy: StartProxy(t, target)}
	}

	initdb := installed(t, "postgresql", "/usr/lib/postgresql/*/bin/initdb", "initdb")
	// The parent of t.TempDir is closed to other users.
	dir, err := os.MkdirTemp("", "keygate-postgres-")
	require.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	owner := clusterOwner(t)
	if owner != nil {
		require.NoError(t, os.Chown(dir, int(owner.Uid), int(owner.Gid)))
	}
	create := exec.Command(initdb, "-D", dir, "-U", "keygate", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
	create.Dir, create.SysProcAttr = dir, &syscall.SysProcAttr{Credential: owner}
	run(t, create)

	addr := FreeAddr(t)
	p := &Postgres{admin: url.URL{Scheme: "postgres", User: url.User("keygate"), Host: addr, Path: "/postgres", RawQuery: "sslmode=disable"}}
	p.process = Start(t, Command{
		Path:  filepath.Join(filepath.Dir(initdb), "postgres"),
		Args:  []string{"-D", dir, "-h", "127.0.0.1", "-p", Port(addr), "-k", ""},
		Dir:   dir,
		Ready: func() error { return p.exec("SELECT 1") },
		user:  owner,
	})
	t.Cleanup(p.Kill)
	return p
}

// clusterOwner returns whom to run as instead of root, which PostgreSQL refuses.
func clusterOwner(t testing.TB) *syscall.Credential {
	t.Helper()
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("nobody")
	require.NoError(t, err)
	uid, err := strconv.Atoi(account.Uid)
	require.NoError(t, err)
	gid, err := strconv.Atoi(account.Gid)
	require.NoError(t, err)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

// NewDatabase creates an empty database and returns its postgres:// URL.
func (p *Postgres) NewDatabase(t testing.TB) string {
	t.Helper()
	name := "keygate_" + strings.ToLower(rand.Text())
	require.NoError(t, p.exec("CREATE DATABASE "+name))
	database := p.admin
	database.Path = "/" + name
	if p.proxy != nil {
		database.Host = p.proxy.Addr
		t.Cleanup(func() { require.NoError(t, p.exec("DROP DATABASE "+name+" WITH (FORCE)")) })
	}
	return database.String()
}

// Stop shuts the server down in good order, without waiting for its clients.
func (p *Postgres) Stop() { p.end(syscall.SIGINT) }

// Kill ends the server as a crash would: the next start replays its log.
// SIGQUIT does that to every backend, where SIGKILL would leave them running.
func (p *Postgres) Kill() { p.end(syscall.SIGQUIT) }

// KillAll sends SIGKILL to the server and to each of its processes, so that no
// client is told.
func (p *Postgres) KillAll(t testing.TB) {
	t.Helper()
	if p.proxy != nil {
		p.proxy.Cut()
		return
	}
	// While it is stopped it starts no child and reaps none, so their ids stay theirs.
	p.process.Signal(syscall.SIGSTOP)
	children, err := exec.Command(Program(t, "pgrep", "procps"), "-P", strconv.Itoa(p.process.PID())).Output()
	require.NoError(t, err)
	for child := range strings.FieldsSeq(string(children)) {
		pid, err := strconv.Atoi(child)
		require.NoError(t, err)
		require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
	}
	p.process.Kill()
}

func (p *Postgres) end(signal syscall.Signal) {
	if p.proxy != nil {
		p.proxy.Cut()
		return
	}
	p.process.Signal(signal)
	p.process.Wait()
}

// Restart kills the server if it still runs, and brings it back with its data
// at the same address.
func (p *Postgres) Restart() {
	p.Kill()
	if p.proxy != nil {
		p.proxy.Restore()
		return
	}
	p.process.Restart()
}

func (p *Postgres) exec(statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, p.admin.String())
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}
