package harness

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// PgBouncer is a connection pooler in front of one database.
type PgBouncer struct {
	*Process
	URL string // of the database, through the pooler
}

// StartPgBouncer pools the database at a postgres:// URL in a pool_mode, such as
// transaction. It has fewer sessions than a gateway has connections, and takes them
// in turn, so that whatever relies on keeping its session fails.
func StartPgBouncer(t testing.TB, database, mode string) *PgBouncer {
	t.Helper()
	path := Program(t, "pgbouncer", "pgbouncer")
	target, err := url.Parse(database)
	require.NoError(t, err)
	name, addr := strings.TrimPrefix(target.Path, "/"), FreeAddr(t)
	route := fmt.Sprintf("host=%s port=%s user=%s", target.Hostname(), cmp.Or(target.Port(), "5432"), target.User.Username())
	if password, set := target.User.Password(); set {
		route += " password='" + strings.ReplaceAll(password, "'", "''") + "'"
	}
	sessions := 3
	if mode == "session" {
		sessions = 30
	}

	// The parent of t.TempDir is closed to other users.
	dir, err := os.MkdirTemp("", "keygate-pgbouncer-")
	require.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	settings := filepath.Join(dir, "pgbouncer.ini")
	require.NoError(t, os.WriteFile(settings, fmt.Appendf(nil, `[databases]
%s = %s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = %s
default_pool_size = %d
server_round_robin = 1
server_login_retry = 1
log_connections = 0
log_disconnections = 0
`, name, route, Port(addr), mode, sessions), 0o644))
	owner := clusterOwner(t)
	if owner != nil {
		require.NoError(t, os.Chown(dir, int(owner.Uid), int(owner.Gid)))
	}

	target.Host, target.RawQuery = addr, "sslmode=disable"
	return &PgBouncer{Start(t, Command{Path: path, Args: []string{settings}, Dir: dir, Ready: Listening(addr), user: owner}), target.String()}
}
