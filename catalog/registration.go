package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

// A registration is a client as its server last confirmed it. It is stored
// before the client exists, and until the client is deleted, so the work that is
// left is always its difference from the application.
type registration struct {
	Owner    string    `json:"owner"`
	Issuer   string    `json:"issuer"`
	Sandbox  bool      `json:"sandbox,omitempty"`
	Asked    time.Time `json:"asked"`
	ClientID string    `json:"client_id,omitempty"` // empty until the server answers

	// Metadata and Scopes are what the server last took, and Granted is what it
	// made of them.
	Metadata metadata      `json:"metadata"`
	Scopes   []string      `json:"scopes,omitempty"`
	Granted  granted.State `json:"granted,omitzero"`

	Sealed    []byte `json:"sealed,omitempty"`    // the URI and the token
	Rotations int    `json:"rotations,omitempty"` // of the token

	// Unsure marks an update whose answer wasn't stored: the server may have
	// other scopes, and another token.
	Unsure bool `json:"unsure,omitempty"`
	// Handing marks a renewed client whose secret has yet to be returned.
	Handing bool `json:"handing,omitempty"`
	// Stuck is the latest call's failure, if no retry will cure it.
	Stuck stuck       `json:"stuck,omitzero"`
	Lease lease.Lease `json:"lease,omitzero"`

	// DeletedName is the application's name, once that is deleted.
	DeletedName string `json:"deleted_name,omitempty"`
}

type stuck struct {
	Code string `json:"code"`
	Text string `json:"text"`
}

// stuckAt returns zero for an error that isn't manual.
func stuckAt(err error) stuck {
	if m, ok := errors.AsType[manual](err); ok {
		return stuck{m.code, m.Error()}
	}
	return stuck{}
}

func (r registration) client() Client {
	return Client{Issuer: r.Issuer, ID: r.ClientID, Sandbox: r.Sandbox}
}

// request returns all that the client was asked to have.
func (r registration) request() keymanager.ClientMetadata {
	m := r.Metadata.request()
	m.Scopes = append([]string{}, r.Scopes...)
	return m
}

func findRegistration(t *txn, app Application, which Client) (storage.Key, registration, error) {
	i, err := app.pick(which)
	if err != nil {
		return storage.Key{}, registration{}, err
	}
	for record := range t.Records(keys.Registration(app.ID, "")) {
		if r := records.Decode[registration](t, record); r.client() == app.Clients[i] {
			return record.Key, r, nil
		}
	}
	return storage.Key{}, registration{}, fail(ErrConflict, "client %q is mapped, so only its server's administrator can change it", app.Clients[i].ID)
}

// registeredClient is findRegistration in one of the owner's applications.
func (p *Portal) registeredClient(ctx context.Context, application string, which Client) (clientTask, error) {
	return read(ctx, p.c, func(t *txn) (clientTask, error) {
		app, err := p.application(t, application)
		if err != nil {
			return clientTask{}, err
		}
		k, _, err := findRegistration(t, app, which)
		if err != nil {
			return clientTask{}, err
		}
		return p.c.clientTask(t, k), nil
	})
}

// A need is the scopes that one subscription brings to a client.
type need struct {
	api    string
	scopes []string
}

// A clientTask is a registration and what should become of it.
type clientTask struct {
	registration
	key    storage.Key
	exists bool
	keep   bool
	needs  []need
	scopes []string // sorted and never nil, since nil would keep those that it has
}

func (c *Catalog) clientTask(t *txn, k storage.Key) clientTask {
	r, revision := records.Get[registration](t, k)
	app, _ := t.application(k.Parent)
	task := clientTask{registration: r, key: k, exists: revision != 0, keep: app.uses(r.client())}
	if task.keep {
		task.needs = needsOf(t, k.Parent, r.client())
		task.scopes = c.scopesFor(task.needs)
	}
	return task
}

func (c *Catalog) scopesFor(needs []need) []string {
	scopes := slices.Clone(c.config.Scopes)
	for _, n := range needs {
		scopes = append(scopes, n.scopes...)
	}
	return granted.Union(scopes)
}

// done reports whether the server has answered for all that the client should have.
func (task clientTask) done() bool {
	return !task.exists || task.keep && !task.Unsure && slices.Equal(task.Scopes, granted.Without(task.scopes, task.Granted.Refused()))
}

// staleRefusals are those of scopes that the client no longer needs.
func (task clientTask) staleRefusals() []string {
	return granted.Without(task.Granted.Refused(), task.scopes)
}

