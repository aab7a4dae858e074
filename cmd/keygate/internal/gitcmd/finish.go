package gitcmd

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
)

// finish keeps a repeat from passing for a success while an authorization server lacks
// what an earlier run stored. Storing an API as it is takes it to the server again, and
// its scopes to its subscribers' clients.
func (p *plan) finish(ctx context.Context, c *cli.CLI, t target) error {
	if len(p.settled) == 0 {
		return nil
	}
	left, err := t.unfinished(ctx)
	// Only operators are told, and a client's notice doesn't say which API it lags behind.
	untold := exit.Code(err) == exit.Rejected
	if err != nil && !untold {
		return err
	}
	clientsLag := slices.ContainsFunc(left, isLaggingClient)
	var failures []error
	for _, id := range p.settled {
		if slices.ContainsFunc(left, func(n catalog.Notice) bool { return n.API == id && n.Application == "" }) {
			c.Note("%s is unchanged, but not in step at its authorization server: trying that again", id)
		} else if !untold && !clientsLag {
			continue
		}
		api, err := t.api(ctx, id)
		if err == nil {
			err = t.put(ctx, api, true)
		}
		switch {
		case exit.Code(err) == exit.Rejected:
			c.Note("warning: only an operator can tell whether %s is in step at its authorization server: %v", id, err)
		case !exit.Stored(err):
			return fmt.Errorf("API %q: %w", id, err)
		case err != nil:
			failures = append(failures, err)
		}
	}
	if !clientsLag || len(failures) > 0 {
		return errors.Join(failures...)
	}
	left, err = t.unfinished(ctx)
	if n := len(slices.DeleteFunc(left, func(n catalog.Notice) bool { return !isLaggingClient(n) })); n > 0 {
		c.Note("warning: changes to %s have yet to reach their servers: run keygate reconcile", notation.Count(n, "client"))
	}
	return err
}

func isLaggingClient(n catalog.Notice) bool { return n.Application != "" && n.RepairID == "" }

// isNews is false for what a server without resource sets gives cause for at every put.
func isNews(n catalog.Notice, again bool) bool { return !again || n.Code != "no_resource_sets" }
