package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/doctor"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

type doctorFlags struct {
	keyManager          config.KeyManager
	secretFile          string
	tokenFile           string
	audience, operation string
	scopes              []string
}

func doctorCommand(c *cli.CLI) *cobra.Command {
	var flags doctorFlags
	cmd := c.Command("doctor", `Check an authorization server, and explain a token.

It recognizes the server, and checks discovery, keys, credentials, the clock and
the endpoints. Given a token, it shows each step by which the gateway would admit
or refuse it, and which settings can't take effect for it. It ends with the lines
of configuration to paste, and changes nothing at the server.

With --issuer it reads no file. Otherwise it checks the file's key managers.`,
		`keygate doctor --issuer https://login.example.com
keygate doctor --issuer https://login.example.com --client-id gateway --secret-file secret.txt \
  --audience https://api.example.com --scope photos:read --token-file token.txt
echo "$TOKEN" | keygate doctor --token-file - --request "GET /photos/v1/albums"`,
		func(ctx context.Context, _ []string) error { return runDoctor(ctx, c, &flags) })
	set := cmd.Flags()
	set.StringVar(&flags.keyManager.Issuer, "issuer", "", "the server's issuer `URL`")
	set.StringVar((*string)(&flags.keyManager.Profile), "profile", "", "the server's vendor, such as keycloak")
	set.StringVar(&flags.keyManager.ClientID, "client-id", "", "the gateway's client at the server")
	set.StringVar(&flags.secretFile, "secret-file", "", "the `file` with its secret, or - for standard input (default $KEYGATE_CLIENT_SECRET)")
	set.StringVar(&flags.tokenFile, "token-file", "", "the `file` with a token to explain, or - for standard input")
	set.StringVar(&flags.audience, "audience", "", "the audience that the token needs")
	set.StringSliceVar(&flags.scopes, "scope", nil, "the scopes that it needs")
	set.StringVar(&flags.operation, "request", "", "the \"METHOD /path\" that it is for, to look up in the catalog")
	cmd.MarkFlagsMutuallyExclusive("request", "issuer")
	cmd.MarkFlagsMutuallyExclusive("request", "scope")
	return cmd
}

func runDoctor(ctx context.Context, c *cli.CLI, flags *doctorFlags) error {
	f, err := doctorConfig(c, flags)
	if err != nil {
		return err
	}
	token := ""
	if flags.tokenFile != "" {
		if token, err = c.ReadToken(flags.tokenFile); err != nil {
			return err
		}
	}
	findings, err := doctor.Diagnose(ctx, f, doctor.Call{Token: token, Request: flags.operation, Scopes: flags.scopes})
	if err != nil {
		return err
	}
	return report(c, findings)
}

// doctorConfig reads the file, or makes what it would hold from the flags.
func doctorConfig(c *cli.CLI, flags *doctorFlags) (f *config.File, err error) {
	km := flags.keyManager
	switch {
	case flags.tokenFile == "" && (flags.audience != "" || flags.operation != "" || flags.scopes != nil):
		return nil, exit.Errorf(exit.Usage, "--audience, --scope and --request need --token-file")
	case km.Issuer == "" && (km.Profile != "" || km.ClientID != "" || flags.secretFile != ""):
		return nil, exit.Errorf(exit.Usage, "--profile, --client-id and --secret-file need --issuer")
	case km.Issuer != "" && c.ConfigPath != "":
		return nil, exit.Errorf(exit.Usage, "--issuer reads no file, so it doesn't go with --config")
	case flags.secretFile == "-" && flags.tokenFile == "-":
		return nil, exit.Errorf(exit.Usage, "only one of --secret-file and --token-file can be standard input")
	case km.Issuer == "":
		f, err = c.ReadConfig()
	default:
		if km.ClientID != "" || flags.secretFile != "" {
			var secret string
			secret, err = c.ClientSecret(flags.secretFile)
			km.ClientSecret = config.Literal("client_secret", secret)
			if flags.secretFile != "-" {
				km.ClientSecret.File = flags.secretFile // for the lines to paste
			}
		}
		f = config.Default(c.Getenv)
		f.KeyManagers = []config.KeyManager{km}
	}
	if err != nil {
		return nil, err
	}
	f.Audience = cmp.Or(flags.audience, f.GatewayAudience())
	return f, nil
}

func report(c *cli.CLI, findings []doctor.Finding) error {
	var rows [][]string
	var failures []string
	for _, f := range findings {
		rows = append(rows, []string{f.Status, f.Check, f.Detail})
		if f.Advice != "" {
			rows = append(rows, []string{"", "", "-> " + f.Advice})
		}
		if f.Status == doctor.Failed {
			failures = append(failures, f.Check)
		}
		if f.Configuration != "" {
			for line := range strings.Lines("\n" + f.Configuration) {
				rows = append(rows, []string{strings.TrimSuffix(line, "\n")})
			}
		}
	}
	if err := c.Show(findings, rows...); err != nil || failures == nil {
		return err
	}
	return exit.Errorf(exit.Findings, "failed: %s", strings.Join(failures, ", "))
}
