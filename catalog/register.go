package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
)

const (
	basicAuth = "client_secret_basic"
	postAuth  = "client_secret_post"
)

var errNoSecret = errors.New("the reply has no secret")

// A planner returns the metadata to register, and the client to replace, if any.
type planner func(t *txn, app Application, which Client) (m keymanager.ClientMetadata, replaces registration, err error)

// register never leaves the authentication method to the server, whose default may
// be a public client. Where the developer named none, it asks for Basic, and then
// for the other way to send a secret.
func (p *Portal) register(ctx context.Context, application string, which Client, overlap time.Duration, plan planner) (keymanager.Client, error) {
	var unnamed bool
	with := func(method string) (keymanager.Client, error) {
		return p.registerOnce(ctx, application, which, overlap, func(t *txn, app Application, which Client) (keymanager.ClientMetadata, registration, error) {
			m, replaces, err := plan(t, app, which)
			unnamed, m.AuthMethod = m.AuthMethod == "", cmp.Or(m.AuthMethod, method)
			return m, replaces, err
		})
	}
	client, err := with(basicAuth)
	if unnamed && mayRefuseAuthMethod(err) {
		if client, again := with(postAuth); !mayRefuseAuthMethod(again) {
			return client, again
		}
	}
	return client, err
}

// registerOnce records its intent, asks the server, and attaches the answer.
func (p *Portal) registerOnce(ctx context.Context, application string, which Client, overlap time.Duration, plan planner) (keymanager.Client, error) {
	km, err := p.c.server(which.Issuer)
	if err != nil {
		return keymanager.Client{}, err
	}
	if err := p.c.needKey(); err != nil {
		return keymanager.Client{}, err
	}
	which.Issuer = km.Issuer()
	var replaces registration
	var unanswered []clientTask
	task, err := write(ctx, p.c, func(t *txn) (task clientTask, err error) {
		app, err := p.application(t, application)
		if err != nil {
			return task, err
		}
		var m keymanager.ClientMetadata
		if m, replaces, err = plan(t, app, which); err != nil {
			return task, err
		}
		if err := p.c.config.allow(m); err != nil {
			return task, invalid(err)
		}
		unanswered = p.c.unansweredAt(t, application, which)
		task = clientTask{key: keys.Registration(application, newID()), needs: needsOf(t, application, which)}
		task.registration = registration{
			Owner: p.owner, Issuer: which.Issuer, Sandbox: which.Sandbox, Asked: t.Now().UTC().Truncate(time.Second),
			Metadata: metadata{}.with(m), Lease: p.c.newLease(t),
			// A scope that the server refuses must not stand in the way of a renewal.
			Scopes:  granted.Without(p.c.scopesFor(task.needs), replaces.Granted.Refused()),
			Granted: granted.State{Rotates: replaces.Granted.Rotates, Unread: replaces.Granted.Unread},
		}
		t.Put(task.key, task.registration)
		return task, nil
	})
	if err != nil {
		return keymanager.Client{}, err
	}
	s := p.c.newSyncer()
	s.overlap = overlap
	client, err := s.create(ctx, km, &task, replaces.ClientID)
	if client.ClientID != "" {
		client = s.finish(ctx, task, client, err == nil)
	}
	if err != nil {
		return keymanager.Client{}, err
	}
	for _, earlier := range unanswered {
		p.c.tell(ctx, earlier.failure(earlier.unanswered()).Notice())
	}
	client.Registration = keymanager.Registration{ClientID: client.ClientID}
	return client, nil
}

// unansweredAt returns the earlier tries that may have left a client behind.
func (c *Catalog) unansweredAt(t *txn, application string, which Client) (tasks []clientTask) {
	for record := range t.Records(keys.Registration(application, "")) {
		if r := records.Decode[registration](t, record); r.client() == (Client{Issuer: which.Issuer, Sandbox: which.Sandbox}) {
			tasks = append(tasks, c.clientTask(t, record.Key))
		}
	}
	return tasks
}

// finish deletes the client that lost, old or new. Its faults go to the listener,
// since a secret beside an error would be thrown away.
func (s *syncer) finish(ctx context.Context, task clientTask, client keymanager.Client, attached bool) keymanager.Client {
	if attached {
		s.failures = task.faults()
	}
	// The new client is updated too if it has yet to ask for some scope, and that
	// may replace its secret.
	s.own = func(issued keymanager.Client) {
		client.Secret, client.SecretExpiresAt = issued.Secret, issued.SecretExpiresAt
	}
	s.ownKey = task.key
	s.application(ctx, task.key.Parent).tellFailures(ctx)
	if task.Handing {
		// If this fails, Reconcile asks whether the owner got the secret.
		_ = s.c.settle(ctx, func(t *txn) error {
			if r, _ := records.Get[registration](t, task.key); r.Handing {
				r.Handing = false
				t.Put(task.key, r)
			}
			return nil
		})
	}
	return client
}

