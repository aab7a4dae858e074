// Package gitcmd is keygate export and keygate apply, which keep a catalog's APIs in a
// folder of files.
package gitcmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

const tokenVariable = "KEYGATE_TOKEN"

// A door is the way to the catalog that the flags choose.
type door struct{ server, tokenFile string }

func (d *door) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.server, "server", "", "work through the management API at this `URL`, with no configuration file")
	cmd.Flags().StringVar(&d.tokenFile, "token-file", "", "the `file` with the token for --server, or - for standard input (default $"+tokenVariable+")")
	cmd.ValidArgsFunction = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
}

// enter runs work on the catalog. open is the CLI's Reading or Changing.
func (d door) enter(ctx context.Context, c *cli.CLI, open func(cli.Action) func(context.Context, []string) error, work func(context.Context, target) error) error {
	if d.server == "" {
		if d.tokenFile != "" {
			return exit.Errorf(exit.Usage, "--token-file needs --server")
		}
		return open(func(ctx context.Context, s *system.System, _ []string) error {
			return work(ctx, database{s, c.Listener().Notice})
		})(ctx, nil)
	}
	if c.ConfigPath != "" {
		return exit.Errorf(exit.Usage, "--server reads no file, so it doesn't go with --config")
	}
	s, err := newServer(d.server, c.Note)
	if err != nil {
		return err
	}
	if s.token, err = d.token(c); err != nil {
		return err
	}
	defer s.client.CloseIdleConnections()
	if err = work(ctx, s); err == nil && s.left {
		return exit.Errorf(exit.Findings, "done, but for what is left to mend above; an operator can run keygate reconcile")
	}
	return err
}

func (d door) token(c *cli.CLI) (string, error) {
	if d.tokenFile != "" {
		return c.ReadToken(d.tokenFile)
	}
	text := strings.TrimSpace(c.Getenv(tokenVariable))
	if text == "" {
		return "", exit.Errorf(exit.Usage, "--server needs a token: give --token-file, or set %s", tokenVariable)
	}
	return c.Token(tokenVariable, text)
}

// checkDir keeps a script that lost its variable from using the working folder.
func checkDir(dir string) error {
	if dir == "" {
		return exit.Errorf(exit.Usage, "DIR is empty")
	}
	return nil
}
