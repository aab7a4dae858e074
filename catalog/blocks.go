package catalog

import (
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/text"
)

const maxRemark = 2000

func (s Subscription) checkRemarks() error {
	return invalid(firstError(
		text.Check("Subscription.Reason", s.Reason, maxRemark, "\t\r\n"),
		text.Check("Subscription.Answer", s.Answer, maxRemark, "\t\r\n"),
	))
}

// blockRank is higher for a state that shuts out more of an application's clients.
func (s SubscriptionState) blockRank() int {
	return map[SubscriptionState]int{SubscriptionProductionBlocked: 1, SubscriptionBlocked: 2}[s]
}

// spreadBlock makes a block hold for the other applications of a verified owner, and
// lifts it from them with the one that it was made on. It returns those that changed.
// Subscriptions that wait for approval admit nobody, and stay as they are.
func spreadBlock(t *txn, old, changed Subscription) (applications []string) {
	app, _ := t.application(changed.Application)
	if app.Identity.IsZero() || old.State == changed.State || old.State.blockRank()+changed.State.blockRank() == 0 {
		return nil
	}
	for r := range t.Records(keys.Member(app.Identity.digest(), "")) {
		other, err := t.subscription(r.Name, changed.API)
		if err != nil || r.Name == app.ID || !records.Decode[bool](t, r) {
			continue
		}
		rank := changed.State.blockRank()
		switch admits := other.State == SubscriptionActive || other.State == SubscriptionProductionBlocked; {
		case other.BlockedWith == app.ID && rank == 0:
			other.State, other.Answer, other.BlockedWith = SubscriptionActive, "", ""
		case other.BlockedWith == app.ID, other.State == SubscriptionActive && rank > 0:
			other.State, other.Answer, other.BlockedWith = changed.State, changed.Answer, app.ID
		case admits && rank > other.State.blockRank():
			// It has a block of its own, which must not be lifted along with this one.
			other.State = changed.State
		default:
			continue
		}
		t.putSubscription(other)
		applications = append(applications, r.Name)
	}
	return applications
}
