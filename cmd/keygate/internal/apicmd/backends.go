package apicmd

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
)

// backendFlags adds the settings of the way to an API's backends.
func backendFlags(cmd *cobra.Command, e *cli.Edits[catalog.API]) {
	type api = catalog.API
	// Each of these two takes the other's place.
	e.Text(cmd, "backend", "the `URL` that calls go to", func(a *api) *string { a.Backends = nil; return &a.Backend })
	e.List(cmd, "backends", "spread calls over these `URLs`, in place of --backend", func(a *api) *[]string { a.Backend = ""; return &a.Backends })
	cmd.MarkFlagsMutuallyExclusive("backend", "backends")
	e.Text(cmd, "backend-host", "the `Host` of calls to production backends", func(a *api) *string { return &a.BackendHost })
	e.Text(cmd, "backend-certificate", "show backends the certificate of this `name` in backend_certificates", func(a *api) *string { return &a.BackendCertificate })
	timeout := new(timeoutValue)
	cmd.Flags().Var(timeout, "timeout", "how long to wait for a backend's reply to begin, such as 30s, or none")
	cli.AddEdit(e, cmd, "timeout", timeout, func(a *api) *timeoutValue { return (*timeoutValue)(&a.Timeout) })
	e.List(cmd, "cors-origins", "let the scripts of these `origins` call it", func(a *api) *[]string { return &a.CORSOrigins })
}

// A timeoutValue is a duration that "" and "none" clear.
type timeoutValue time.Duration

func (t *timeoutValue) Set(text string) error {
	if text == "" || text == "none" {
		text = "0"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("want a duration, such as 500ms or 30s, or none")
	}
	*t = timeoutValue(d)
	return nil
}

func (t timeoutValue) String() string {
	if t == 0 {
		return ""
	}
	return time.Duration(t).String()
}

func (timeoutValue) Type() string { return "duration" }

func backendRows(api catalog.API) [][]string {
	return [][]string{
		{"backend", api.Backend}, {"backends", strings.Join(api.Backends, ", ")}, {"sandbox-backend", api.SandboxBackend},
		{"backend-host", api.BackendHost}, {"backend-certificate", api.BackendCertificate},
		{"timeout", timeoutValue(api.Timeout).String()}, {"cors-origins", strings.Join(api.CORSOrigins, ", ")},
	}
}
