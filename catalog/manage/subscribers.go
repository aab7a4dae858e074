package manage

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// A SubscriberQuery asks for one page of the subscriptions to the person's APIs.
type SubscriberQuery struct {
	catalog.Query
	// API may be empty, for all, if State is set and isn't active.
	API string
	// State on-hold gives the queue for approval.
	State catalog.SubscriptionState
}

// maxSubscribersSeen is less than other lists look at, since each entry takes up to
// four records.
const maxSubscribersSeen = 300

// Subscribers lists subscriptions by API and application. A page with a filter may be
// short or empty and still have a next.
func (s *Session) Subscribers(ctx context.Context, q SubscriberQuery) (page []Subscription, next string, err error) {
	pager, err := newPager[Subscription](q.Query, s.needPublisher())
	held := isBlock(string(q.State)) || q.State == catalog.SubscriptionOnHold || q.State == catalog.SubscriptionRejected
	switch {
	case err != nil:
		return nil, "", err
	case !held && q.State != "" && q.State != catalog.SubscriptionActive:
		return nil, "", refuse(catalog.ErrInvalid, "state", "the state %.40q is none of active, on-hold, rejected, blocked and production-blocked", q.State)
	case !held && q.API == "":
		return nil, "", refuse(catalog.ErrInvalid, "state", "name an API, or a state other than active")
	}
	pager.LookAtMost(maxSubscribersSeen)
	apis, ids := s.visibleAPIs(), []string{q.API}
	if q.API == "" {
		ids = nil
		for _, api := range apis {
			if s.manages(api) {
				ids = append(ids, api.ID)
			}
		}
	}
	return pager.Result(s.view(ctx, func(t *txn) error {
		if _, err := s.managed(t, q.API); err != nil && q.API != "" {
			return err
		}
		batches := t.Batches(keys.Subscriber(q.API, q.After))
		keyOf := func(name string) storage.Key { return keys.Subscription(name, q.API) }
		if held {
			batches = heldBatches(t, string(q.State), ids, q.After)
			keyOf = func(name string) storage.Key { api, app := keys.SplitHeld(name); return keys.Subscription(app, api) }
		}
		for batch := range batches {
			for i, found := range s.describe(t, apis, t.Many(records.KeysOf(batch, keyOf))) {
				if !pager.Offer(batch[i].Name, found, found.Revision != 0 && cmp.Or(q.State, found.State) == found.State && pager.Finds(found.texts()...)) {
					return nil
				}
			}
		}
		return nil
	}))
}

// heldBatches yields the index of one state, for some APIs. It leaps over the entries of
// others, so that a long queue of theirs costs nothing.
func heldBatches(t *txn, state string, apis []string, after string) iter.Seq[[]storage.Record] {
	const size = 101
	starts := make([]string, len(apis))
	for i, api := range apis {
		starts[i] = keys.Held(state, api, "").Name
	}
	slices.Sort(starts)
	return func(yield func([]storage.Record) bool) {
		for at := keys.Held(state, "", ""); ; {
			i := slices.IndexFunc(starts, func(start string) bool { return start > after || strings.HasPrefix(after, start) })
			if i < 0 {
				return
			}
			at.Name = max(after, starts[i])
			batch := t.List(at, size)
			more := len(batch) == size
			if more {
				after = batch[size-1].Name
			}
			batch = slices.DeleteFunc(batch, func(r storage.Record) bool {
				api, _ := keys.SplitHeld(r.Name)
				_, wanted := slices.BinarySearch(starts, keys.Held(state, api, "").Name)
				return !wanted
			})
			if !yield(batch) || !more {
				return
			}
		}
	}
}

func (s *Session) subscriber(t *txn, api, application string) (Subscription, error) {
	if _, err := s.managed(t, api); err != nil {
		return Subscription{}, err
	}
	return s.subscription(t, application, api)
}

// Subscriber returns one subscription to an API that the person manages.
func (s *Session) Subscriber(ctx context.Context, api, application string) (found Subscription, err error) {
	err = s.view(ctx, func(t *txn) (err error) { found, err = s.subscriber(t, api, application); return err })
	return found, err
}

// Decide is [catalog.Publisher.UpdateSubscription], where a rejection needs an Answer.
func (s *Session) Decide(ctx context.Context, decision catalog.Subscription) (Subscription, error) {
	if _, err := s.Subscriber(ctx, decision.API, decision.Application); err != nil {
		return Subscription{}, err
	}
	_, err := s.m.catalog.Publisher().UpdateSubscription(s.guarded(ctx, "", func(t *txn) error {
		old, err := s.subscriber(t, decision.API, decision.Application)
		if err == nil && decision.State == catalog.SubscriptionRejected && old.State != decision.State && strings.TrimSpace(decision.Answer) == "" {
			return refuse(catalog.ErrInvalid, "answer", "give the developer a reason for the rejection")
		}
		// A request that was made before a block is none of those that the block spread to.
		waits := old.State == catalog.SubscriptionOnHold || old.State == catalog.SubscriptionRejected
		if waits && decision.State == catalog.SubscriptionActive && !s.person.Operator {
			err = checkOwnersBlocks(t, applicationOf(t, old.Application).Identity, old.API)
		}
		return cmp.Or(err, s.fresh(old.Revision, decision.Revision))
	}), decision)
	if err := s.settled(err, ""); err != nil {
		return Subscription{}, err
	}
	return s.Subscriber(ctx, decision.API, decision.Application)
}

// DeleteSubscription is [catalog.Publisher.DeleteSubscription].
func (s *Session) DeleteSubscription(ctx context.Context, application, api string) error {
	if _, err := s.Subscriber(ctx, api, application); err != nil {
		return err
	}
	return s.settled(s.m.catalog.Publisher().DeleteSubscription(s.guarded(ctx, "", func(t *txn) error {
		old, err := s.subscriber(t, api, application)
		return cmp.Or(err, s.fresh(old.Revision, 0))
	}), application, api), "")
}
