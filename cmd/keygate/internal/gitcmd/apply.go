package gitcmd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/apicmd"
	"github.com/keygate/keygate/cmd/keygate/internal/apifile"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

type settings struct {
	name                            string
	dryRun, prune                   bool
	allowLoosening, allowUnblocking bool
}

// ApplyCommand returns keygate apply.
func ApplyCommand(c *cli.CLI) *cobra.Command {
	var way door
	var with settings
	cmd := c.Command("apply DIR", `Make the catalog's APIs match a folder of files, as keygate export writes them.

It checks every file before it changes anything. It names each operation that
becomes less protected, and each subscriber who would lose access. Without its
switch, a run that would loosen or unblock an existing API changes nothing.`,
		"keygate apply apis --dry-run\nkeygate apply apis --prune --server https://admin.example.com --token-file token.txt",
		func(ctx context.Context, args []string) error {
			if err := checkDir(args[0]); err != nil {
				return err
			}
			entries, err := apifile.Read(args[0])
			if err != nil {
				return exit.Errorf(exit.Invalid, "%w\nnothing was changed", err)
			} else if len(entries) == 0 {
				c.Note("warning: %s has no API's file at its top", args[0])
			}
			open := c.Changing
			if with.dryRun {
				open = c.Reading
			}
			return way.enter(ctx, c, open, func(ctx context.Context, t target) error { return apply(ctx, c, t, entries, with) })
		})
	flags := cmd.Flags()
	flags.BoolVar(&with.dryRun, "dry-run", false, "only show the difference")
	flags.BoolVar(&with.prune, "prune", false, "retire the APIs that were applied under this --name and have no file any more")
	flags.StringVar(&with.name, "name", "apply", "the `name` of this folder, where several are applied to one catalog")
	flags.BoolVar(&with.allowLoosening, "allow-loosening", false, "let an existing API become less protected")
	flags.BoolVar(&with.allowUnblocking, "allow-unblocking", false, "let a blocked or retired API be served again")
	way.addFlags(cmd)
	return cmd
}

func apply(ctx context.Context, c *cli.CLI, t target, entries []apifile.Entry, with settings) error {
	if with.name == "" {
		return exit.Errorf(exit.Usage, "--name is empty")
	}
	p, err := makePlan(ctx, t, entries, with)
	if err != nil {
		return fmt.Errorf("%w\nnothing was changed", err)
	}
	warn(c, t, p, with)
	// People see the plan before it is carried out, and scripts get it with its outcome.
	if !c.JSON {
		if err := c.Show(nil, p.rows()...); err != nil {
			return err
		}
	}
	switch refusals := p.refusals(with); {
	case with.dryRun:
		for _, refusal := range refusals {
			c.Note("warning: %s", refusal)
		}
	case len(refusals) > 0:
		err = exit.Errorf(exit.Conflict, "%s\nnothing was changed", strings.Join(refusals, "\n"))
	default:
		if err = p.carryOut(ctx, t); exit.Stored(err) {
			err = errors.Join(err, p.finish(ctx, c, t))
			noteHidden(ctx, c, t, p)
		}
	}
	if c.JSON {
		return errors.Join(err, c.Show(p))
	}
	return err
}

func warn(c *cli.CLI, t target, p *plan, with settings) {
	for _, s := range p.Steps {
		if s.File == "" {
			continue
		}
		apicmd.NoteWarnings(c, s.File+": ", "keygate api check --json lists a document's", s.entry.Warnings)
		if s.Action != adopt {
			apicmd.WarnOfSettings(c, t.file(), s.next)
		}
		if by := s.old.ManagedBy; by != "" && by != with.name {
			c.Note("warning: %s was applied under the name %s; take its file out of that folder, or the two will undo each other", s.API, by)
		}
	}
	for _, id := range p.Absent {
		c.Note("warning: %s has no file any more, and stays as it is; --prune retires it", id)
	}
}

// noteHidden looks at the contexts in which an API has changed.
func noteHidden(ctx context.Context, c *cli.CLI, t target, p *plan) {
	changed := map[string]bool{}
	for _, s := range p.Steps {
		if s.Action != adopt {
			changed[s.next.Context] = true
		}
	}
	if len(changed) == 0 {
		return
	}
	apis, err := t.heads(ctx)
	apis = slices.DeleteFunc(apis, func(api catalog.API) bool { return !changed[api.Context] })
	for i := 0; i < len(apis) && err == nil; i++ {
		if apis[i].Default { // only its operations count
			apis[i], err = t.api(ctx, apis[i].ID)
		}
	}
	for _, warning := range system.HiddenAmong(apis, "", err) {
		c.Note("warning: %s", warning)
	}
}

// refusals has a sentence for each change that lacks its switch.
func (p *plan) refusals(with settings) (all []string) {
	for _, s := range p.Steps {
		if s.Unblocks && !with.allowUnblocking {
			all = append(all, fmt.Sprintf("%s is %s, and %s would undo that: write state: %[2]s there, or give --allow-unblocking", s.API, s.old.State, s.File))
		}
		for _, id := range s.loosened {
			if refusal := id + " would become less protected: give --allow-loosening if that is meant"; !with.allowLoosening && !slices.Contains(all, refusal) {
				all = append(all, refusal)
			}
		}
	}
	return all
}

// carryOut goes on past a change that is stored but that an authorization server lacks.
func (p *plan) carryOut(ctx context.Context, t target) error {
	var pending []error
	for i, s := range p.Steps {
		err := s.take(ctx, t)
		if s.Done = exit.Stored(err); !s.Done {
			return fmt.Errorf("%w\nit stopped there, after %s of %d; run it again to go on", s.blame(err), notation.Count(i, "change"), len(p.Steps))
		}
		pending = append(pending, err)
	}
	return errors.Join(pending...)
}
