package appcmd

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

func deleteAppCommand(c *cli.CLI) *cobra.Command {
	return c.Command("delete APP", `Delete an application, its subscriptions and its registered clients.

While a client of it may live on, repeating the command finishes the work or says
what is left.`, "keygate app delete mobile",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			app, missing := s.FindApp(ctx, args[0])
			if missing == nil {
				return dropClients(ctx, c, s, app, func() error { return s.Catalog.Portal(app.Owner).DeleteApplication(ctx, app.ID) })
			} else if !errors.Is(missing, catalog.ErrNotFound) {
				return missing
			}
			apps, err := s.Catalog.Publisher().DeletedApplications(ctx)
			if err != nil {
				return err
			}
			apps = slices.DeleteFunc(apps, func(gone catalog.Application) bool { return gone.ID != args[0] && gone.Name != args[0] })
			if len(apps) == 0 {
				return missing
			}
			for _, app := range apps {
				failure := s.Catalog.Portal(app.Owner).DeleteApplication(ctx, app.ID)
				if both, ok := failure.(interface{ Unwrap() []error }); ok && exit.Stored(failure) {
					// That the application is gone is no news here.
					failure = errors.Join(slices.DeleteFunc(slices.Clone(both.Unwrap()), func(e error) bool { return !exit.Stored(e) })...)
				}
				err = errors.Join(err, failure)
			}
			return err
		}))
}
