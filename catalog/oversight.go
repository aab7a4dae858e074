package catalog

import (
	"cmp"
	"context"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/throttle"
)

// Application returns any owner's application.
func (p *Publisher) Application(ctx context.Context, id string) (Application, error) {
	return read(ctx, p.c, func(t *txn) (Application, error) { return t.application(id) })
}

// Applications lists the applications of all owners, by ID.
func (p *Publisher) Applications(ctx context.Context, q Query) (page []Application, next string, err error) {
	return list(ctx, p.c, q, keys.Application(""), nil, func(t *txn, r storage.Record) (Application, []string) {
		return listedApplication(t, r.Name)
	})
}

// SetApplicationLimit sets an [Application].Limit.
func (p *Publisher) SetApplicationLimit(ctx context.Context, id string, limit throttle.Limit) (Application, error) {
	if err := limit.Validate(); err != nil {
		return Application{}, invalid(err)
	}
	return write(ctx, p.c, func(t *txn) (Application, error) {
		app, err := t.application(id)
		if err != nil || app.Limit == limit {
			return app, err
		}
		app.Limit = limit
		return t.putApplication(app), nil
	})
}

// MapClient is [Portal.MapClient] without proof: the operator vouches that the
// client belongs to the application's owner. On a catalog with no key manager,
// it takes any Issuer.
func (p *Publisher) MapClient(ctx context.Context, application string, client Client) (Application, error) {
	if len(p.c.servers) > 0 {
		km, err := p.c.server(client.Issuer)
		if err != nil {
			return Application{}, err
		}
		client.Issuer = km.Issuer()
	}
	if err := cmp.Or(text.CheckID("Client.Issuer", client.Issuer), text.CheckID("Client.ID", client.ID)); err != nil {
		return Application{}, invalid(err)
	}
	client.Mapped = true
	return write(ctx, p.c, func(t *txn) (Application, error) {
		app, err := t.application(application)
		if err != nil {
			return app, err
		}
		if i := app.slot(client); i >= 0 {
			if app.Clients[i].ID == client.ID {
				return app, nil
			}
			return app, slotTaken(app.Clients[i])
		}
		if _, taken := records.Get[string](t, keys.Client(client.Issuer, client.ID)); taken != 0 {
			return app, clientTaken(client.ID)
		}
		t.Put(keys.Client(client.Issuer, client.ID), app.ID)
		app.Clients = append(app.Clients, client)
		return t.putApplication(app), nil
	})
}

// Subscriptions lists an API's subscriptions, by application. Search for
// "on-hold" to find those that wait for approval.
func (p *Publisher) Subscriptions(ctx context.Context, api string, q Query) (page []Subscription, next string, err error) {
	exists := func(t *txn) error { _, err := t.api(api); return err }
	return list(ctx, p.c, q, keys.Subscriber(api, ""), exists, func(t *txn, r storage.Record) (Subscription, []string) {
		return listedSubscription(t, r.Name, api)
	})
}

// UpdateSubscription approves, rejects, blocks or unblocks a subscription, or
// moves it to any plan. An empty State or Plan keeps the present one. A Revision
// that is neither zero nor the stored one is [ErrConflict]. The Answer goes with the
// State.
//
// Where the application's owner is verified, a block holds for that owner's other
// applications too, until this subscription is made active or deleted. Blocking one
// that a block has spread to gives it a block of its own.
func (p *Publisher) UpdateSubscription(ctx context.Context, s Subscription) (Subscription, error) {
	switch s.State {
	case "", SubscriptionActive, SubscriptionOnHold, SubscriptionRejected, SubscriptionBlocked, SubscriptionProductionBlocked:
	default:
		return Subscription{}, fail(ErrInvalid, "Subscription.State %.40q is none of active, on-hold, rejected, blocked and production-blocked", s.State)
	}
	if err := s.checkRemarks(); err != nil {
		return Subscription{}, err
	}
	var others []string
	stored, err := write(ctx, p.c, func(t *txn) (Subscription, error) {
		old, err := t.subscription(s.Application, s.API)
		changed := old
		changed.State, changed.Plan = cmp.Or(s.State, old.State), cmp.Or(s.Plan, old.Plan)
		if changed.Answer = cmp.Or(s.Answer, old.Answer); changed.State != old.State {
			changed.Answer = s.Answer
		}
		if s.State != "" {
			changed.BlockedWith = ""
		}
		switch _, known := p.c.plans[changed.Plan]; {
		case err != nil:
			return old, err
		case changed == old:
		case s.Revision != 0 && s.Revision != old.Revision:
			return old, fail(ErrConflict, "the subscription is at revision %d, not %d", old.Revision, s.Revision)
		case !known && changed.Plan != old.Plan:
			return old, fail(ErrInvalid, "there is no plan %.200q", s.Plan)
		default:
			changed = t.putSubscription(changed)
		}
		if s.State != "" {
			others = spreadBlock(t, changed, changed.State == old.State)
		}
		return changed, nil
	})
	if err != nil {
		return Subscription{}, err
	}
	outcome := p.c.newSyncer().application(ctx, s.Application)
	for _, other := range others {
		outcome.application(ctx, other)
	}
	return stored, outcome.err()
}

// DeleteSubscription ends a subscription in any state, and takes its scopes from
// the application's registered clients. A block goes with it, also from the
// applications that it spread to: the owner can then subscribe again.
func (p *Publisher) DeleteSubscription(ctx context.Context, application, api string) error {
	var freed []string
	err := p.c.update(ctx, func(t *txn) error {
		_, err := t.subscription(application, api)
		if err == nil {
			t.deleteSubscription(application, api)
		}
		freed = spreadBlock(t, Subscription{Application: application, API: api, State: SubscriptionActive}, err != nil)
		return err
	})
	return p.c.afterRemoval(err, func(s *syncer) {
		for _, id := range append([]string{application}, freed...) {
			s.application(ctx, id)
		}
	})
}
