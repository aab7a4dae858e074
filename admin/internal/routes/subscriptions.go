package routes

import (
	"context"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

// AtSubscription names a subscription in a path.
type AtSubscription struct {
	AtAPI
	AtApplication
}

// EndOfSubscription deletes one.
type EndOfSubscription struct {
	AtSubscription
	Conditional
}

// NewSubscription asks for one, or for another plan.
type NewSubscription struct {
	API    string `json:"api"`
	Plan   string `json:"plan,omitempty" doc:"One that the API offers. The default is its first."`
	Reason string `json:"reason,omitempty" doc:"Required where the API needs approval."`
}

// A Decision is a manager's. What it leaves out stays.
type Decision struct {
	State  string `json:"state,omitempty" enum:"active,on-hold,rejected,blocked,production-blocked"`
	Plan   string `json:"plan,omitempty"`
	Answer string `json:"answer,omitempty" doc:"The reason that the developer is shown. A rejection needs one."`
}

func (r *Routes) subscriptions() {
	const subscriptions = "/v1/applications/{application}/subscriptions"
	g := r.group("subscriptions", manage.Developer)
	list(g, "GET "+subscriptions, "listSubscriptions", "List an application's subscriptions",
		func(ctx context.Context, s session, in *PagedInApplication) ([]manage.Subscription, string, error) {
			return s.Subscriptions(ctx, in.Application, in.query())
		})
	change(g.creating(), "POST "+subscriptions, "subscribe", "Subscribe it, or change its plan",
		func(ctx context.Context, s session, in *InApplication[NewSubscription]) (manage.Subscription, error) {
			return s.Subscribe(ctx, in.Application, in.Body.API, in.Body.Plan, in.Body.Reason)
		})
	get(g, "GET "+subscriptions+"/{api}", "getSubscription", "Show one", func(ctx context.Context, s session, in *AtSubscription) (manage.Subscription, error) {
		return s.Subscription(ctx, in.Application, in.API)
	})
	act(g, "DELETE "+subscriptions+"/{api}", "unsubscribe", "End one", func(ctx context.Context, s session, in *EndOfSubscription) error {
		return s.Unsubscribe(ctx, in.Application, in.API)
	})
}

func (r *Routes) subscribers() {
	const subscribers = "/v1/apis/{api}/subscriptions"
	g := r.group("subscribers", manage.Publisher)
	list(g, "GET /v1/subscriptions", "listHeldSubscriptions", "List those in one state, over all your APIs", func(ctx context.Context, s session, in *struct {
		Paged
		State string `query:"state" enum:"on-hold,rejected,blocked,production-blocked" default:"on-hold"`
	}) ([]manage.Subscription, string, error) {
		return s.Subscribers(ctx, manage.SubscriberQuery{Query: in.query(), State: catalog.SubscriptionState(in.State)})
	})
	list(g, "GET "+subscribers, "listSubscribers", "List the subscriptions to an API", func(ctx context.Context, s session, in *struct {
		AtAPI
		Paged
		State string `query:"state" enum:"active,on-hold,rejected,blocked,production-blocked"`
	}) ([]manage.Subscription, string, error) {
		return s.Subscribers(ctx, manage.SubscriberQuery{Query: in.query(), API: in.API, State: catalog.SubscriptionState(in.State)})
	})
	get(g, "GET "+subscribers+"/{application}", "getSubscriber", "Show one", func(ctx context.Context, s session, in *AtSubscription) (manage.Subscription, error) {
		return s.Subscriber(ctx, in.API, in.Application)
	})
	change(g, "PATCH "+subscribers+"/{application}", "decide", "Approve, reject, block or unblock one, or change its plan", func(ctx context.Context, s session, in *struct {
		AtSubscription
		Conditional
		Body Decision
	}) (manage.Subscription, error) {
		return s.Decide(ctx, catalog.Subscription{
			Application: in.Application, API: in.API, State: catalog.SubscriptionState(in.Body.State), Plan: in.Body.Plan, Answer: in.Body.Answer,
		})
	})
	act(g, "DELETE "+subscribers+"/{application}", "deleteSubscriber", "End one in any state; a block goes with it",
		func(ctx context.Context, s session, in *EndOfSubscription) error {
			return s.DeleteSubscription(ctx, in.Application, in.API)
		})
}
