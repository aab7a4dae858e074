package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
)

// RegisterClient registers a client for an application, at the Issuer and with
// the Sandbox of which. Its scopes follow from the subscriptions, and the rest of
// metadata is held to [Config]. Its name defaults to the application's, with
// "-sandbox" after it for a sandbox client, since some servers want names unique.
//
// The result has the ClientID and the Secret, which is never shown again. It has
// no registration access token: that is the catalog's. What the server granted
// otherwise than it was asked goes to the [Listener].
func (p *Portal) RegisterClient(ctx context.Context, application string, which Client, metadata keymanager.ClientMetadata) (keymanager.Client, error) {
	if which.ID != "" {
		return keymanager.Client{}, fail(ErrInvalid, "Client.ID is set, but the server chooses it")
	}
	return p.register(ctx, application, which, 0, func(_ *txn, app Application, which Client) (keymanager.ClientMetadata, registration, error) {
		if i := app.slot(which); i >= 0 {
			return metadata, registration{}, slotTaken(app.Clients[i])
		}
		name := app.Name
		if which.Sandbox {
			name += "-sandbox"
		}
		if metadata.Name = cmp.Or(metadata.Name, name); len(metadata.GrantTypes) == 0 {
			metadata.GrantTypes = slices.Clone(p.c.config.GrantTypes[:1])
		}
		return withResponseTypes(metadata), registration{}, nil
	})
}

// RenewClient replaces a registered client with a new one that has the same
// metadata, and returns it as [Portal.RegisterClient] does. The subscriptions
// stay. The old client loses them at once, and is deleted.
//
// Both exist for a moment, which a server that wants names unique refuses. After
// a refusal it is asked once more, with "-renewed" added to the name or taken off.
// If the old client can't be deleted, that goes to the [Listener].
func (p *Portal) RenewClient(ctx context.Context, application string, which Client) (keymanager.Client, error) {
	return p.RenewClientWith(ctx, application, which, keymanager.ClientMetadata{}, 0)
}

// RenewClientWith is [Portal.RenewClient] with changes as in [Portal.UpdateClient],
// for a server that can't update clients.
//
// The old client keeps the subscriptions for overlap, so that its program can move
// without a gap. That is no cure for a leak. The gate then refuses it, and the
// application's next change or [Publisher.Reconcile] deletes it. Any renewal ends an
// earlier overlap.
func (p *Portal) RenewClientWith(ctx context.Context, application string, which Client, changes keymanager.ClientMetadata, overlap time.Duration) (keymanager.Client, error) {
	if overlap < 0 || overlap > MaxOverlap {
		return keymanager.Client{}, fail(ErrInvalid, "the overlap is %s, and must be from 0 to %d days", overlap, MaxOverlap/(24*time.Hour))
	}
	if err := p.c.config.allow(changes); err != nil {
		return keymanager.Client{}, invalid(err)
	}
	renew := func(rename func(string) string) (keymanager.Client, error) {
		return p.register(ctx, application, which, overlap, func(t *txn, app Application, which Client) (keymanager.ClientMetadata, registration, error) {
			_, r, err := findRegistration(t, app, which)
			m := r.Metadata.with(withResponseTypes(changes)).request()
			m.Name = rename(m.Name)
			return m, r, err
		})
	}
	client, err := renew(func(name string) string { return name })
	if errors.Is(err, keymanager.ErrRejected) && !errors.Is(err, errNoSecret) || errors.Is(err, keymanager.ErrConflict) {
		return renew(otherName)
	}
	return client, err
}

func otherName(name string) string {
	const mark = "-renewed"
	if plain, marked := strings.CutSuffix(name, mark); marked && plain != "" {
		return plain
	}
	return name + mark
}

