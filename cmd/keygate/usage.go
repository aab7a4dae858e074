package main

import (
	"cmp"
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

type usageFlags struct {
	api, app string
	since    time.Duration
	by       []string
	refusals bool
}

func usageCommand(c *cli.CLI) *cobra.Command {
	var flags usageFlags
	cmd := c.Command("usage", `Show the calls that the gateways counted, or an application's last refusals.

Calls are counted by the hour, and a gateway writes its counts every 5 s.`,
		"keygate usage\nkeygate usage --api photos-v1 --since 168h --by application,outcome\nkeygate usage --app mobile --refusals",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error { return showUsage(ctx, c, s, &flags) }))
	set := cmd.Flags()
	set.StringVar(&flags.api, "api", "", "only calls to the API with this `ID`")
	set.StringVar(&flags.app, "app", "", "only calls from this application")
	set.DurationVar(&flags.since, "since", 24*time.Hour, "how far to look back")
	set.StringSliceVar(&flags.by, "by", []string{"api", "outcome"}, "what to keep apart: hour, api, application, operation, outcome")
	set.BoolVar(&flags.refusals, "refusals", false, "list the application's last refusals")
	for _, other := range []string{"api", "since", "by"} {
		cmd.MarkFlagsMutuallyExclusive("refusals", other)
	}
	return cmd
}

func showUsage(ctx context.Context, c *cli.CLI, s *system.System, flags *usageFlags) error {
	switch {
	case flags.refusals && flags.app == "":
		return exit.Errorf(exit.Usage, "--refusals needs --app")
	case flags.since <= 0:
		return exit.Errorf(exit.Usage, "--since must be a positive duration, such as 24h")
	case s.Config.Usage.Off:
		c.Note("usage.off is set, so gateways with this file count no calls")
	}
	if err := s.OpenUsage(); err != nil {
		return err
	}
	query := usage.Query{API: flags.api, From: time.Now().Add(-flags.since)}
	if flags.app != "" {
		app, err := s.FindApp(ctx, flags.app)
		if err != nil {
			return err
		}
		query.Application = app.ID
	}
	if flags.refusals {
		return showRefusals(ctx, c, s.Usage, query.Application)
	}
	for _, field := range flags.by {
		query.By = append(query.By, usage.Field(field))
	}
	counts, err := allCounts(ctx, s.Usage, query)
	if err != nil {
		return err
	}
	if len(counts) == 0 && flags.api != "" { // a misspelt ID mustn't pass for an idle API
		if _, err := s.Catalog.Publisher().API(ctx, flags.api); err != nil {
			return err
		}
	}
	return cli.ShowList(c, counts, strings.ToUpper(strings.Join(flags.by, " "))+" CALLS", func(count usage.Count) (row []string) {
		cells := map[usage.Field]string{
			usage.ByHour: count.Hour.Format(time.RFC3339), usage.ByAPI: count.API, usage.ByApplication: count.Application,
			usage.ByOperation: count.Operation, usage.ByOutcome: string(count.Outcome),
		}
		for _, field := range query.By {
			row = append(row, cmp.Or(cells[field], "-"))
		}
		return append(row, strconv.FormatInt(count.Calls, 10))
	})
}

func allCounts(ctx context.Context, meter *usage.Meter, query usage.Query) (counts []usage.Count, err error) {
	for {
		var page []usage.Count
		page, query.After, err = meter.Counts(ctx, query)
		if counts = append(counts, page...); err != nil || query.After == "" {
			return counts, err
		}
	}
}

func showRefusals(ctx context.Context, c *cli.CLI, meter *usage.Meter, application string) error {
	refusals, err := meter.Refusals(ctx, application)
	if err != nil {
		return err
	}
	return cli.ShowList(c, refusals, "LAST API OPERATION CODE CALLS", func(r usage.Refusal) []string {
		return []string{r.At.Format(time.RFC3339), r.API, r.Operation, string(r.Code), strconv.FormatInt(r.Calls, 10)}
	})
}
