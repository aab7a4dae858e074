package appcmd

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// A leftover is something that reconcile couldn't repair.
type leftover struct {
	Issuer      string `json:"issuer,omitempty"`
	API         string `json:"api,omitempty"`
	Application string `json:"application,omitempty"`
	ClientID    string `json:"client_id,omitempty"`
	RepairID    string `json:"repair_id,omitempty"`
	Error       string `json:"error"`
	Code        string `json:"code,omitempty"`
	Sandbox     bool   `json:"sandbox,omitempty"`
}

// ReconcileCommand returns keygate reconcile.
func ReconcileCommand(c *cli.CLI) *cobra.Command {
	var dismiss []string
	cmd := c.Command("reconcile", `Bring the authorization servers in step with the catalog.

It finishes what an outage or a crash left undone, reads clients and resource sets
back, and moves stored tokens to the first encryption key. What only you can mend
is listed with its cure, and an ID to dismiss it by. It is safe beside running
gateways.`,
		"keygate reconcile\nkeygate reconcile --dismiss ID",
		c.Changing(func(ctx context.Context, s *system.System, _ []string) error {
			for _, id := range dismiss {
				if err := s.Catalog.Publisher().Dismiss(ctx, id); err != nil {
					return err
				}
			}
			repaired, failures, err := s.Catalog.Publisher().Reconcile(ctx)
			if err != nil {
				return err
			}
			report := struct {
				Repaired int        `json:"repaired"`
				Left     []leftover `json:"left"`
			}{repaired, []leftover{}}
			rows := [][]string{{"repaired", fmt.Sprint(repaired)}}
			for _, f := range failures {
				report.Left = append(report.Left, leftover{f.Issuer, f.API, f.Application, f.ClientID, f.RepairID, config.CuresInKeys(f.Err.Error()), f.Code, f.Sandbox})
				rows = append(rows, leftRows(s, "left", f.Notice())...)
			}
			if err := c.Show(report, rows...); err != nil || len(failures) == 0 {
				return err
			}
			return exit.Errorf(exit.Findings, "%d left out of step", len(failures))
		}))
	cmd.Flags().StringSliceVar(&dismiss, "dismiss", nil, "first forget the faults with these `IDs`, which you have mended or can live with")
	return cmd
}

// leftRows shows a fault, and the commands that end it.
func leftRows(s *system.System, label string, n catalog.Notice) [][]string {
	rows := [][]string{{label, config.CuresInKeys(n.Text)}}
	for _, step := range cli.WaysOut(s, n) {
		rows = append(rows, []string{"", step})
	}
	return rows
}
