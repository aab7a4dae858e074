package catalog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
)

// A planner returns the metadata to register, and the id of a client to replace.
type planner func(t *txn, app Application, which Client) (m keymanager.ClientMetadata, replaces string, err error)

// register records its intent, asks the server, and attaches the answer.
func (p *Portal) register(ctx context.Context, application string, which Client, plan planner) (keymanager.Client, error) {
	km, err := p.c.server(which.Issuer)
	if err != nil {
		return keymanager.Client{}, err
	}
	if err := p.c.needKey(); err != nil {
		return keymanager.Client{}, err
	}
	which.Issuer = km.Issuer()
	k := registrationKey(application, newID())
	var replaces string
	intent, err := write(ctx, p.c, func(t *txn) (r registration, err error) {
		app, err := p.application(t, application)
		if err != nil {
			return r, err
		}
		var m keymanager.ClientMetadata
		if m, replaces, err = plan(t, app, which); err != nil {
			return r, err
		}
		if err := p.c.config.allow(m); err != nil {
			return r, invalid(err)
		}
		r = registration{
			Owner: p.owner, Issuer: which.Issuer, Sandbox: which.Sandbox, Asked: t.Now().UTC().Truncate(time.Second),
			Metadata: metadata{}.with(m), Scopes: p.c.scopesOf(t, application, which), Lease: p.c.newLease(t),
		}
		t.Put(k, r)
		return r, nil
	})
	if err != nil {
		return keymanager.Client{}, err
	}
	client, err := p.c.create(ctx, km, k, intent, replaces)
	if client.ClientID != "" {
		// This deletes the client that lost, old or new. A failure is only logged,
		// since a secret beside an error would be thrown away.
		p.c.newSyncer().application(ctx, application).log()
	}
	if err != nil {
		return keymanager.Client{}, err
	}
	client.Registration = keymanager.Registration{ClientID: client.ClientID}
	return client, nil
}

func (c *Catalog) create(ctx context.Context, km keymanager.KeyManager, k storage.Key, intent registration, replaces string) (keymanager.Client, error) {
	request := intent.Metadata.request()
	request.Scopes = intent.Scopes
	call, cancel := c.detach(ctx)
	defer cancel()
	client, failure := km.RegisterClient(call, request)
	if err := text.CheckID("the new client's id", client.ClientID); err != nil {
		client, failure = keymanager.Client{}, firstError(failure, fmt.Errorf("%w: %w", keymanager.ErrUnavailable, err))
	}
	if failure != nil {
		failure = fmt.Errorf("catalog: registering a client: %w", failure)
	}

	var conflict error
	err := c.settle(ctx, func(t *txn) error {
		if stored, _ := records.Get[registration](t, k); stored.ClientID != "" {
			return nil // an earlier try was committed after all
		}
		r := intent
		r.Lease, r.ClientID = lease.Lease{}, client.ClientID
		switch _, taken := records.Get[string](t, clientKey(r.Issuer, r.ClientID)); {
		case r.ClientID == "" && (refused(failure) || hasTwin(t, k, r)):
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
			t.Put(clientKey(r.Issuer, r.ClientID), k.Parent)
			if failure == nil {
				conflict = attach(t, k.Parent, r.client(), replaces)
			}
		}
		return nil
	})
	if err != nil && client.ClientID != "" {
		return keymanager.Client{}, errors.Join(err, c.withdraw(ctx, km, client.Registration))
	}
	return client, firstError(failure, err, conflict)
}

// hasTwin reports whether an earlier try went unanswered too, so that retries in
// an outage leave one note for the operator.
func hasTwin(t *txn, k storage.Key, r registration) bool {
	for record := range t.Records(registrationKey(k.Parent, "")) {
		other := records.Decode[registration](t, record)
		if record.Key != k && other.client() == r.client() && other.Metadata.Name == r.Metadata.Name && other.Lease.Holder == "" {
			return true
		}
	}
	return false
}

// attach fails if the application has changed under the registration.
func attach(t *txn, application string, client Client, replaces string) error {
	app, err := t.application(application)
	switch i := app.slot(client); {
	case err != nil:
		return err
	case i >= 0 && (app.Clients[i].ID != replaces || app.Clients[i].Mapped):
		return slotTaken(app.Clients[i])
	case i >= 0:
		app.Clients[i] = client
	case replaces != "":
		return fail(ErrConflict, "client %q was removed meanwhile", replaces)
	default:
		app.Clients = append(app.Clients, client)
	}
	t.putApplication(app)
	return nil
}

// withdraw deletes a new client that couldn't be stored.
func (c *Catalog) withdraw(ctx context.Context, km keymanager.KeyManager, r keymanager.Registration) error {
	if access, _ := c.Access(ctx, "", km.Issuer(), r.ClientID); access.ApplicationID != "" {
		return nil
	}
	call, cancel := c.detach(ctx)
	defer cancel()
	if err := km.DeleteClient(call, r); err != nil {
		return fmt.Errorf("catalog: client %q is left at the server: %w", r.ClientID, err)
	}
	return nil
}