func (s *syncer) create(ctx context.Context, km keymanager.KeyManager, task *clientTask, replaces string) (keymanager.Client, error) {
	c, k := s.c, task.key
	call, cancel := c.detach(ctx)
	defer cancel()
	client, failure := km.RegisterClient(call, task.request())
	if err := text.CheckID("the new client's id", client.ClientID); err != nil {
		client, failure = keymanager.Client{}, cmp.Or(failure, fmt.Errorf("%w: %w", keymanager.ErrUnavailable, err))
	}
	task.Lease, task.ClientID = lease.Lease{}, client.ClientID
	switch {
	case client.ClientID == "":
		failure = explainRegistration(failure, task.needs)
	case failure != nil:
		failure = fmt.Errorf("catalog: registering a client: %w", failure)
	case client.Secret == "" && granted.NeedsSecret(task.Metadata.AuthMethod):
		failure = fmt.Errorf("catalog: registering a client: %w: %w, which %s needs, so the client isn't kept; "+
			"let the server register confidential clients, or ask for the method none", keymanager.ErrRejected, errNoSecret, task.Metadata.AuthMethod)
	default:
		task.Granted.NewSecret(client, true)
		task.Handing = replaces != "" && client.Secret != ""
		s.mention(ctx, *task, task.Granted.CompareClient(task.request(), client, true))
		s.confirmScopes(ctx, *task, nil)
	}

	var conflict error
	err := c.settle(ctx, func(t *txn) error {
		if stored, _ := records.Get[registration](t, k); stored.ClientID != "" {
			return nil // an earlier try was committed after all
		}
		r := task.registration
		switch _, taken := records.Get[string](t, keys.Client(r.Issuer, r.ClientID)); {
		case r.ClientID == "" && (hadNoEffect(failure) || hasTwin(t, k, r)):
			t.Delete(k)
		case r.ClientID == "":
			t.Put(k, r) // the client may exist, and Reconcile will say so
		case taken != 0:
			// The server handed out a client that is another's: neither show nor delete it.
			conflict = clientTaken(r.ClientID)
			t.Delete(k)
		default:
			r.Sealed = c.keys.Seal(k, client.Registration)
			t.Put(k, r)
			t.Put(keys.Client(r.Issuer, r.ClientID), k.Parent)
			if failure == nil {
				conflict = attach(t, k.Parent, r.client(), replaces, s.overlap)
			}
		}
		return nil
	})
	if err != nil && client.ClientID != "" {
		return keymanager.Client{}, errors.Join(err, c.withdraw(ctx, km, client.Registration))
	}
	return client, cmp.Or(failure, err, conflict)
}

// hasTwin reports whether an earlier try went unanswered too, so that retries in
// an outage leave one note for the operator.
func hasTwin(t *txn, k storage.Key, r registration) bool {
	for record := range t.Records(keys.Registration(k.Parent, "")) {
		other := records.Decode[registration](t, record)
		if record.Key != k && other.client() == r.client() && other.Metadata.Name == r.Metadata.Name && other.Lease.Holder == "" {
			return true
		}
	}
	return false
}

// attach fails if the application has changed under the registration.
func attach(t *txn, application string, client Client, replaces string, overlap time.Duration) error {
	app, err := t.application(application)
	switch i := app.slot(client); {
	case err != nil:
		return err
	case i >= 0 && (app.Clients[i].ID != replaces || app.Clients[i].Mapped):
		return slotTaken(app.Clients[i])
	case i >= 0:
		app.phaseOut(app.Clients[i], t.Now(), overlap)
		app.Clients[i] = client
	case replaces != "":
		return fail(ErrConflict, "client %q was removed meanwhile", replaces)
	default:
		app.Clients = append(app.Clients, client)
	}
	t.putApplication(app)
	return nil
}

// withdraw deletes a new client that couldn't be stored, if no application has it.
func (c *Catalog) withdraw(ctx context.Context, km keymanager.KeyManager, r keymanager.Registration) error {
	call, cancel := c.detach(ctx)
	defer cancel()
	access, err := c.Access(call, "", km.Issuer(), r.ClientID)
	if err == nil && access.ApplicationID == "" {
		err = km.DeleteClient(call, r)
	}
	if err != nil {
		return fmt.Errorf("catalog: client %q is left at the server: %w", r.ClientID, err)
	}
	return nil
}
