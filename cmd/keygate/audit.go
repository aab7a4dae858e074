package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

func auditCommand(c *cli.CLI) *cobra.Command {
	var age time.Duration
	prune := c.Command("prune", "Delete the older entries of the audit trail.", "keygate audit prune --older-than 8760h",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error {
			if age <= 0 {
				return exit.Errorf(exit.Usage, "--older-than must be a positive duration, such as 8760h")
			}
			deleted, err := s.Catalog.Publisher().PruneAudit(ctx, time.Now().Add(-age))
			if err != nil {
				return err
			}
			return c.Show(map[string]int{"deleted": deleted}, []string{"deleted", fmt.Sprint(deleted)})
		}))
	prune.Flags().DurationVar(&age, "older-than", 0, "the age of the entries to delete")
	prune.MarkFlagsOneRequired("older-than")
	return cli.Group("audit", "Show who changed what", listAuditCommand(c), prune)
}

func listAuditCommand(c *cli.CLI) *cobra.Command {
	var q catalog.AuditQuery
	var since time.Duration
	var last int
	var cmd *cobra.Command
	cmd = c.Command("list", "List the changes to the catalog, newest first.",
		"keygate audit list --api photos-v1\nkeygate audit list --action subscription --since 24h --json",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error {
			if since <= 0 && cmd.Flags().Changed("since") || last <= 0 {
				return exit.Errorf(exit.Usage, "--since and --last must be positive")
			} else if since > 0 {
				q.From = time.Now().Add(-since)
			}
			var unknown error
			if q.Application != "" {
				// The trail outlives an application, whose ID still finds it.
				var app catalog.Application
				app, unknown = s.FindApp(ctx, q.Application)
				q.Application = cmp.Or(app.ID, q.Application)
			}
			if q.API != "" && unknown == nil { // and likewise an API
				_, unknown = s.Catalog.Publisher().API(ctx, q.API)
			}
			entries, err := lastEntries(ctx, s.Catalog.Publisher(), q, last+1)
			if err != nil || len(entries) == 0 && unknown != nil {
				return cmp.Or(err, unknown)
			}
			if len(entries) > last {
				c.Note("there are older entries: raise --last")
			} else if len(entries) == 0 && q.Action != "" {
				c.Note("no entry matches; --action takes a value of the column ACTION, such as api.update, or the part before its dot")
			}
			return cli.ShowList(c, entries[:min(last, len(entries))], "AT DOOR WHO ACTION API APP WHAT", auditRow)
		}))
	flags := cmd.Flags()
	flags.StringVar(&q.API, "api", "", "only changes of the API with this `ID`, or of a subscription to it")
	flags.StringVar(&q.Application, "app", "", "only changes of this `application`")
	flags.StringVar(&q.Action, "action", "", "only this `action`, such as api.update, or api alone")
	flags.StringVar(&q.Search, "search", "", "only entries with all of these `words`, such as a person's name")
	flags.DurationVar(&since, "since", 0, "how far to look back")
	flags.IntVar(&last, "last", 100, "the most entries to list")
	return cmd
}

func lastEntries(ctx context.Context, publisher *catalog.Publisher, q catalog.AuditQuery, most int) (entries []catalog.AuditEntry, err error) {
	for {
		var page []catalog.AuditEntry
		page, q.After, err = publisher.Audit(ctx, q)
		if entries = append(entries, page...); err != nil || q.After == "" || len(entries) >= most {
			return entries, err
		}
	}
}

// auditRow shows short values, and leaves the rest to --json.
func auditRow(e catalog.AuditEntry) []string {
	const shortValue, mostFields = 24, 4
	var what []string
	if e.Detail != "" {
		what = append(what, e.Detail)
	}
	for i, field := range e.Fields {
		if i == mostFields {
			what = append(what, fmt.Sprintf("and %d more", len(e.Fields)-i))
			break
		}
		if field.To != "" && len(field.To) <= shortValue {
			field.Name += "=" + field.To
		}
		what = append(what, field.Name)
	}
	dash := func(s string) string { return cmp.Or(s, "-") }
	return []string{e.At.Format(time.RFC3339), e.Actor.Door, dash(e.Actor.Name), e.Action, dash(e.API), dash(e.Application), strings.Join(what, ", ")}
}
