// Package apicmd has the publisher's commands, for APIs.
package apicmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// Command returns keygate api.
func Command(c *cli.CLI) *cobra.Command {
	var search string
	list := c.Command("list", "List the APIs, in any state.", "keygate api list --search photos",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error {
			apis, err := system.All(ctx, search, s.Catalog.Publisher().APIs)
			if err != nil {
				return err
			}
			noteHidden(ctx, c, s, "")
			return cli.ShowList(c, apis, apiHeading, apiRow)
		}))
	list.Flags().StringVar(&search, "search", "", "list only those with all of these `words`")

	show := c.Command("show API", "Show an API's settings and operations.", "keygate api show photos-v1",
		c.Reading(func(ctx context.Context, s *system.System, args []string) error {
			api, err := s.Catalog.Publisher().API(ctx, args[0])
			if err != nil {
				return err
			}
			noteHidden(ctx, c, s, api.ID)
			return c.Show(api, slices.Concat(settingRows(api), [][]string{{}}, operationRows(api, basePath(api)))...)
		}))

	remove := c.Command("delete API", "Forget a retired API and its subscriptions.",
		"keygate api update photos-v1 --state retired\nkeygate api delete photos-v1",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			return s.Catalog.Publisher().DeleteAPI(ctx, args[0])
		}))
	return cli.Group("api", "Check, publish and change APIs",
		checkCommand(c), publishCommand(c), list, show, updateAPICommand(c), restrictCommand(c), remove)
}

const apiHeading = "ID STATE PATH OPERATIONS BACKEND"

func apiRow(api catalog.API) []string {
	return []string{api.ID, string(api.State), cmp.Or(basePath(api), "/"), fmt.Sprint(len(api.Operations)), strings.Join(api.ProductionBackends(), ",")}
}

// showAPI prints the outcome of a change, with a warning if the API can't serve a call.
func showAPI(ctx context.Context, c *cli.CLI, s *system.System, api catalog.API, err error, warnings ...openapi.Warning) error {
	if !exit.Stored(err) {
		return err
	}
	WarnOfSettings(c, s.Config, api)
	noteHidden(ctx, c, s, api.ID)
	return errors.Join(c.Show(importedAPI{api, warnings}, strings.Fields(apiHeading), apiRow(api)), err)
}

// basePath is the shortest path that an API answers under.
func basePath(api catalog.API) string {
	if api.Default {
		return strings.TrimSuffix(api.Context, "/")
	}
	return path.Join(api.Context, api.Version)
}

func settingRows(api catalog.API) [][]string {
	rows := [][]string{
		{"id", api.ID}, {"name", api.Name}, {"state", string(api.State)},
		{"context", api.Context}, {"version", api.Version}, {"default", yes(api.Default)},
		{"mode", string(api.Mode)}, {"audience", api.Audience}, {"issuers", strings.Join(api.Issuers, ", ")},
		{"subscription-optional", yes(api.SubscriptionOptional)}, {"require-approval", yes(api.RequireApproval)},
		{"plans", strings.Join(api.Plans, ", ")}, {"limit", notation.LimitText(api.Limit)},
		{"allow-encoded-slashes", yes(api.AllowEncodedSlashes)},
	}
	return slices.DeleteFunc(slices.Concat(rows, backendRows(api), listingRows(api)), func(row []string) bool { return row[1] == "" })
}

func yes(set bool) string {
	if set {
		return "yes"
	}
	return ""
}

func operationRows(api catalog.API, base string) [][]string {
	var rows [][]string
	for _, op := range api.Operations {
		needs := cmp.Or(notation.ScopesText(op.Policy.Scopes), "(any token)")
		if mode := cmp.Or(op.Policy.Mode, api.Mode); mode != "" {
			needs = "(" + string(mode) + ")"
		}
		rows = append(rows, []string{op.Method, base + op.Path, needs, restrictionText(op.Policy)})
	}
	return rows
}
