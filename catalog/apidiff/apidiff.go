// Package apidiff says what putting one version of an API in the place of another
// does to its callers. Start with [Compare], and give its result to [Losses] for the
// subscribers who would lose access.
//
// Operations are compared by the requests that they get, not by their names. One
// that is removed is loosened if its requests then reach a laxer wildcard.
package apidiff

import (
	"slices"

	"github.com/keygate/keygate/catalog"
)

// An Effect is what a change does to callers. An edit can have two: a scope in the
// place of another both loosens and breaks.
type Effect string

// The effects, in the order in which [Compare] lists them.
const (
	// Loosens admits, shows or allows something that wasn't before.
	Loosens Effect = "loosens"
	// Breaks may refuse a call that was admitted.
	Breaks Effect = "breaks"
	// Adds serves what answered 404 or 405.
	Adds Effect = "adds"
)

// A Change is one effect on one operation, or on the whole API.
type Change struct {
	// Operation is a method and a template, or empty for the whole API.
	Operation string `json:"operation,omitempty"`
	Effect    Effect `json:"effect"`
	// Text is the rest of a sentence about it, such as "is public".
	Text string `json:"text"`

	sparesSubscribers bool
	// keptIssuers, if any, are those whose clients it spares.
	keptIssuers []string
}

// String returns the sentence.
func (c Change) String() string {
	if c.Operation == "" {
		return "the API " + c.Text
	}
	return c.Operation + " " + c.Text
}

// Compare returns the changes from old to next, which should both be valid. What
// can't be compared is reported as loosened. Settings that decide nobody's access,
// such as a description or a backend, make no change.
func Compare(old, next catalog.API) []Change {
	changes := slices.Concat(compareSettings(old, next), compareOperations(old, next))
	if !isServed(old.State) {
		changes = slices.DeleteFunc(changes, func(c Change) bool { return c.Effect == Breaks })
	}
	order := []Effect{Loosens, Breaks, Adds}
	slices.SortStableFunc(changes, func(a, b Change) int { return slices.Index(order, a.Effect) - slices.Index(order, b.Effect) })
	return changes
}

// Has reports whether any of the changes has the effect.
func Has(changes []Change, effect Effect) bool {
	return slices.ContainsFunc(changes, func(c Change) bool { return c.Effect == effect })
}

// A Subscriber is an application that is subscribed to the API.
type Subscriber struct {
	// Application is its ID. Name and Owner are only passed on.
	Application string                    `json:"application"`
	Name        string                    `json:"name,omitempty"`
	Owner       string                    `json:"owner,omitempty"`
	State       catalog.SubscriptionState `json:"state"`
	// Issuers are those of its clients. If it is empty, they may be any.
	Issuers []string `json:"issuers,omitempty"`
}

// A Loss names the calls that a subscriber may no longer be able to make.
type Loss struct {
	Subscriber
	// Whole reports a change to the whole API. Operations has the others.
	Whole      bool     `json:"whole,omitempty"`
	Operations []string `json:"operations,omitempty"`
}

// Losses returns the subscribers whom the result of [Compare] can refuse. Nobody but
// the authorization server knows a caller's scopes and roles, so an operation that
// asks for more counts against every subscriber who is admitted now.
func Losses(changes []Change, subscribers []Subscriber) (losses []Loss) {
	for _, s := range subscribers {
		if s.State != catalog.SubscriptionActive && s.State != catalog.SubscriptionProductionBlocked {
			continue
		}
		loss, named := Loss{Subscriber: s}, map[string]bool{}
		for _, c := range changes {
			switch {
			case c.Effect != Breaks || c.spares(s) || named[c.Operation]:
			case c.Operation == "":
				loss.Whole = true
			default:
				loss.Operations, named[c.Operation] = append(loss.Operations, c.Operation), true
			}
		}
		if loss.Whole || len(loss.Operations) > 0 {
			losses = append(losses, loss)
		}
	}
	return losses
}

func (c Change) spares(s Subscriber) bool {
	return c.sparesSubscribers || len(s.Issuers) > 0 && subset(s.Issuers, c.keptIssuers)
}

func subset[T comparable](part, whole []T) bool { return len(missing(part, whole)) == 0 }

// missing returns the items of part that whole lacks.
func missing[T comparable](part, whole []T) (items []T) {
	for _, item := range part {
		if !slices.Contains(whole, item) {
			items = append(items, item)
		}
	}
	return items
}
