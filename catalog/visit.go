package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/keymanager"
)

// A visit is the calls about one client that are made under one lease.
type visit struct {
	clientTask            // changes with each reply
	before     clientTask // as it was found

	s           *syncer
	km          keymanager.KeyManager
	held        lease.Lease
	credentials keymanager.Registration
	// current reports whether the latest read showed the client, as shown.
	current bool
	shown   keymanager.ClientMetadata
}

// visit brings one client in step, and sends a developer's changes with that if
// there are any. The result is never nil.
func (s *syncer) visit(ctx context.Context, k storage.Key, changes *keymanager.ClientMetadata) (*visit, error) {
	v := &visit{s: s, clientTask: clientTask{key: k}}
	var update bool
	err := s.acquire(ctx, func() *SyncError { return v.failure(nil) }, func(t *txn) (err error) {
		v.before = s.c.clientTask(t, k)
		v.clientTask, v.held = v.before, lease.Lease{}
		v.Granted = v.Granted.Clone()
		update = v.keep && (changes != nil || !v.done() || s.asksAgain(v.clientTask))
		return v.begin(t, changes != nil, update)
	})
	switch {
	case v.exists && v.ClientID == "" && errors.Is(err, lease.ErrBusy):
		return v, v.unanswered()
	case err != nil || v.held.Holder == "":
		return v, err
	}

	call, cancel := s.c.detach(ctx)
	defer cancel()
	var failure error
	switch {
	case !v.keep:
		return v, v.delete(call)
	case update:
		failure = v.update(call, changes)
	default:
		failure = v.readBack(call)
	}
	return v, cmp.Or(failure, v.store(ctx, true))
}

// asksAgain reports whether scopes that were withheld are worth another request,
// since an administrator may have allowed them. Reconcile doesn't undo what one has
// taken away, nor risk a secret that nobody would get.
func (s *syncer) asksAgain(task clientTask) bool {
	return slices.ContainsFunc(task.Granted.Open(), func(d granted.Difference) bool {
		return slices.ContainsFunc(task.needs, func(n need) bool {
			return n.lacks(d) && (n.api == s.subscribed || s.audit && d.Cause != granted.Drifted && !task.Granted.Rotates)
		})
	})
}

// begin takes the lease, if there is a call to make.
func (v *visit) begin(t *txn, changing, update bool) (err error) {
	c := v.s.c
	switch {
	case changing && !v.keep:
		return fail(ErrNotFound, "the client was removed meanwhile")
	case !v.exists:
		return nil
	case v.Lease.Held(t):
		return busy(v.Lease)
	case v.ClientID == "":
		return v.unanswered()
	}
	if stale := v.staleRefusals(); v.keep && len(stale) > 0 {
		v.Granted.Refuse(granted.Without(v.Granted.Refused(), stale), v.Granted.Refusal)
		t.Put(v.key, v.registration)
	}
	v.km = c.servers[v.Issuer]
	idle := v.keep && !update
	if idle && !v.s.audit {
		return nil
	}
	if v.credentials, _, err = c.keys.Open(v.key, v.Sealed); err != nil {
		return manual{codeNoKey, err}
	}
	if idle && (v.km == nil || v.Granted.Unread) {
		return nil
	}
	if err := v.s.reachable(v.Issuer); err != nil {
		return err
	}
	v.credentials.ClientID, v.held = v.ClientID, c.newLease(t)
	r := v.registration
	r.Lease, r.Unsure = v.held, r.Unsure || update
	t.Put(v.key, r)
	return nil
}

// store keeps what the replies so far have shown.
func (v *visit) store(ctx context.Context, release bool) error {
	c, rotations := v.s.c, v.Rotations
	return c.settle(ctx, func(t *txn) error {
		r, revision := records.Get[registration](t, v.key)
		if revision == 0 {
			return nil
		}
		stored, _, _ := c.keys.Open(v.key, r.Sealed)
		stored.ClientID = v.ClientID
		// Even a caller that overran its lease has the only good token, unless
		// another has stored a newer one.
		if stored != v.credentials && r.Rotations == rotations {
			r.Sealed, r.Rotations = c.keys.Seal(v.key, v.credentials), r.Rotations+1
			v.Rotations = r.Rotations
		}
		r.Metadata, r.Scopes, r.Granted, r.Stuck = v.Metadata, v.Scopes, v.Granted, v.Stuck
		r.Handing = r.Handing && v.Handing
		if r.Lease.Holder == v.held.Holder && release {
			r.Lease, r.Unsure = lease.Lease{}, v.Unsure
		} else if r.Lease.Holder != v.held.Holder && t.Now().After(v.held.Until) {
			r.Unsure = true
		}
		t.Put(v.key, r)
		return nil
	})
}

