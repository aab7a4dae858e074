package catalog

import (
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
)

// blockRank is higher for a state that shuts out more of an application's clients.
func (s SubscriptionState) blockRank() int {
	return map[SubscriptionState]int{SubscriptionProductionBlocked: 1, SubscriptionBlocked: 2}[s]
}

// siblingsOf returns the subscriptions to the same API that the other applications of
// a verified owner have.
func siblingsOf(t *txn, s Subscription) (siblings []Subscription) {
	app, _ := t.application(s.Application)
	if app.Identity.IsZero() {
		return nil
	}
	for r := range t.Records(keys.Member(app.Identity.digest(), "")) {
		if owns := records.Decode[bool](t, r); !owns || r.Name == app.ID {
			continue
		}
		if sibling, err := t.subscription(r.Name, s.API); err == nil {
			siblings = append(siblings, sibling)
		}
	}
	return siblings
}

// spreadBlock carries the state that a manager has given a subscription over to its
// siblings. It returns the applications to bring in step: those that changed or, if the
// call is a repeat, all that the first one may have left unfinished.
func spreadBlock(t *txn, decided Subscription, repeat bool) (applications []string) {
	siblings, widest := siblingsOf(t, decided), decided
	for _, s := range siblings {
		if s.BlockedWith == "" && s.State.blockRank() > widest.State.blockRank() {
			widest = s
		}
	}
	for _, old := range siblings {
		s := old.after(decided, widest)
		if s != old {
			t.putSubscription(s)
		}
		if s != old || repeat {
			applications = append(applications, s.Application)
		}
	}
	return applications
}

// after returns what a decision about a sibling makes of s. The widest of the blocks
// that stand takes the place of one that is lifted or narrowed.
func (s Subscription) after(decided, widest Subscription) Subscription {
	unapproved := func(s Subscription) bool { return s.State == SubscriptionOnHold || s.State == SubscriptionRejected }
	switch {
	case unapproved(s), unapproved(decided):
		// Such a subscription admits nobody, so it needs no block and lifts none.
	case s.BlockedWith == decided.Application:
		return s.under(widest)
	case decided.State.blockRank() <= s.State.blockRank():
	case s.State == SubscriptionActive || s.BlockedWith != "":
		return s.under(decided)
	default:
		// It has a block of its own, which must not be lifted along with this one.
		s.State = decided.State
	}
	return s
}

// under gives s the block of source, or frees it if that has none.
func (s Subscription) under(source Subscription) Subscription {
	s.State, s.Answer, s.BlockedWith = SubscriptionActive, "", ""
	if source.State.blockRank() > 0 {
		s.State, s.Answer, s.BlockedWith = source.State, source.Answer, source.Application
	}
	return s
}
