package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/keymanager"
)

// update gives a client its scopes, and a developer's changes if there are any.
func (v *visit) update(ctx context.Context, changes *keymanager.ClientMetadata) error {
	// The read finds a drift before the update buries it. Its failure is left for
	// the update to meet, since a server may allow one and not the other.
	if _, err := v.read(ctx); err != nil {
		return err
	}
	request := *cmp.Or(changes, &keymanager.ClientMetadata{})
	if changes != nil {
		request = v.Metadata.only(v.Granted.Open()).with(request).request()
	}
	failure := v.negotiate(ctx, request, changes != nil)
	v.s.note(v.Issuer, failure)
	if failure == nil && granted.NeedsSecret(request.AuthMethod) && v.Granted.Digest == "" && !granted.NeedsSecret(cmp.Or(v.before.Metadata.AuthMethod, basicAuth)) {
		v.Granted.Untaken = true // it needs a secret now, and the reply had none
	}

	switch {
	case errors.Is(failure, keymanager.ErrNotFound):
		failure = v.notHonoured(failure)
	case changes != nil && v.s.lasting(failure) && !refusesMetadata(failure):
		return fmt.Errorf("the server can't update the client, so renew it with the changes: %w", cannotUpdate{failure})
	case changes != nil && failure != nil:
		return failure
	case v.s.lasting(failure):
		failure = manual{codeNotUpdated, fmt.Errorf("the server can't update the client, so renew it to give it the scopes %q%s, or do that at the server: %w",
			v.scopes, v.waitingAPIs(), failure)}
	}
	v.Stuck = stuckAt(failure)
	return failure
}

// cannotUpdate gives one kind to the many answers with which servers say so.
type cannotUpdate struct{ error }

func (e cannotUpdate) Unwrap() []error { return []error{e.error, errors.ErrUnsupported} }

// waitingAPIs names the APIs whose scopes the client has yet to get.
func (v *visit) waitingAPIs() string {
	var apis []string
	for _, n := range v.needs {
		if len(granted.Without(n.scopes, v.Scopes)) > 0 {
			apis = append(apis, n.api)
		}
	}
	if len(apis) == 0 {
		return ""
	}
	return ", which it needs for API " + granted.List(apis)
}

// negotiate asks for everything. After a refusal it asks for each API's new scopes
// by themselves, so that one API's don't hold up the rest, or put the blame on them.
func (v *visit) negotiate(ctx context.Context, changes keymanager.ClientMetadata, changing bool) error {
	added := granted.Without(v.scopes, v.Scopes)
	refusal := v.send(ctx, changes, v.scopes)
	if len(added) == 0 || !refusesMetadata(refusal) {
		return refusal
	}
	if kept := granted.Without(v.scopes, added); changing || v.Unsure || !slices.Equal(kept, v.Scopes) {
		if err := v.send(ctx, changes, kept); err != nil {
			return err
		}
	}
	for _, n := range append(slices.Clone(v.needs), need{scopes: v.s.c.config.Scopes}) {
		scopes := granted.Union(v.Scopes, n.scopes)
		if len(scopes) == len(v.Scopes) || len(scopes) == len(v.scopes) {
			continue // nothing new, or what was refused at first
		}
		if err := v.send(ctx, keymanager.ClientMetadata{}, scopes); refusesMetadata(err) {
			refusal = err
		} else if err != nil {
			return err
		}
	}
	v.s.mention(ctx, v.clientTask, v.Granted.Refuse(granted.Without(v.scopes, v.Scopes), refusal.Error()))
	return nil
}

// send makes one update.
func (v *visit) send(ctx context.Context, changes keymanager.ClientMetadata, scopes []string) error {
	request := changes
	if v.current {
		// An update replaces everything, so the server's default would take the place
		// of what its read leaves out.
		request = v.Metadata.notIn(v.shown).with(changes).request()
	}
	request.Scopes = scopes
	known, had := v.credentials, v.Scopes
	reply, failure := v.km.UpdateClient(ctx, known, request)
	if failure == nil {
		v.Metadata, v.Scopes, v.Unsure = v.Metadata.with(changes), scopes, false
	} else if !hadNoEffect(failure) {
		v.Unsure = true
	}
	v.absorb(ctx, reply, failure, true)
	if failure == nil {
		v.s.confirmScopes(ctx, v.clientTask, had)
	}
	return failure
}

// confirmScopes says so if a server's reply is silent on scopes that an API needs.
func (s *syncer) confirmScopes(ctx context.Context, task clientTask, had []string) {
	if task.Granted.Shown[granted.Scope] != nil {
		return
	}
	for _, n := range task.needs {
		if added := granted.Without(n.scopes, had); len(added) > 0 && len(granted.Without(added, task.Scopes)) == 0 {
			notice := task.remark(codeUnconfirmed, "the server's reply lists no scopes, so only a token will show whether it has %s, which API %q needs",
				granted.List(added), n.api)
			notice.API = n.api
			s.c.tell(ctx, notice)
		}
	}
}
