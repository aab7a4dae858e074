package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/pasted"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/middleware"
)

func revokeCommand(c *cli.CLI) *cobra.Command {
	var revocation middleware.Revocation
	var tokenFile string
	cmd := c.Command("revoke", `Have every gateway refuse a token, or all tokens of a client, a subject or a session.

For the last three, it covers the tokens issued until now, by this machine's
clock. The authorization server isn't told, and need not be up.`,
		"keygate revoke --token-file token.txt\nkeygate revoke --subject alice",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error {
			warnOfAMiss(ctx, c, s, revocation)
			if tokenFile == "" {
				return s.Revoke(ctx, revocation)
			}
			tokens, err := c.ReadTokens(tokenFile)
			for i := 0; i < len(tokens) && err == nil; i++ {
				revocation.Token = tokens[i]
				err = s.Revoke(ctx, revocation)
			}
			return err
		}))
	flags := cmd.Flags()
	flags.StringVar(&tokenFile, "token-file", "", "the `file` with the token, or - for standard input")
	flags.StringVar(&revocation.TokenID, "token-id", "", "the token's `jti`")
	flags.StringVar(&revocation.ClientID, "client-id", "", "every token of this `client`")
	flags.StringVar(&revocation.Subject, "subject", "", "every token of this `subject`")
	flags.StringVar(&revocation.SessionID, "session-id", "", "every token with this `sid`")
	flags.StringVar(&revocation.Issuer, "issuer", "", "the `URL` of their server, if there are several")
	targets := []string{"token-file", "token-id", "client-id", "subject", "session-id"}
	cmd.MarkFlagsOneRequired(targets...)
	cmd.MarkFlagsMutuallyExclusive(targets...)
	cli.OnceOnly(cmd, append(targets, "issuer")...)
	return cmd
}

// warnOfAMiss names the signs that a revocation won't reach what was meant. Nothing
// proves that, so it is made all the same.
func warnOfAMiss(ctx context.Context, c *cli.CLI, s *system.System, r middleware.Revocation) {
	if s.Store.Status().Created {
		c.Note("warning: the database was made just now, so no running gateway follows it: check --config, data_dir and postgres_url")
	}
	// These are what jq without -r, a missing claim and a file with CRLF leave in a script's variable.
	if id := cmp.Or(r.TokenID, r.ClientID, r.Subject, r.SessionID); id != strings.Trim(id, " \t\r\n\"'") || pasted.IsStandIn(id) {
		c.Note("warning: %q seems to have quotes or spaces around it, or to be a placeholder, and is revoked as it stands; give the value alone", id)
	}
	clientID := r.ClientID
	if clientID == "" {
		return
	}
	app, err := s.FindApp(ctx, clientID)
	if err == nil && len(app.Clients) > 0 && !slices.ContainsFunc(app.Clients, func(client catalog.Client) bool { return client.ID == clientID }) {
		c.Note("warning: %s is an application, and --client-id takes the id of a client: keygate app show lists its clients", clientID)
	}
}
