package appcmd

import (
	"context"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// warnIfStillAdmitted is for a subscription that was just held back or ended.
func warnIfStillAdmitted(ctx context.Context, c *cli.CLI, s *system.System, id string, ended bool) {
	api, err := s.Catalog.Publisher().API(ctx, id)
	checksToken := func(op catalog.Operation) bool { return api.PolicyOf(op).Mode == "" }
	switch {
	case err != nil || len(api.Operations) == 0 || api.State == catalog.APIRetired:
	case !slices.ContainsFunc(api.Operations, checksToken):
		c.Note("warning: %s checks no token, so the application can still call it; only keygate api update --state blocked stops that", id)
	case ended && api.SubscriptionOptional:
		c.Note("warning: %s needs no subscription, so the application can still call it; to refuse it, subscribe it and give that --state blocked", id)
	}
}

// dropClients runs a change that takes clients from an application, and names each of
// its APIs at which that shuts nobody out, and even lifts a block.
func dropClients(ctx context.Context, c *cli.CLI, s *system.System, app catalog.Application, drop func() error) error {
	subscriptions, err := s.Subscriptions(ctx, app.ID, "", "")
	if err != nil {
		return err
	}
	if err = drop(); !exit.Stored(err) || len(app.Clients) == 0 {
		return err
	}
	for _, subscription := range subscriptions {
		if api, _ := s.Catalog.Publisher().API(ctx, subscription.API); api.SubscriptionOptional && api.State != catalog.APIRetired {
			c.Note("warning: %s needs no subscription, so it still admits the tokens of a client that has left the application, even a blocked one: "+
				"disable a mapped client at its server, and run keygate revoke --client-id", api.ID)
		}
	}
	return err
}

// warnOfARepeat is for subscription create, which leaves one that exists much as it is.
func warnOfARepeat(c *cli.CLI, s catalog.Subscription, reason string) {
	if reason != "" && s.Reason != reason {
		c.Note("warning: the subscription was there already, and keeps the reason that it had")
	}
	if s.State == catalog.SubscriptionBlocked || s.State == catalog.SubscriptionProductionBlocked || s.State == catalog.SubscriptionRejected {
		c.Note("warning: the subscription is %s, so its calls are refused: keygate subscription update --state active lifts that", s.State)
	}
}