// failure returns err as a fault of this client.
func (task clientTask) failure(err error) *SyncError {
	return SyncError{Issuer: task.Issuer, Application: task.key.Parent, ClientID: task.ClientID, Sandbox: task.Sandbox}.with(err, repairID(task.key))
}

func (task clientTask) remark(code, format string, args ...any) Notice {
	return task.failure(nil).remark(code, format, args...)
}

// unanswered is the fault of a registration that has no client.
func (task clientTask) unanswered() error {
	what := "got no answer"
	if task.Lease.Holder != "" {
		what = "hasn't ended, so its process has died unless it is still running"
	}
	return manual{codeUnanswered, fmt.Errorf("a registration at %s %s: if the server has clients named %q from then on that no application uses, delete them",
		task.Asked.Format(time.RFC3339), what, task.Metadata.Name)}
}

// faults returns how a client that is in use differs from what was asked.
func (task clientTask) faults() (faults []*SyncError) {
	if task.Granted.Untaken {
		faults = append(faults, task.failure(manual{codeSecretLost, errors.New(
			"the server has given it a new secret with nobody there to take it, so its owner must renew the client unless they have that secret")}))
	}
	open := task.Granted.Open()
	for _, n := range task.needs {
		lacking := slices.DeleteFunc(slices.Clone(open), func(d granted.Difference) bool { return !n.lacks(d) })
		if len(lacking) > 0 {
			fault := task.failure(task.withheld(n.api, lacking))
			fault.API = n.api
			faults = append(faults, fault)
		}
	}
	open = slices.DeleteFunc(open, func(d granted.Difference) bool { return task.needed(d) || !task.matters(d) })
	if len(open) > 0 {
		faults = append(faults, task.failure(manual{codeDiffers, fmt.Errorf(
			"it isn't as it was asked for: it %s; update or renew the client to ask again", granted.Describe(open))}))
	}
	return faults
}

func (n need) lacks(d granted.Difference) bool {
	return d.Member == granted.Scope && !d.Added && slices.Contains(n.scopes, d.Value)
}

func (task clientTask) needed(d granted.Difference) bool {
	return slices.ContainsFunc(task.needs, func(n need) bool { return n.lacks(d) })
}

// matters reports whether a difference is a fault. No API depends on the scopes of
// [Config], and a server may grant one such as openid without listing it, so the
// lack of one isn't.
func (task clientTask) matters(d granted.Difference) bool {
	return !d.Accepted && (d.Member != granted.Scope || d.Added || d.Cause == granted.Drifted || task.needed(d))
}

func (task clientTask) withheld(api string, lacking []granted.Difference) error {
	const cure = "allow that at the server, and then update or renew the client"
	what := fmt.Sprintf("it %s, which API %q needs", granted.Describe(lacking), api)
	switch lacking[0].Cause {
	case granted.Refused:
		return manual{codeScopes, fmt.Errorf("%s: %w; %s", what, storedRefusal(task.Granted.Refusal), cure)}
	case granted.Drifted:
		return manual{codeScopes, fmt.Errorf("%s, since it was changed at the server; update or renew the client to ask again", what)}
	}
	return manual{codeScopes, fmt.Errorf("%s, since the server left that out of what it granted; %s", what, cure)}
}

// A storedRefusal is the text of a [keymanager.ErrRejected].
type storedRefusal string

func (r storedRefusal) Error() string { return string(r) }
func (storedRefusal) Unwrap() error   { return keymanager.ErrRejected }

// standing returns every fault that the store knows of.
func (task clientTask) standing() []*SyncError {
	switch {
	case task.ClientID == "":
		return []*SyncError{task.failure(task.unanswered())}
	case task.Stuck.Code != "":
		return []*SyncError{task.failure(manual{task.Stuck.Code, errors.New(task.Stuck.Text)})}
	case !task.keep:
		return []*SyncError{task.failure(errors.New("it has yet to be deleted there"))}
	case !task.done():
		return append(task.faults(), task.failure(errors.New("it has yet to be updated there")))
	}
	return append(task.faults(), task.unhanded()...)
}

func (task clientTask) unhanded() []*SyncError {
	if !task.Handing {
		return nil
	}
	return []*SyncError{task.failure(manual{codeSecretLost, errors.New(
		"the renewal that made it hasn't ended, so its owner must renew the client again unless they got its secret")})}
}
