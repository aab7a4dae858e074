package catalog

import (
	"cmp"

	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/throttle"
)

// An Application is a developer's program. Subscriptions belong to it, so they
// outlast its clients.
type Application struct {
	// ID and Owner are set by the Portal and never change.
	ID    string `json:"id"`
	Owner string `json:"owner"`

	// Identity is the verified owner, which Owner, being free text, can't prove.
	// Package manage sets it, with a name for people to read and the teammates.
	Identity  Identity   `json:"identity,omitzero"`
	OwnerName string     `json:"owner_name,omitempty"`
	Teammates []Teammate `json:"teammates,omitempty"`

	// Name is unique among the owner's applications.
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`

	// Clients holds at most one production and one sandbox client per issuer.
	Clients []Client `json:"clients,omitempty"`

	// Outgoing has the clients that [Portal.RenewClientWith] replaced, until
	// they are deleted.
	Outgoing []OutgoingClient `json:"outgoing,omitempty"`

	// Limit is the [Access].ApplicationLimit. Only the Publisher sets it.
	Limit throttle.Limit `json:"limit,omitzero"`

	// Revision is set by the catalog, and changes whenever the application does.
	Revision int64 `json:"revision,omitempty"`
}

// A Client is an application's identity at one authorization server.
//
// As an argument, its Issuer and Sandbox pick one of the application's clients,
// and the zero value is the production client at the catalog's only server. An
// ID, if given, must be that client's.
type Client struct {
	Issuer  string `json:"issuer"`
	ID      string `json:"id"`
	Sandbox bool   `json:"sandbox,omitempty"`

	// Mapped reports that the client was made out of band. The catalog never
	// changes or deletes such a client at the server.
	Mapped bool `json:"mapped,omitempty"`
}

// A Subscription lets an application's clients call an API.
type Subscription struct {
	Application string            `json:"application"` // the ID
	API         string            `json:"api"`         // the ID
	Plan        string            `json:"plan,omitempty"`
	State       SubscriptionState `json:"state"`

	// Reason is why the developer asked for it, and Answer is why a manager gave it
	// its State. Each is at most 2,000 bytes.
	Reason string `json:"reason,omitempty"`
	Answer string `json:"answer,omitempty"`
	// BlockedWith is set by the catalog, where a block came from another application
	// of the same verified owner, to that one's ID.
	BlockedWith string `json:"blocked_with,omitempty"`

	// Revision is set by the catalog, and changes whenever the subscription does.
	Revision int64 `json:"revision,omitempty"`
}

const maxRemark = 2000

func (s Subscription) checkRemarks() error {
	return invalid(cmp.Or(
		text.Check("Subscription.Reason", s.Reason, maxRemark, "\t\r\n"),
		text.Check("Subscription.Answer", s.Answer, maxRemark, "\t\r\n"),
	))
}
