package harness

import (
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"
)

//go:embed spring
var springFiles embed.FS

// SpringConfig sets up Spring Authorization Server. The zero value works.
type SpringConfig struct {
	// StockValidators leaves in place those that refuse a registration with a scope.
	StockValidators bool
}

// Spring is Spring Authorization Server, with both registration endpoints on.
// Gateway is its registrar. App gets JWTs, and may ask for the scopes read, write,
// openid, offline_access, profile and email.
type Spring struct {
	AuthServer

	// OpaqueApp is like App, with opaque access tokens.
	OpaqueApp Credentials
}

// StartSpring returns a server that the tests of one binary share.
func StartSpring(t testing.TB, config SpringConfig) *Spring {
	t.Helper()
	addr := shared(t, fmt.Sprintf("Spring %+v", config), func(addr string) Command {
		project, err := fs.Sub(springFiles, "spring")
		require.NoError(t, err)
		command := JavaCommand(t, project, "--server.address=127.0.0.1", "--server.port="+Port(addr),
			"--spring.main.banner-mode=off", "--logging.level.root=warn")
		if config.StockValidators {
			command.Env = []string{"STOCK_VALIDATORS=1"}
		}
		command.Ready = Answers("http://"+addr+"/oauth2/jwks", http.StatusOK)
		return command
	})
	return &Spring{
		AuthServer: newAuthServer(addr, "", "/oauth2/authorize", "/oauth2/token", "/oauth2/revoke"),
		OpaqueApp:  Credentials{"opaque-app", "opaque-app+secret/="},
	}
}
