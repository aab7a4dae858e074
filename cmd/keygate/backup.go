package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/backup"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

func backupCommand(c *cli.CLI) *cobra.Command {
	return c.Command("backup FILE", `Copy the embedded store and its keys to one new file.

The copy is of one moment, and only you can read it. It is safe beside running
gateways, and doesn't upgrade the database. For PostgreSQL, use pg_dump.`,
		"keygate backup keygate-$(date +%F).tar.gz",
		func(ctx context.Context, args []string) error {
			f, err := configForBackup(c, args[0])
			if err != nil {
				return err
			}
			contents, err := backup.Write(ctx, f, args[0])
			if err != nil {
				return err
			}
			if len(f.Catalog.EncryptionKeys) > 0 || f.BackendJWT.KeyFile != "" {
				c.Note("warning: the backup holds only the keys that data_dir keeps; keep your own copy of those that %s names", f.Path())
			}
			if err := showContents(c, contents, contents); err != nil || !f.HasData(config.MissingNoteFile) {
				return err
			}
			// Or a nightly job would age the good backups out in silence.
			return exit.Errorf(exit.Findings, "done, but this database stands in for a missing one: run keygate restore, "+
				"or delete %s if you meant to start afresh", f.DataPath(config.MissingNoteFile))
		})
}

func restoreCommand(c *cli.CLI) *cobra.Command {
	return c.Command("restore FILE", `Put the embedded store and its keys back as a backup has them.

Revocations made since are kept, and all other changes are undone. What was there
is first saved in data_dir. Running gateways follow.`,
		"keygate restore keygate-2026-01-31.tar.gz",
		func(ctx context.Context, args []string) error {
			f, err := configForBackup(c, args[0])
			if err != nil {
				return err
			}
			hadKey := f.HasData(config.EncryptionKeyFile)
			r, err := backup.Restore(ctx, f, args[0])
			if err != nil {
				return err
			}
			c.Note("warning: changes since the backup are undone, blocks and restrictions too: make them again, then run keygate reconcile")
			if r.Unread != "" {
				c.Note("warning: the former database couldn't be read, and is now %s; "+
					"of its later revocations only those survive that a running gateway knows", r.Unread)
			}
			if r.ReplacedKeys[config.SigningKeyFile] != "" {
				c.Note("warning: the signing key has changed: restart the gateways for them to use it")
			}
			otherKey := r.ReplacedKeys[config.EncryptionKeyFile] != "" || !hadKey && f.HasData(config.EncryptionKeyFile)
			if otherKey && f.ServesPeople() {
				c.Note("warning: the encryption key has changed: restart the gateways that run admin or portal, before anyone changes a client there")
			}
			rows := [][]string{{"revocations kept", fmt.Sprint(r.Revocations)}}
			for _, name := range slices.Sorted(maps.Keys(r.ReplacedKeys)) {
				rows = append(rows, []string{"former key", r.ReplacedKeys[name]})
			}
			if r.Undo != "" {
				rows = append(rows, []string{"to undo, restore", r.Undo})
			}
			return showContents(c, r, r.Contents, rows...)
		})
}

func configForBackup(c *cli.CLI, path string) (*config.File, error) {
	if path == "" || path == "-" {
		return nil, exit.Errorf(exit.Usage, "FILE must name a file: a backup holds keys, so it doesn't pass through standard input or output")
	}
	return c.ReadConfig()
}

func showContents(c *cli.CLI, result any, contents backup.Contents, more ...[]string) error {
	rows := [][]string{{"made", contents.Made.Format(time.RFC3339)}, {"holds", strings.Join(contents.Files, ", ")}}
	if err := c.Show(result, append(rows, more...)...); err != nil || !contents.LacksKey {
		return err
	}
	return exit.Errorf(exit.Findings, "done, but the catalog's encryption key is in neither the backup nor data_dir; keygate reconcile names the ways on")
}
