package harness

import (
	_ "embed" // for the server's files
	"fmt"
	"net/http"
	"testing"
)

var (
	//go:embed django/server.py
	djangoServer string
	//go:embed django/requirements.txt
	djangoRequirements string
)

// DjangoConfig sets up django-oauth-toolkit. The zero value works.
type DjangoConfig struct {
	// OpenRegistration lets anyone register a client.
	OpenRegistration bool
}

// Django is django-oauth-toolkit, whose tokens are opaque. A client has one grant
// there, so App has only the code flow. The scopes are read, write, openid,
// offline_access, profile and email.
type Django struct {
	AuthServer

	// Machine has the client-credentials grant.
	Machine Credentials

	// RegistrationToken is a user's access token, which registration wants.
	RegistrationToken string
}

// StartDjango returns a server that the tests of one binary share.
func StartDjango(t testing.TB, config DjangoConfig) *Django {
	t.Helper()
	addr := shared(t, fmt.Sprintf("django %+v", config), func(addr string) Command {
		command := Command{
			Path: Python(t, djangoRequirements), Args: []string{"-c", djangoServer, Port(addr)},
			Ready: Answers("http://"+addr+"/o/.well-known/openid-configuration", http.StatusOK),
		}
		if config.OpenRegistration {
			command.Env = []string{"OPEN_REGISTRATION=1"}
		}
		return command
	})
	return &Django{
		AuthServer: newAuthServer(addr, "http://"+addr+"/o", "/o/authorize/", "/o/token/", "/o/revoke_token/"),
		Machine:    Credentials{"machine", "machine+secret/="}, RegistrationToken: "initial-access-token",
	}
}
