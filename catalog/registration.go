package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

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
	Metadata metadata  `json:"metadata"`
	Scopes   []string  `json:"scopes,omitempty"`

	Sealed    []byte `json:"sealed,omitempty"`    // the URI and the token
	Rotations int    `json:"rotations,omitempty"` // of the token

	// Unsure marks an update whose answer wasn't stored: the server may have
	// other scopes, and another token.
	Unsure bool        `json:"unsure,omitempty"`
	Lease  lease.Lease `json:"lease,omitzero"`
}

func (r registration) client() Client {
	return Client{Issuer: r.Issuer, ID: r.ClientID, Sandbox: r.Sandbox}
}

func findRegistration(t *txn, app Application, which Client) (storage.Key, registration, error) {
	i, err := app.pick(which)
	if err != nil {
		return storage.Key{}, registration{}, err
	}
	for record := range t.Records(registrationKey(app.ID, "")) {
		if r := records.Decode[registration](t, record); r.client() == app.Clients[i] {
			return record.Key, r, nil
		}
	}
	return storage.Key{}, registration{}, fail(ErrConflict, "client %q is mapped, so only its server's administrator can change it", app.Clients[i].ID)
}

// A clientTask is a registration and what should become of it.
type clientTask struct {
	registration
	exists bool
	keep   bool
	scopes []string
}

func (c *Catalog) clientTask(t *txn, k storage.Key) clientTask {
	r, revision := records.Get[registration](t, k)
	app, _ := t.application(k.Parent)
	task := clientTask{registration: r, exists: revision != 0, keep: slices.Contains(app.Clients, r.client())}
	if task.keep {
		task.scopes = c.scopesOf(t, k.Parent, r.client())
	}
	return task
}

func (task clientTask) done() bool {
	return !task.exists || task.keep && !task.Unsure && slices.Equal(task.Scopes, task.scopes)
}

// registration brings one client in step, and sends a developer's changes with
// that if there are any.
func (s *syncer) registration(ctx context.Context, k storage.Key, changes *keymanager.ClientMetadata) (task clientTask, err error) {
	var held lease.Lease
	var credentials keymanager.Registration
	err = s.c.acquire(ctx, func(t *txn) (err error) {
		switch task = s.c.clientTask(t, k); {
		case changes != nil && !task.keep:
			return fail(ErrNotFound, "the client was removed meanwhile")
		case changes == nil && task.done(), task.ClientID == "" && task.Lease.Held(t):
			return nil
		case task.ClientID == "":
			return manual{fmt.Errorf("a registration at %s got no answer: if the server has clients named %q from then on that no application uses, delete them",
				task.Asked.Format(time.RFC3339), task.Metadata.Name)}
		case task.Lease.Held(t):
			return lease.ErrBusy
		}
		if err := s.reachable(task.Issuer); err != nil {
			return err
		}
		if credentials, _, err = s.c.keys.Open(k, task.Sealed); err != nil {
			return manual{err}
		}
		r := task.registration
		held = s.c.newLease(t)
		r.Lease, r.Unsure = held, r.Unsure || task.keep
		t.Put(k, r)
		return nil
	})
	if err != nil || held.Holder == "" {
		return task, err
	}
	credentials.ClientID = task.ClientID
	if task.keep {
		return task, s.updateClient(ctx, k, task, held, credentials, changes)
	}
	return task, s.deleteClient(ctx, k, task, held, credentials)
}

func (s *syncer) updateClient(ctx context.Context, k storage.Key, task clientTask, held lease.Lease, old keymanager.Registration, changes *keymanager.ClientMetadata) error {
	request := *cmp.Or(changes, &keymanager.ClientMetadata{})
	request.Scopes = task.scopes
	call, cancel := s.c.detach(ctx)
	defer cancel()
	client, failure := s.c.servers[task.Issuer].UpdateClient(call, old, request)
	s.note(task.Issuer, failure)

	fresh := old
	fresh.URI, fresh.AccessToken = cmp.Or(client.URI, old.URI), cmp.Or(client.AccessToken, old.AccessToken)
	err := s.c.settle(ctx, func(t *txn) error {
		r, revision := records.Get[registration](t, k)
		if revision == 0 {
			return nil
		}
		// Even a caller that overran its lease has the only good token, unless
		// another has stored a newer one.
		if fresh != old && r.Rotations == task.Rotations {
			r.Sealed, r.Rotations = s.c.keys.Seal(k, fresh), r.Rotations+1
		}
		if failure == nil {
			r.Scopes, r.Metadata = task.scopes, r.Metadata.with(request)
		}
		if r.Lease.Holder == held.Holder {
			r.Lease, r.Unsure = lease.Lease{}, failure != nil && (task.Unsure || !refused(failure))
		} else if t.Now().After(held.Until) {
			r.Unsure = true
		}
		t.Put(k, r)
		return nil
	})
	switch {
	case errors.Is(failure, keymanager.ErrNotFound):
		return manual{fmt.Errorf("the server no longer honours the registration, so renew the client: %w", failure)}
	case errors.Is(failure, errors.ErrUnsupported):
		return manual{fmt.Errorf("the server can't update clients, so renew this one or give it the scopes %q there: %w", task.scopes, failure)}
	}
	return firstError(failure, err)
}

func (s *syncer) deleteClient(ctx context.Context, k storage.Key, task clientTask, held lease.Lease, credentials keymanager.Registration) error {
	call, cancel := s.c.detach(ctx)
	defer cancel()
	failure := s.c.servers[task.Issuer].DeleteClient(call, credentials)
	// A server answers a lost token as it does a deleted client:
	// https://www.rfc-editor.org/rfc/rfc7592#section-2.3.
	if errors.Is(failure, keymanager.ErrNotFound) && !task.Unsure {
		failure = nil
	}
	s.note(task.Issuer, failure)
	err := s.c.settle(ctx, func(t *txn) error {
		switch r, revision := records.Get[registration](t, k); {
		case revision != 0 && failure == nil:
			t.Delete(k)
			t.Delete(clientKey(r.Issuer, r.ClientID))
		case r.Lease.Holder == held.Holder:
			r.Lease = lease.Lease{}
			t.Put(k, r)
		}
		return nil
	})
	if errors.Is(failure, keymanager.ErrNotFound) || errors.Is(failure, errors.ErrUnsupported) {
		return manual{fmt.Errorf("the client can't be deleted from here, so delete it at the server if it is still there: %w", failure)}
	}
	return firstError(failure, err)
}