// absorb takes in a reply. Every reply about a client that exists comes through
// here, and its credentials count even beside an error.
func (v *visit) absorb(ctx context.Context, reply keymanager.Client, failure error, written bool) {
	v.credentials.URI = cmp.Or(reply.URI, v.credentials.URI)
	v.credentials.AccessToken = cmp.Or(reply.AccessToken, v.credentials.AccessToken)
	if reply.ClientID = v.ClientID; v.Granted.NewSecret(reply, written) {
		v.handOver(ctx, reply, written)
	}
	if failure == nil {
		v.s.mention(ctx, v.clientTask, v.Granted.CompareClient(v.request(), reply, written))
	}
}

func (v *visit) handOver(ctx context.Context, reply keymanager.Client, written bool) {
	if !written && errors.Is(v.km.VerifyClient(ctx, v.ClientID, reply.Secret), keymanager.ErrRejected) {
		v.s.c.tell(ctx, v.remark(codeChanged,
			"the server shows another secret than it issued and doesn't accept that one, so it is taken for a hash; renew the client if its secret stops working"))
		return
	}
	take := listenerOf(ctx).Secret
	v.Granted.Rotates, v.Granted.Untaken = v.Granted.Rotates || written, false
	switch {
	case v.key == v.s.ownKey:
		v.s.own(reply)
	case take == nil:
		v.Granted.Untaken = true
	default:
		v.Handing, reply.Registration = false, keymanager.Registration{ClientID: v.ClientID}
		take(v.key.Parent, v.client(), reply)
	}
}

// mention tells of the new differences that are no faults.
func (s *syncer) mention(ctx context.Context, task clientTask, fresh []granted.Difference) {
	if fresh = slices.DeleteFunc(fresh, task.matters); len(fresh) > 0 {
		s.c.tell(ctx, task.remark(codeChanged, "unlike what was asked, it %s", granted.Describe(fresh)))
	}
}

// read stores a new token at once, since the calls that follow may take long.
func (v *visit) read(ctx context.Context) (failure, err error) {
	known := v.credentials
	reply, failure := v.km.ReadClient(ctx, known)
	v.absorb(ctx, reply, failure, false)
	if v.current, v.shown = failure == nil, reply.Metadata; v.credentials != known {
		err = v.store(ctx, false)
	}
	return failure, err
}

func (v *visit) readBack(ctx context.Context) error {
	failure, err := v.read(ctx)
	if digest := v.Granted.Digest; failure == nil && err == nil && v.Granted.Untaken && !v.before.Granted.Untaken {
		// A server may replace the secret on every read, and would then break the
		// client again after each renewal.
		failure, err = v.read(ctx)
		v.Granted.Unread = v.Granted.Digest != digest
	}
	v.s.reached(v.Issuer, failure)
	switch {
	case errors.Is(failure, keymanager.ErrNotFound):
		failure = v.notHonoured(failure)
	case errors.Is(failure, errors.ErrUnsupported), errors.Is(failure, keymanager.ErrRejected) && refused(failure):
		failure = nil // the server doesn't allow it
	case clientreply.IsOutage(failure):
		return fmt.Errorf("reading it back: %w", failure)
	case failure != nil:
		failure = manual{codeNotRead, fmt.Errorf("it can't be read back, and won't be again if this is dismissed: %w", failure)}
	}
	v.Stuck = stuckAt(failure)
	return cmp.Or(failure, err)
}

func (v *visit) notHonoured(failure error) error {
	what := "the server no longer honours the registration: the client is gone, or has another registration access token"
	if isGone(failure, v.credentials) {
		what = "the client is gone from the server"
	}
	return manual{codeNotHonoured, fmt.Errorf("%s, so renew the client: %w", what, failure)}
}

func (v *visit) delete(ctx context.Context) error {
	failure := v.km.DeleteClient(ctx, v.credentials)
	if isGone(failure, v.credentials) {
		failure = nil
	}
	v.s.note(v.Issuer, failure)
	switch {
	case errors.Is(failure, keymanager.ErrNotFound):
		failure = manual{codeNotDeleted, fmt.Errorf(
			"the server no longer honours the registration, which doesn't show that the client is gone, so delete it at the server if it is still there: %w", failure)}
	case v.s.lasting(failure):
		failure = manual{codeNotDeleted, fmt.Errorf("the client can't be deleted from here, so delete it at the server if it is still there: %w", failure)}
	}
	return cmp.Or(failure, v.s.c.settle(ctx, func(t *txn) error {
		switch r, revision := records.Get[registration](t, v.key); {
		case revision != 0 && failure == nil:
			t.Delete(v.key)
			t.Delete(keys.Client(r.Issuer, r.ClientID))
			forgetOutgoing(t, v.key.Parent, r.client())
		case r.Lease.Holder == v.held.Holder:
			r.Lease, r.Stuck = lease.Lease{}, stuckAt(failure)
			t.Put(v.key, r)
		}
		return nil
	}))
}
