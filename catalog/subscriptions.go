package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

// Subscribe subscribes an application to a published API, and gives its
// registered clients the API's scopes. An empty plan is the API's default.
//
// Subscribing again keeps the state, and changes the plan unless the API needs
// approval. If a server refuses the scopes, a new subscription is undone and the
// error is [keymanager.ErrRejected]. If it leaves some out, the subscription stays
// and the error is a [*SyncError]. A new secret goes to the [Listener].
func (p *Portal) Subscribe(ctx context.Context, application, api, plan string) (Subscription, error) {
	return p.SubscribeWithReason(ctx, application, api, plan, "")
}

// SubscribeWithReason is [Portal.Subscribe] with a [Subscription].Reason, for whoever
// approves it. A subscription that exists keeps its own.
func (p *Portal) SubscribeWithReason(ctx context.Context, application, api, plan, reason string) (Subscription, error) {
	if err := (Subscription{Reason: reason}).checkRemarks(); err != nil {
		return Subscription{}, err
	}
	var created bool
	s, err := write(ctx, p.c, func(t *txn) (Subscription, error) {
		if _, err := p.application(t, application); err != nil {
			return Subscription{}, err
		}
		a, err := visibleAPI(t, api)
		if err != nil {
			return Subscription{}, err
		}
		s, err := t.subscription(application, api)
		switch created = err != nil; {
		case !created && (plan == "" || plan == s.Plan):
			return s, nil
		case a.State != APIPublished:
			return s, fail(ErrConflict, "API %q is %s, and takes no new subscriptions", api, a.State)
		case !created && (a.RequireApproval || s.State != SubscriptionActive):
			return s, fail(ErrConflict, "only the operator can change the plan of this subscription")
		case created:
			s = Subscription{Application: application, API: api, State: SubscriptionActive, Reason: reason}
		}
		if a.RequireApproval {
			s.State = SubscriptionOnHold
		}
		if s.Plan, err = p.c.choosePlan(a, plan); err != nil {
			return s, err
		}
		return t.putSubscription(s), nil
	})
	if err != nil {
		return Subscription{}, err
	}
	outcome := p.c.newSyncer()
	outcome.subscribed = api
	refusesAPI := func(e *SyncError) bool { return e.API == api && errors.Is(e, keymanager.ErrRejected) }
	i := slices.IndexFunc(outcome.application(ctx, application).failures, refusesAPI)
	if i < 0 || !created || s.State != SubscriptionActive || !p.undo(ctx, s) {
		return s, outcome.err()
	}
	refusal := outcome.failures[i]
	outcome.failures = slices.DeleteFunc(outcome.failures, refusesAPI)
	outcome.tellFailures(ctx)
	cause, _ := errors.AsType[storedRefusal](refusal)
	return Subscription{}, fmt.Errorf("catalog: not subscribed: client %q can't get the scopes of %q: %w; allow them at the server or, "+
		"if it takes no updates, remove the client and register one after subscribing", refusal.ClientID, api, cause)
}

// undo takes back a subscription, unless it has changed meanwhile.
func (p *Portal) undo(ctx context.Context, s Subscription) bool {
	undone, _ := write(ctx, p.c, func(t *txn) (bool, error) {
		if stored, _ := t.subscription(s.Application, s.API); stored != s {
			return false, nil
		}
		t.deleteSubscription(s.Application, s.API)
		return true, nil
	})
	if undone {
		p.c.newSyncer().application(ctx, s.Application).tellFailures(ctx)
	}
	return undone
}

func (c *Catalog) choosePlan(api API, plan string) (string, error) {
	if len(api.Plans) > 0 && plan == "" {
		plan = api.Plans[0]
	}
	if len(api.Plans) > 0 && !slices.Contains(api.Plans, plan) {
		return "", fail(ErrInvalid, "API %q offers the plans %q, not %.200q", api.ID, api.Plans, plan)
	}
	if _, known := c.plans[plan]; !known && plan != "" {
		return "", fail(ErrInvalid, "there is no plan %.200q", plan)
	}
	return plan, nil
}

// Unsubscribe ends a subscription, and takes its scopes from the application's
// registered clients. One that the operator holds back is [ErrConflict] where
// subscribing again would lift that.
func (p *Portal) Unsubscribe(ctx context.Context, application, api string) error {
	return p.remove(ctx, application, func(s *syncer) { s.application(ctx, application) }, func(t *txn, _ Application) error {
		s, err := t.subscription(application, api)
		if err != nil {
			return err
		}
		a, _ := t.api(api)
		awaitsApproval := a.RequireApproval && (s.State == SubscriptionOnHold || s.State == SubscriptionRejected)
		if s.State != SubscriptionActive && !awaitsApproval {
			return fail(ErrConflict, "the subscription is %s, which only the operator can lift", s.State)
		}
		t.deleteSubscription(application, api)
		return nil
	})
}

// remove takes something from one of the owner's applications.
func (p *Portal) remove(ctx context.Context, id string, sync func(*syncer), from func(*txn, Application) error) error {
	var mine bool
	err := p.c.update(ctx, func(t *txn) error {
		app, err := p.application(t, id)
		if mine = err == nil; !mine {
			return err
		}
		return from(t, app)
	})
	if !mine {
		return err
	}
	return p.c.afterRemoval(err, sync)
}

// Subscriptions lists an application's subscriptions, by API.
func (p *Portal) Subscriptions(ctx context.Context, application string, q Query) (page []Subscription, next string, err error) {
	mine := func(t *txn) error { _, err := p.application(t, application); return err }
	return list(ctx, p.c, q, keys.Subscription(application, ""), mine, func(t *txn, r storage.Record) (Subscription, []string) {
		return listedSubscription(t, application, r.Name)
	})
}

// needsOf returns the scopes that each subscription brings to a client.
func needsOf(t *txn, application string, client Client) (needs []need) {
	for batch := range t.Batches(keys.Subscription(application, "")) {
		batch = slices.DeleteFunc(slices.Clone(batch), func(r storage.Record) bool {
			state := SubscriptionState(records.Decode[keys.Terms](t, r).State)
			return state != SubscriptionActive && (state != SubscriptionProductionBlocked || !client.Sandbox)
		})
		t.keepAPIs(records.KeysOf(batch, keys.API))
		for _, r := range batch {
			api, _ := t.api(r.Name)
			if scopes := api.grantedScopes(); len(scopes) > 0 && trusts(api.Issuers, client.Issuer) {
				needs = append(needs, need{r.Name, scopes})
			}
		}
	}
	return needs
}

// grantedScopes returns the scopes that a subscription brings.
func (a API) grantedScopes() []string {
	if !a.State.visible() {
		return nil
	}
	return a.scopes()
}
