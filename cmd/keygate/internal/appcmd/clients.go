package appcmd

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
)

// clientCommands returns those of keygate app's commands that act on one client.
func clientCommands(c *cli.CLI) []*cobra.Command {
	type metadata = keymanager.ClientMetadata
	var which catalog.Client
	var overlap time.Duration
	var asked, changed, renewed cli.Edits[metadata]

	register := c.Command("register APP", `Register a client at the authorization server, and print its secret.

The secret is shown this once and stored nowhere. The client's scopes follow from
the application's subscriptions.`,
		"keygate app register mobile\nkeygate app register web --grant-types authorization_code --redirect-uris https://app.example.com/callback",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, _ []string) error {
			client, err := s.Catalog.Portal(app.Owner).RegisterClient(ctx, app.ID, which, *asked.Apply(new(metadata)))
			if errors.Is(err, errors.ErrUnsupported) {
				return fmt.Errorf("%w\nmake the client at the server, and use keygate app map", err)
			} else if err != nil {
				return err
			}
			return showCredentials(ctx, c, s, which, client)
		})))

	change := c.Command("update-client APP", `Change a registered client at the authorization server.

Whatever differs there from what was asked before is asked for again. A server
that can't update clients needs keygate app renew, which takes the same flags.`,
		"keygate app update-client web --redirect-uris https://app.example.com/new\nkeygate app update-client mobile --reapply",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, _ []string) error {
			var o outcome
			err := s.Catalog.Portal(app.Owner).UpdateClient(o.takeSecrets(ctx, c), app.ID, which, *changed.Apply(new(metadata)))
			if errors.Is(err, errors.ErrUnsupported) && !exit.Stored(err) {
				err = fmt.Errorf("%w\nkeygate app renew takes the same flags, and gives the client a new id and secret", err)
			}
			return o.show(c, err)
		})))

	renew := c.Command("renew APP", `Replace a registered client with a new one, and print its secret.

The subscriptions stay. The old client loses them at once, and is deleted, unless
--overlap gives its program time to move. What no flag names stays as it was.`, "keygate app renew mobile\nkeygate app renew mobile --overlap 24h",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, _ []string) error {
			return dropClients(ctx, c, s, app, func() error {
				client, err := s.Catalog.Portal(app.Owner).RenewClientWith(ctx, app.ID, which, *renewed.Apply(new(metadata)), overlap)
				if err != nil {
					return err
				}
				return showCredentials(ctx, c, s, which, client)
			})
		})))

	for cmd, e := range map[*cobra.Command]*cli.Edits[metadata]{register: &asked, change: &changed, renew: &renewed} {
		e.List(cmd, "grant-types", "its `grants`, from catalog.grant_types", func(m *metadata) *[]string { return &m.GrantTypes })
		e.List(cmd, "redirect-uris", "its redirect `URIs`", func(m *metadata) *[]string { return &m.RedirectURIs })
		e.Text(cmd, "auth-method", "its `method` at the token endpoint, such as none for a public client", func(m *metadata) *string { return &m.AuthMethod })
	}
	renew.Flags().DurationVar(&overlap, "overlap", 0, "how long the old client goes on working; never after a leak")
	change.Flags().Bool("reapply", false, "change nothing else, and only ask again for what the client should have")
	change.MarkFlagsOneRequired("grant-types", "redirect-uris", "auth-method", "reapply")

	remove := c.Command("remove-client APP", `Take a client from an application.

A registered client is deleted at the server, and a mapped one is left there.`, "keygate app remove-client mobile --sandbox",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, _ []string) error {
			return dropClients(ctx, c, s, app, func() error { return s.Catalog.Portal(app.Owner).RemoveClient(ctx, app.ID, which) })
		})))

	remove.Flags().StringVar(&which.ID, "client-id", "", "the `id` of a renewed client, to end its overlap")

	commands := []*cobra.Command{register, mapCommand(c, &which), change, renew, remove}
	for _, cmd := range commands {
		cmd.Flags().StringVar(&which.Issuer, "issuer", "", "the `URL` of the client's server, if there are several")
		cmd.Flags().BoolVar(&which.Sandbox, "sandbox", false, "the sandbox client, not the production one")
	}
	return commands
}

func mapCommand(c *cli.CLI, which *catalog.Client) *cobra.Command {
	var secretFile string
	var vouch bool
	cmd := c.Command("map APP CLIENT_ID", `Give an application a client that was made at the server.

The server must accept the client's secret, which is stored nowhere, unless you
vouch that the client is the application's.`,
		"keygate app map billing billing-client --secret-file secret.txt\nkeygate app map billing billing-client --vouch",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, rest []string) error {
			which.ID = rest[0]
			if vouch {
				return showApp(c)(s.Catalog.Publisher().MapClient(ctx, app.ID, *which))
			}
			if secretFile == "" {
				return exit.Errorf(exit.Usage, "give --secret-file or --vouch")
			}
			// The environment's secret is the gateway's own, so it is no default here.
			secret, err := c.ReadSecret("secret-file", secretFile)
			if err != nil {
				return err
			}
			return showApp(c)(s.Catalog.Portal(app.Owner).MapClient(ctx, app.ID, *which, secret))
		})))
	cmd.Flags().StringVar(&secretFile, "secret-file", "", "the `file` with the client's secret, or - for standard input")
	cmd.Flags().BoolVar(&vouch, "vouch", false, "ask for no proof")
	cmd.MarkFlagsOneRequired("secret-file", "vouch")
	cmd.MarkFlagsMutuallyExclusive("secret-file", "vouch")
	return cmd
}

// showCredentials prints all that the application needs to get a token.
func showCredentials(ctx context.Context, c *cli.CLI, s *system.System, which catalog.Client, client keymanager.Client) error {
	var endpoints keymanager.Endpoints
	for _, km := range s.KeyManagers {
		if standard, ok := km.(*keymanager.Standard); ok && km.Issuer() == s.Config.IssuerOr(which.Issuer) {
			endpoints, _ = standard.Endpoints(ctx) // the secret must be shown, whatever else fails
		}
	}
	rows := [][]string{{"client_id", client.ClientID}, {"client_secret", client.Secret}, {"token_endpoint", endpoints.Token}}
	if !client.SecretExpiresAt.IsZero() {
		rows = append(rows, []string{"secret_expires_at", client.SecretExpiresAt.UTC().Format(time.RFC3339)})
	}
	members := map[string]string{}
	for _, row := range rows {
		members[row[0]] = row[1]
	}
	if err := c.Show(members, rows...); err != nil {
		return fmt.Errorf("%w\nthe client is registered, but its secret is lost: run keygate app renew", err)
	}
	return nil
}
