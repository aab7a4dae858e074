package appcmd

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

func assignCommand(c *cli.CLI) *cobra.Command {
	var to catalog.Identity
	var name string
	cmd := c.Command("assign APP", `Give an application a verified owner.

That user then manages it in the portal and the management API. The owner's name
that backends are told stays as it is.`, "keygate app assign mobile --subject 7d0c3f52 --name Alice",
		c.Reading(onApp(func(ctx context.Context, s *system.System, app catalog.Application, _ []string) (err error) {
			if to.Issuer, err = s.Config.KnownIssuer("--issuer", to.Issuer); err != nil {
				return err
			}
			return showApp(c)(s.Catalog.Publisher().AssignApplication(ctx, app.ID, to, cmp.Or(name, to.Subject)))
		})))
	cmd.Flags().StringVar(&to.Subject, "subject", "", "the `sub` of the user's access tokens")
	cmd.Flags().StringVar(&to.Issuer, "issuer", "", "the `URL` of the user's server, if there are several")
	cmd.Flags().StringVar(&name, "name", "", "the user's `name`, for people to read")
	cmd.MarkFlagsOneRequired("subject")
	return cmd
}

// teamRows are those of app show for people, and for clients that are on their way out.
func teamRows(app catalog.Application) (rows [][]string) {
	if !app.Identity.IsZero() {
		rows = append(rows, []string{"verified-owner", app.OwnerName + " (" + app.Identity.String() + ")"})
	}
	for _, mate := range app.Teammates {
		rows = append(rows, []string{"teammate", mate.Name + " (" + mate.Identity.String() + ")"})
	}
	for _, old := range app.Outgoing {
		rows = append(rows, []string{"outgoing", clientText(old.Client) + " until " + old.Until.Format(time.RFC3339)})
	}
	return rows
}
