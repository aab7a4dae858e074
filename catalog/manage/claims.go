package manage

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/catalog/internal/trail"
)

// A ClientClaim is a client that a developer says is theirs, and can't prove. It counts
// for nothing until an operator approves it.
type ClientClaim struct {
	Application     string         `json:"application"`
	ApplicationName string         `json:"application_name,omitempty"`
	By              string         `json:"by"`
	Client          catalog.Client `json:"client"`
	At              time.Time      `json:"at"`
}

// claimKey allows one claim for each place that a client can have.
func claimKey(application string, client catalog.Client) storage.Key {
	return keys.Claim(application, keys.Digest(client.Issuer, strconv.FormatBool(client.Sandbox)))
}

func claimEntry(verb string, claim ClientClaim) trail.Entry {
	return trail.Entry{Action: "claim." + verb, Application: claim.Application, Detail: "client " + claim.Client.ID + " at " + claim.Client.Issuer}
}

// MapClient brings a client that was made elsewhere. With no secret, or a server that
// can't check one, it waits for an operator, unless the person is one.
func (s *Session) MapClient(ctx context.Context, application string, client catalog.Client, secret string) (waits bool, err error) {
	client.Issuer, client.Mapped = s.m.issuerOf(client), true
	settle := func(t *txn, _ catalog.Application) error { t.Delete(claimKey(application, client)); return nil }
	err = s.within(ctx, application, asMember, settle, func(ctx context.Context, p *catalog.Portal) (err error) {
		if secret != "" {
			if _, err = p.MapClient(ctx, application, client, secret); !errors.Is(err, errors.ErrUnsupported) {
				return err
			}
		}
		if waits = !s.person.Operator; !waits {
			_, err = s.m.catalog.Publisher().MapClient(ctx, application, client)
			return err
		}
		return s.claim(ctx, application, client)
	})
	return waits && err == nil, err
}

// claim doesn't look whether another application has the client, which the person
// mustn't learn.
func (s *Session) claim(ctx context.Context, application string, client catalog.Client) error {
	if issuers := s.m.catalog.Issuers(); !slices.Contains(issuers, client.Issuer) {
		return refuse(catalog.ErrInvalid, "issuer", "the issuer must be one of %q", issuers)
	}
	if err := text.CheckID("the client's id", client.ID); err != nil {
		return invalid("id", err)
	}
	return s.update(ctx, func(t *txn) error {
		app, err := s.application(t, application, asMember)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(app.Clients, func(c catalog.Client) bool { return c.Issuer == client.Issuer && c.Sandbox == client.Sandbox }) {
			return refuse(catalog.ErrConflict, "", "the application already has such a client at %s; remove that first", client.Issuer)
		}
		claim := ClientClaim{Application: application, By: s.person.Name, Client: client, At: t.Now().UTC().Truncate(time.Second)}
		t.Put(claimKey(application, client), claim)
		trail.Note(t, claimEntry("create", claim))
		return nil
	})
}

// ClientClaims lists an application's or, for an operator who names none, all.
func (s *Session) ClientClaims(ctx context.Context, application string, q catalog.Query) (page []ClientClaim, next string, err error) {
	first, refusal := keys.Claim(application, ""), s.needDeveloper()
	if application == "" {
		first.Name, refusal = "", s.needOperator()
	}
	pager, err := newPager[ClientClaim](q, refusal)
	if err != nil {
		return nil, "", err
	}
	prefix := first.Name
	first.Name = max(prefix, q.After)
	return pager.Result(s.view(ctx, func(t *txn) error {
		if _, err := s.application(t, application, asMember); err != nil && application != "" {
			return err
		}
		for batch := range t.Batches(first) {
			apps := t.Many(records.KeysOf(batch, func(name string) storage.Key { id, _, _ := strings.Cut(name, " "); return keys.Application(id) }))
			for i, r := range batch {
				claim := records.Decode[ClientClaim](t, r)
				claim.ApplicationName = decodeApplication(t, apps[i]).Name
				if !strings.HasPrefix(r.Name, prefix) || !pager.Offer(r.Name, claim, pager.Finds(claim.ApplicationName, claim.By, claim.Client.ID)) {
					return nil
				}
			}
		}
		return nil
	}))
}

// SettleClaim lets an operator approve or refuse a claim, and its developer withdraw it.
// The client's ID must be given, since a developer may have changed the claim meanwhile.
func (s *Session) SettleClaim(ctx context.Context, application string, client catalog.Client, approve bool) error {
	client.Issuer, client.Mapped = s.m.issuerOf(client), true
	end := func(t *txn) error {
		if _, err := s.application(t, application, asMember); err != nil {
			return err
		}
		claim, _ := records.Get[ClientClaim](t, claimKey(application, client))
		if claim.Client != client {
			return refuse(catalog.ErrNotFound, "", "the application has no claim to that client")
		}
		t.Delete(claimKey(application, client))
		trail.Note(t, claimEntry(map[bool]string{true: "approve", false: "delete"}[approve], claim))
		return nil
	}
	if !approve {
		return s.update(ctx, end)
	}
	if err := cmp.Or(s.needOperator(), invalid("id", text.CheckID("the client's id", client.ID))); err != nil {
		return err
	}
	_, err := s.m.catalog.Publisher().MapClient(s.guarded(ctx, "", end), application, client)
	return err
}
