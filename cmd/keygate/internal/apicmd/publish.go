package apicmd

import (
	"context"
	"errors"
	"fmt"
	"path"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

func publishCommand(c *cli.CLI) *cobra.Command {
	var settings cli.Edits[catalog.API]
	var reading openapi.Config
	var cmd *cobra.Command
	cmd = c.Command("publish FILE", `Publish the API of an OpenAPI document, or of a WSO2 export.

It answers at the document's base path, unless --context and --version say
otherwise. The gateway appends each operation's path to the backend's URL.`,
		"keygate api publish photos.yaml --backend http://localhost:9000",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			imported, err := importAPI(c, args[0], reading)
			if err != nil {
				return err
			}
			api := imported.API
			if err := applySettings(s.Config, settings, &api); err != nil {
				return err
			}
			if api.Default && !cmd.Flags().Changed("default") {
				if err := checkNoDefault(ctx, s, api); err != nil {
					return err
				}
			}
			api, err = publish(ctx, c, s, api)
			if errors.Is(err, catalog.ErrConflict) {
				return fmt.Errorf("%w\nchange that one with keygate api update, or give this one another --id and --version", err)
			}
			return showAPI(ctx, c, s, api, err, imported.Warnings...)
		}))
	settings.Text(cmd, "id", "its `name` in commands, and the audience of its backend JWTs (default: from its title and version)",
		func(a *catalog.API) *string { return &a.ID })
	importFlags(cmd, &reading)
	apiFlags(cmd, &settings)
	return cmd
}

// publish takes it for a repeat if the stored API differs only in its document, or in
// what an earlier release didn't store.
func publish(ctx context.Context, c *cli.CLI, s *system.System, api catalog.API) (catalog.API, error) {
	stored, err := s.Catalog.Publisher().Publish(ctx, api)
	for _, implied := range []string{api.ImpliedVersion, ""} {
		if !errors.Is(err, catalog.ErrConflict) {
			break
		}
		api.Document, api.ImpliedVersion = nil, implied
		if stored, err = s.Catalog.Publisher().Publish(ctx, api); err == nil {
			c.Note("warning: %s is there already, and this document isn't stored with it; keygate api update --file does that", stored.ID)
		}
	}
	return stored, err
}

// checkNoDefault keeps a document from taking another API's callers unasked. Every
// document whose base path has no version makes a default one.
func checkNoDefault(ctx context.Context, s *system.System, api catalog.API) error {
	others, err := s.Catalog.Publisher().APIVersions(ctx, api.Context)
	for _, other := range others {
		// With the same version, Publish finds a conflict or a repeat.
		if other.Default && basePath(other) == basePath(api) && other.Version != api.Version && other.Version != "" && api.Version != "" {
			return exit.Errorf(exit.Conflict, "API %q answers at %s\ngive this one another --context, --default to take that place, or --default=false to answer at %s only",
				other.ID, other.Context, path.Join(other.Context, api.Version))
		}
	}
	return err
}

func updateAPICommand(c *cli.CLI) *cobra.Command {
	var settings cli.Edits[catalog.API]
	var file string
	var reading openapi.Config
	cmd := c.Command("update API", `Change an API's settings, state or operations.

What no flag names stays as it is. An empty value, as in --audience "", clears a
setting.`,
		"keygate api update photos-v1 --file photos.yaml\nkeygate api update photos-v1 --limit 500/1m --state deprecated",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			api, err := s.Catalog.Publisher().API(ctx, args[0])
			if err != nil {
				return err
			}
			var imported openapi.Result
			if file != "" {
				if imported, err = importAPI(c, file, reading); err != nil {
					return err
				}
				noteMove(c, api, imported.API)
				api = reimport(c, api, imported.API)
			} else if reading.InsecureAnyScope {
				return exit.Errorf(exit.Usage, "--any-scope needs --file")
			}
			if err := applySettings(s.Config, settings, &api); err != nil {
				return err
			}
			api, err = s.Catalog.Publisher().UpdateAPI(ctx, api)
			return showAPI(ctx, c, s, api, err, imported.Warnings...)
		}))
	cmd.Flags().StringVar(&file, "file", "", "take the name and the operations from this OpenAPI `document`")
	importFlags(cmd, &reading)
	apiFlags(cmd, &settings)
	return cmd
}

func apiFlags(cmd *cobra.Command, e *cli.Edits[catalog.API]) {
	type api = catalog.API
	backendFlags(cmd, e)
	listingFlags(cmd, e)
	e.Text(cmd, "sandbox-backend", "the `URL` that sandbox clients' calls go to", func(a *api) *string { return &a.SandboxBackend })
	e.Text(cmd, "context", "the `path` that all its versions share", func(a *api) *string { return &a.Context })
	e.Text(cmd, "version", "the path `segment` after the context", func(a *api) *string { return &a.Version })
	cli.AddEdit(e, cmd, "version", new(string), func(a *api) *string { return &a.ImpliedVersion }) // a chosen one isn't implied
	e.Toggle(cmd, "default", "answer at the context alone too", func(a *api) *bool { return &a.Default })
	e.Text(cmd, "state", "its `state`", func(a *api) *string { return (*string)(&a.State) })
	cli.OneOf(cmd, "state", catalog.APICreated, catalog.APIPublished, catalog.APIBlocked, catalog.APIDeprecated, catalog.APIRetired)
	e.Text(cmd, "mode", "check no token, in this `mode`", func(a *api) *string { return (*string)(&a.Mode) })
	cli.OneOf(cmd, "mode", catalog.Public, catalog.PassThrough)
	e.Text(cmd, "audience", "the `audience` that its tokens need, in place of the gateway's", func(a *api) *string { return &a.Audience })
	e.List(cmd, "issuers", "trust only these `issuers`", func(a *api) *[]string { return &a.Issuers })
	e.Toggle(cmd, "subscription-optional", "admit clients that aren't subscribed; needs an audience", func(a *api) *bool { return &a.SubscriptionOptional })
	e.Toggle(cmd, "require-approval", "put new subscriptions on hold", func(a *api) *bool { return &a.RequireApproval })
	e.List(cmd, "plans", "the `plans` on offer; the first is the default", func(a *api) *[]string { return &a.Plans })
	e.Limit(cmd, "of all callers together", func(a *api) *notation.Limit { return (*notation.Limit)(&a.Limit) })
	e.Toggle(cmd, "allow-encoded-slashes", "let %2F stand in a path", func(a *api) *bool { return &a.AllowEncodedSlashes })
}
