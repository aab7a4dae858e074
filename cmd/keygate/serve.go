package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

func serveCommand(c *cli.CLI) *cobra.Command {
	var demo bool
	cmd := c.Command("serve", `Run the gateway.

It is a reverse proxy over the catalog or, with forward_auth in the file, an
endpoint for nginx, Caddy, Traefik or Envoy to ask. It logs to standard error. On
SIGHUP it reloads certificates and keys, and on SIGINT or SIGTERM it lets requests
finish before it exits.`,
		"keygate serve --config keygate.yaml\nkeygate serve --demo",
		func(ctx context.Context, _ []string) error {
			if demo {
				if c.ConfigPath != "" {
					return exit.Errorf(exit.Usage, "--demo reads no file, so it doesn't go with --config")
				}
				return serveDemo(ctx, c)
			}
			f, err := c.ReadConfig()
			if err != nil {
				return err
			}
			return system.Serve(ctx, f, c.Logger(f.LogLevel), nil)
		})
	cmd.Flags().BoolVar(&demo, "demo", false, "run with an authorization server, sample APIs and the portal, on loopback")
	return cmd
}
