package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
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
	return cmd
}