// UpdateClient changes a registered client's metadata at its server. An empty
// string or a nil slice keeps a member, and an empty slice clears it. Whatever
// differs at the server is asked for again, so no changes at all put a client back.
//
// A [*SyncError] means that the server took the update, and the client still isn't
// as it should be. [errors.ErrUnsupported] calls for [Portal.RenewClientWith]. After
// any other error, repeat the call: nothing else will.
func (p *Portal) UpdateClient(ctx context.Context, application string, which Client, changes keymanager.ClientMetadata) error {
	if err := p.c.config.allow(changes); err != nil {
		return invalid(err)
	}
	task, err := p.registeredClient(ctx, application, which)
	if err != nil {
		return err
	}
	changes = withResponseTypes(changes)
	s := p.c.newSyncer()
	v, err := s.visit(ctx, task.key, &changes)
	if err != nil {
		s.conclude(ctx, v, nil)
		s.tellFailures(ctx)
		if errors.Is(err, lease.ErrBusy) {
			p.c.tell(ctx, v.failure(errors.New("the update wasn't sent, so repeat it")).Notice())
		}
		return fmt.Errorf("catalog: updating a client: %w", err)
	}
	s.failures = v.faults()
	return s.err()
}

// MapClient gives an application a client that was made out of band, once the
// server has accepted its secret. A wrong secret is [keymanager.ErrRejected].
// Where the server can't tell, the error is [errors.ErrUnsupported], and the
// operator vouches with [Publisher.MapClient].
func (p *Portal) MapClient(ctx context.Context, application string, client Client, secret string) (Application, error) {
	km, err := p.c.server(client.Issuer)
	if err != nil {
		return Application{}, err
	}
	if err := cmp.Or(text.CheckID("Client.ID", client.ID), text.CheckID("the secret", secret)); err != nil {
		return Application{}, invalid(err)
	}
	if _, err := p.Application(ctx, application); err != nil {
		return Application{}, err
	}
	bounded, cancel := context.WithTimeout(ctx, p.c.config.Timeout)
	defer cancel()
	if err := km.VerifyClient(bounded, client.ID, secret); errors.Is(err, errors.ErrUnsupported) {
		return Application{}, fmt.Errorf("catalog: the server can't check a secret, so the operator must vouch for the client: %w", err)
	} else if err != nil {
		return Application{}, fmt.Errorf("catalog: checking the secret of client %q: %w", client.ID, err)
	}
	return p.c.Publisher().MapClient(ctx, application, client)
}

// RemoveClient takes a client from an application. A registered one is deleted
// at its server. The ID of an outgoing client ends its overlap.
func (p *Portal) RemoveClient(ctx context.Context, application string, which Client) error {
	return p.remove(ctx, application, func(s *syncer) { s.removal(ctx, application) }, func(t *txn, app Application) error {
		if app.dropOutgoing(which) {
			t.putApplication(app)
			return nil
		}
		i, err := app.pick(which)
		if err != nil {
			return err
		}
		app.phaseOut(app.Clients[i], t.Now(), 0)
		releaseClient(t, app.Clients[i])
		app.Clients = slices.Delete(app.Clients, i, i+1)
		t.putApplication(app)
		return nil
	})
}

// releaseClient frees a mapped client's id. A registered one stays taken until
// it is deleted at the server, or it could be mapped and then deleted.
func releaseClient(t *txn, client Client) {
	if client.Mapped {
		t.Delete(keys.Client(client.Issuer, client.ID))
	}
}

// slot returns the index of the client with the same Issuer and Sandbox, or -1.
func (a Application) slot(which Client) int {
	return slices.IndexFunc(a.Clients, func(c Client) bool { return c.Issuer == which.Issuer && c.Sandbox == which.Sandbox })
}

// pick returns the index of the one client that an argument describes.
func (a Application) pick(which Client) (int, error) {
	fits := func(c Client) bool {
		return c.Sandbox == which.Sandbox && c.Issuer == cmp.Or(which.Issuer, c.Issuer) && c.ID == cmp.Or(which.ID, c.ID)
	}
	i := slices.IndexFunc(a.Clients, fits)
	if i < 0 {
		return 0, fail(ErrNotFound, "application %q has no such %s client", a.ID, which.keyType())
	}
	if slices.ContainsFunc(a.Clients[i+1:], fits) {
		return 0, fail(ErrInvalid, "Client.Issuer is empty, but application %q has clients at several servers", a.ID)
	}
	return i, nil
}

func (c Client) keyType() string {
	if c.Sandbox {
		return "sandbox"
	}
	return "production"
}

func slotTaken(c Client) error {
	return fail(ErrConflict, "the application already has the %s client %q at %s; renew or remove that", c.keyType(), c.ID, c.Issuer)
}

func clientTaken(id string) error { return fail(ErrConflict, "client %q is already in use", id) }
