package catalog

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// MaxOverlap is the longest that a renewed client and its successor both work.
const MaxOverlap = 30 * 24 * time.Hour

// An OutgoingClient has been replaced, and keeps its subscriptions for a while.
type OutgoingClient struct {
	Client
	Until time.Time `json:"until"`
}

// phaseOut is for a client that is losing its place. It ends the overlap of the one
// before, so that replacing or removing a client leaves no older secret working.
func (a *Application) phaseOut(old Client, now time.Time, overlap time.Duration) {
	a.Outgoing = slices.DeleteFunc(a.Outgoing, func(o OutgoingClient) bool { return o.Issuer == old.Issuer && o.Sandbox == old.Sandbox })
	if overlap > 0 {
		a.Outgoing = append(a.Outgoing, OutgoingClient{old, now.Add(overlap).UTC()})
	}
}

// dropOutgoing reports whether which has the ID of an outgoing client.
func (a *Application) dropOutgoing(which Client) bool {
	before := len(a.Outgoing)
	a.Outgoing = slices.DeleteFunc(a.Outgoing, func(o OutgoingClient) bool { return o.ID == which.ID && o.Issuer == cmp.Or(which.Issuer, o.Issuer) })
	return len(a.Outgoing) < before
}

func forgetOutgoing(t *txn, application string, client Client) {
	if app, _ := t.application(application); app.dropOutgoing(client) {
		t.putApplication(app)
	}
}

// allClients yields each client, and the end of its overlap if it is outgoing.
func (a Application) allClients() iter.Seq2[Client, *time.Time] {
	return func(yield func(Client, *time.Time) bool) {
		for _, client := range a.Clients {
			if !yield(client, nil) {
				return
			}
		}
		for _, o := range a.Outgoing {
			if !yield(o.Client, &o.Until) {
				return
			}
		}
	}
}

// uses reports whether the client has the application's subscriptions now.
func (a Application) uses(client Client) bool {
	for c, until := range a.allClients() {
		if c == client {
			return until == nil || time.Now().Before(*until)
		}
	}
	return false
}
