package catalog

import (
	"net/url"
	"time"

	"github.com/keygate/keygate/throttle"
)

// A Match is the answer to "which operation is this?". The zero value is no
// operation.
type Match struct {
	// Route is nil unless an operation matched. It is shared: don't change it.
	Route *Route
	// Rest is the path after the API's context and version, still escaped.
	Rest string
	// Allow lists the methods that the path has, when the one asked for isn't
	// among them.
	Allow string
	// Ambiguous reports that a backend could read the path as another operation.
	Ambiguous bool
}

// A Route is an operation with all that the gate needs to know of its API.
type Route struct {
	API     string // the ID
	Name    string
	Context string
	Version string
	Blocked bool
	Limit   throttle.Limit // of the whole API

	// Backend and SandboxBackend are nil where the API has none.
	Backend        *url.URL
	SandboxBackend *url.URL
	// Backends are all the production backends, of which Backend is the first. If
	// it is empty, Backend is the only one.
	Backends []*url.URL
	// These are the API's.
	BackendHost        string
	BackendCertificate string
	Timeout            time.Duration

	// Deprecation and Sunset are the values of those headers, or empty.
	Deprecation, Sunset string

	// Operation is the method and the template, such as "GET /photos/{id}".
	Operation string
	// Policy is the operation's, completed with the API's settings. Its API is
	// empty where subscriptions are optional.
	Policy Policy
}

// Access is the answer to "is this client subscribed?". The zero value is no.
type Access struct {
	// State is the subscription's, or empty if there is none.
	State SubscriptionState
	Plan  Plan
	// APIBlocked reports that the API is blocked for every client.
	APIBlocked bool

	// The rest is about the client, and is set whether or not it is subscribed.
	ApplicationID    string
	ApplicationName  string
	ApplicationOwner string
	ApplicationLimit throttle.Limit // over all APIs; zero leaves the gate's
	Sandbox          bool           // the client is the application's sandbox key
}

// SubscriptionState says whether a subscription admits calls.
type SubscriptionState string

// The states of a subscription.
const (
	SubscriptionActive   SubscriptionState = "active"
	SubscriptionOnHold   SubscriptionState = "on-hold"
	SubscriptionRejected SubscriptionState = "rejected"
	SubscriptionBlocked  SubscriptionState = "blocked"
	// SubscriptionProductionBlocked still admits sandbox keys.
	SubscriptionProductionBlocked SubscriptionState = "production-blocked"
)

// A Plan is the limits that a subscription is under.
type Plan struct {
	Name  string         `json:"name"`
	Quota throttle.Limit `json:"quota,omitzero"`
	Burst throttle.Limit `json:"burst,omitzero"`
}
