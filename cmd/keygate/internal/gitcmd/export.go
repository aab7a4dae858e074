package gitcmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/apifile"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
)

// ExportCommand returns keygate export.
func ExportCommand(c *cli.CLI) *cobra.Command {
	var way door
	cmd := c.Command("export DIR", `Write the APIs into a folder, as files for keygate apply.

Each API becomes one YAML file with its settings, restrictions and owner, and its
OpenAPI document goes into DIR/documents. Files of the same names are replaced, and
none is removed. Applications, subscriptions and secrets aren't written.`,
		"keygate export apis\nkeygate export apis --server https://admin.example.com --token-file token.txt",
		func(ctx context.Context, args []string) error {
			if err := checkDir(args[0]); err != nil {
				return err
			}
			return way.enter(ctx, c, c.Reading, func(ctx context.Context, t target) error { return export(ctx, c, t, args[0]) })
		})
	way.addFlags(cmd)
	return cmd
}

func export(ctx context.Context, c *cli.CLI, t target, dir string) error {
	apis, err := t.heads(ctx)
	for i := 0; i < len(apis) && err == nil; i++ {
		apis[i], err = whole(ctx, t, apis[i].ID)
	}
	if err != nil {
		return err
	}
	paths, others, err := apifile.Write(dir, apis)
	if err != nil {
		return err
	}
	for _, path := range others {
		c.Note("warning: %s isn't of this export, and keygate apply would read it; remove it if its API is gone or has a new file", path)
	}
	type exported struct {
		API  string `json:"api"`
		File string `json:"file"`
	}
	var all []exported
	for i, path := range paths {
		all = append(all, exported{apis[i].ID, path})
	}
	return cli.ShowList(c, all, "API FILE", func(e exported) []string { return []string{e.API, e.File} })
}

func whole(ctx context.Context, t target, id string) (catalog.API, error) {
	api, err := t.api(ctx, id)
	if err == nil && api.DocumentDigest != "" {
		api.Document, err = t.document(ctx, id)
	}
	return api, err
}
