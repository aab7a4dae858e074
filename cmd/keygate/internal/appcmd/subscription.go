package appcmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// SubscriptionCommand returns keygate subscription.
func SubscriptionCommand(c *cli.CLI) *cobra.Command {
	var plan, reason string
	create := c.Command("create APP API", `Subscribe an application to an API.

Its registered clients get the API's scopes.`, "keygate subscription create mobile photos-v1 --plan Gold",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, rest []string) error {
			var o outcome
			subscription, err := s.Catalog.Portal(app.Owner).SubscribeWithReason(o.takeSecrets(ctx, c), app.ID, rest[0], plan, reason)
			if exit.Stored(err) {
				warnOfARepeat(c, subscription, reason)
			}
			return o.showSubscription(c, app, subscription, err)
		})))

	var state catalog.SubscriptionState
	update := c.Command("update APP API", "Approve, reject or block a subscription, or change its plan.",
		"keygate subscription update mobile photos-v1 --state blocked",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, rest []string) error {
			var o outcome
			subscription, err := s.Catalog.Publisher().UpdateSubscription(o.takeSecrets(ctx, c),
				catalog.Subscription{Application: app.ID, API: rest[0], State: state, Plan: plan, Answer: reason})
			if exit.Stored(err) && state != "" && state != catalog.SubscriptionActive {
				warnIfStillAdmitted(ctx, c, s, rest[0], false)
			}
			return o.showSubscription(c, app, subscription, err)
		})))
	update.Flags().StringVar((*string)(&state), "state", "", "its `state`")
	cli.OneOf(update, "state", catalog.SubscriptionActive, catalog.SubscriptionOnHold, catalog.SubscriptionRejected,
		catalog.SubscriptionBlocked, catalog.SubscriptionProductionBlocked)
	for _, cmd := range []*cobra.Command{create, update} {
		cmd.Flags().StringVar(&plan, "plan", "", "its `plan`: Bronze, Silver, Gold, Unlimited, or one of catalog.plans")
	}
	create.Flags().StringVar(&reason, "reason", "", "`text` for whoever approves it")
	update.Flags().StringVar(&reason, "reason", "", "`text` that tells the developer why it has this state")
	update.MarkFlagsOneRequired("state", "plan")

	remove := c.Command("delete APP API", `End a subscription, in any state.

A block goes with it, so the owner can subscribe again.`, "keygate subscription delete mobile photos-v1",
		c.Changing(onApp(func(ctx context.Context, s *system.System, app catalog.Application, rest []string) error {
			var o outcome
			err := s.Catalog.Publisher().DeleteSubscription(o.takeSecrets(ctx, c), app.ID, rest[0])
			if exit.Stored(err) {
				warnIfStillAdmitted(ctx, c, s, rest[0], true)
			}
			return o.show(c, err)
		})))
	return cli.Group("subscription", "Subscribe applications to APIs", create, listSubscriptionsCommand(c), update, remove)
}

func listSubscriptionsCommand(c *cli.CLI) *cobra.Command {
	var app, api, search string
	cmd := c.Command("list", "List subscriptions.", "keygate subscription list --app mobile\nkeygate subscription list --search on-hold",
		c.Reading(func(ctx context.Context, s *system.System, _ []string) error {
			subscriptions, err := s.Subscriptions(ctx, app, api, search)
			if err != nil {
				return err
			}
			apps, err := system.All(ctx, "", s.Catalog.Publisher().Applications)
			if err != nil {
				return err
			}
			names := map[string]string{}
			for _, app := range apps {
				names[app.ID] = app.Name
			}
			return cli.ShowList(c, subscriptions, subscriptionHeading, func(s catalog.Subscription) []string {
				return subscriptionRow(names[s.Application], s)
			})
		}))
	cmd.Flags().StringVar(&app, "app", "", "list only this `application`'s")
	cmd.Flags().StringVar(&api, "api", "", "list only those to this `API`")
	cmd.Flags().StringVar(&search, "search", "", "list only those with all of these `words`, such as a state or a plan")
	cmd.MarkFlagsMutuallyExclusive("app", "api")
	return cmd
}

const subscriptionHeading = "APP NAME API STATE PLAN"

func subscriptionRow(name string, s catalog.Subscription) []string {
	return []string{s.Application, name, s.API, string(s.State), s.Plan}
}

func (o *outcome) showSubscription(c *cli.CLI, app catalog.Application, s catalog.Subscription, err error) error {
	o.Subscription = &s
	return o.show(c, err, strings.Fields(subscriptionHeading), subscriptionRow(app.Name, s))
}
