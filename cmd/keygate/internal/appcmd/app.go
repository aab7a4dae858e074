// Package appcmd has the commands for applications, their clients and their
// subscriptions.
package appcmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// Command returns keygate app.
func Command(c *cli.CLI) *cobra.Command {
	var draft catalog.Application
	create := c.Command("create NAME", `Create an application.

Other commands take its name or its ID as APP. Give it a client with keygate app
register or keygate app map.`,
		"keygate app create mobile --owner alice",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			draft.Name = args[0]
			return showApp(c)(s.Catalog.Portal(draft.Owner).CreateApplication(ctx, draft))
		}))
	create.Flags().StringVar(&draft.Owner, "owner", "operator", "the `name` of the developer whose it is")
	create.Flags().StringVar(&draft.Description, "description", "", "`text` about it")

	var search string
	list := c.Command("list", "List the applications of all owners.", "keygate app list --search alice",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error {
			apps, err := system.All(ctx, search, s.Catalog.Publisher().Applications)
			if err != nil {
				return err
			}
			return cli.ShowList(c, apps, appHeading, appRow)
		}))
	list.Flags().StringVar(&search, "search", "", "list only those with all of these `words`, such as an owner or a client id")

	return cli.Group("app", "Manage applications and their clients", append(clientCommands(c), create, list, showAppCommand(c), updateAppCommand(c), assignCommand(c), deleteAppCommand(c))...)
}

func updateAppCommand(c *cli.CLI) *cobra.Command {
	type application = catalog.Application
	var e cli.Edits[application]
	cmd := c.Command("update APP", "Change an application's name, description or limit.", "keygate app update mobile --limit 100/1m",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app application, _ []string) error {
			if _, err := s.Catalog.Portal(app.Owner).UpdateApplication(ctx, *e.Apply(&app)); err != nil {
				return err
			}
			return showApp(c)(s.Catalog.Publisher().SetApplicationLimit(ctx, app.ID, app.Limit))
		})))
	e.Text(cmd, "name", "its new `name`", func(a *application) *string { return &a.Name })
	e.Text(cmd, "description", "`text` about it", func(a *application) *string { return &a.Description })
	e.Limit(cmd, "over all APIs", func(a *application) *notation.Limit { return (*notation.Limit)(&a.Limit) })
	cmd.MarkFlagsOneRequired("name", "description", "limit")
	return cmd
}

// onApp gives an action the application that its first argument names.
func onApp(act func(ctx context.Context, s *system.System, app catalog.Application, rest []string) error) cli.Action {
	return func(ctx context.Context, s *system.System, args []string) error {
		app, err := s.FindApp(ctx, args[0])
		if err != nil {
			return err
		}
		return act(ctx, s, app, args[1:])
	}
}

const appHeading = "ID NAME OWNER CLIENTS"

func appRow(app catalog.Application) []string {
	var clients []string
	for _, client := range app.Clients {
		clients = append(clients, clientText(client))
	}
	return []string{app.ID, app.Name, app.Owner, strings.Join(clients, ", ")}
}

// showApp returns a function that prints the outcome of a change.
func showApp(c *cli.CLI) func(catalog.Application, error) error {
	return func(app catalog.Application, err error) error {
		if err != nil {
			return err
		}
		return c.Show(app, strings.Fields(appHeading), appRow(app))
	}
}

func clientText(client catalog.Client) string {
	text := client.ID
	if client.Sandbox {
		text += " (sandbox)"
	}
	if client.Mapped {
		text += " (mapped)"
	}
	return text
}
