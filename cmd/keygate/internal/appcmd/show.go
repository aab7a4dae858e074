package appcmd

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// A grant is a registered client as its server last showed it.
type grant struct {
	Issuer       string           `json:"issuer"`
	ClientID     string           `json:"client_id"`
	Scopes       []string         `json:"scopes,omitzero"`
	GrantTypes   []string         `json:"grant_types,omitzero"`
	RedirectURIs []string         `json:"redirect_uris,omitzero"`
	AuthMethod   string           `json:"auth_method,omitempty"`
	Left         []catalog.Notice `json:"left,omitempty"`
}

func showAppCommand(c *cli.CLI) *cobra.Command {
	return c.Command("show APP", `Show an application and its clients.

A registered client is shown as its server last described it, with what is left
to mend. keygate reconcile asks the server again.`, "keygate app show mobile",
		c.Reading(onApp(func(ctx context.Context, s *system.System, app catalog.Application, _ []string) error {
			var grants []grant
			rows := [][]string{{"id", app.ID}, {"name", app.Name}, {"owner", app.Owner}, {"description", app.Description}, {"limit", notation.LimitText(app.Limit)}}
			rows = append(rows, teamRows(app)...)
			for _, client := range app.Clients {
				if rows = append(rows, []string{"client", clientText(client) + " at " + client.Issuer}); client.Mapped {
					continue
				}
				m, left, err := s.Catalog.Portal(app.Owner).ClientStatus(ctx, app.ID, client)
				if err != nil {
					return err
				}
				grants = append(grants, grant{client.Issuer, client.ID, m.Scopes, m.GrantTypes, m.RedirectURIs, m.AuthMethod, left})
				rows = append(rows, []string{"  scopes", strings.Join(m.Scopes, " ")}, []string{"  grant-types", strings.Join(m.GrantTypes, ", ")},
					[]string{"  redirect-uris", strings.Join(m.RedirectURIs, ", ")}, []string{"  auth-method", m.AuthMethod})
				for i, n := range left {
					left[i].Text = config.CuresInKeys(n.Text)
					rows = append(rows, leftRows(s, "  left", n)...)
				}
			}
			return c.Show(struct {
				catalog.Application
				Granted []grant `json:"granted,omitempty"`
			}{app, grants}, slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })...)
		})))
}
