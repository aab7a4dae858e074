package manage

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/trail"
)

const (
	invitationLife = 7 * 24 * time.Hour
	maxInvitations = 20 // open ones, of one application
	maxTeammates   = 50
)

// An Invitation lets one user join an application, within a week.
type Invitation struct {
	ID              string    `json:"id"`
	Application     string    `json:"application"`
	ApplicationName string    `json:"application_name"`
	InvitedBy       string    `json:"invited_by"`
	Expires         time.Time `json:"expires"`
	// Code is the secret for the link. Only [Session.Invite] returns it: a digest is stored.
	Code string `json:"code,omitempty"`
}

type storedInvitation struct {
	By      string    `json:"by"`
	Expires time.Time `json:"expires"`
}

func (i storedInvitation) to(app catalog.Application, id string) Invitation {
	return Invitation{ID: id, Application: app.ID, ApplicationName: app.Name, InvitedBy: i.By, Expires: i.Expires}
}

// Invite lets the owner make an invitation.
func (s *Session) Invite(ctx context.Context, application string) (invitation Invitation, err error) {
	secret := rand.Text()
	if err := s.update(ctx, func(t *txn) error {
		app, err := s.application(t, application, asOwner)
		if err != nil {
			return err
		}
		open, expired := invitationsOf(t, app)
		if len(open) >= maxInvitations {
			return refuse(catalog.ErrConflict, "", "the application has %d open invitations, which is the most; cancel one", maxInvitations)
		}
		for _, id := range expired {
			t.Delete(keys.Invitation(application, id))
		}
		stored := storedInvitation{s.person.Name, time.Now().Add(invitationLife).UTC().Truncate(time.Second)}
		invitation = stored.to(app, keys.Digest(secret))
		t.Put(keys.Invitation(application, invitation.ID), stored)
		trail.Note(t, trail.Entry{Action: "invitation.create", Application: application})
		return nil
	}); err != nil {
		return Invitation{}, err
	}
	invitation.Code = application + "." + secret
	return invitation, nil
}

func invitationsOf(t *txn, app catalog.Application) (open []Invitation, expired []string) {
	for r := range t.Records(keys.Invitation(app.ID, "")) {
		if stored := records.Decode[storedInvitation](t, r); time.Now().Before(stored.Expires) {
			open = append(open, stored.to(app, r.Name))
		} else {
			expired = append(expired, r.Name)
		}
	}
	return open, expired
}

// Invitations returns an application's open ones.
func (s *Session) Invitations(ctx context.Context, application string) (open []Invitation, err error) {
	err = s.view(ctx, func(t *txn) error {
		app, err := s.application(t, application, asMember)
		if err == nil {
			open, _ = invitationsOf(t, app)
		}
		return err
	})
	return open, err
}

func noInvitation() error {
	return refuse(catalog.ErrNotFound, "", "there is no such invitation: it may be used, cancelled or expired, so ask for another")
}

// CancelInvitation lets the owner end one.
func (s *Session) CancelInvitation(ctx context.Context, application, id string) error {
	return s.update(ctx, func(t *txn) error {
		if _, err := s.application(t, application, asOwner); err != nil {
			return err
		}
		if _, revision := records.Get[storedInvitation](t, keys.Invitation(application, id)); revision == 0 {
			return noInvitation()
		}
		t.Delete(keys.Invitation(application, id))
		trail.Note(t, trail.Entry{Action: "invitation.delete", Application: application})
		return nil
	})
}

func (s *Session) invited(t *txn, code string) (Invitation, catalog.Application, error) {
	application, secret, _ := strings.Cut(code, ".")
	id := keys.Digest(secret)
	stored, _ := records.Get[storedInvitation](t, keys.Invitation(application, id))
	if err := s.needDeveloper(); err != nil || !time.Now().Before(stored.Expires) {
		return Invitation{}, catalog.Application{}, cmp.Or(err, noInvitation())
	}
	app := applicationOf(t, application)
	return stored.to(app, id), app, nil
}

// Invitation looks at the one with a code, without using it up.
func (s *Session) Invitation(ctx context.Context, code string) (invitation Invitation, err error) {
	err = s.view(ctx, func(t *txn) (err error) { invitation, _, err = s.invited(t, code); return err })
	return invitation, err
}

// Join uses up an invitation, and makes the person a teammate. Someone who is in the
// team already leaves it open, so that an owner can try their own link.
func (s *Session) Join(ctx context.Context, code string) (app catalog.Application, err error) {
	me := s.person.Identity
	if err := s.update(ctx, func(t *txn) (err error) {
		var invitation Invitation
		switch invitation, app, err = s.invited(t, code); {
		case err != nil || app.Identity == me || teammate(app, me) >= 0:
			return err
		case len(app.Teammates) >= maxTeammates:
			return refuse(catalog.ErrConflict, "", "the application has %d teammates, which is the most", maxTeammates)
		}
		t.Delete(keys.Invitation(app.ID, invitation.ID))
		t.Put(keys.Member(digest(me), app.ID), false)
		app.Teammates = append(app.Teammates, catalog.Teammate{Identity: me, Name: s.person.Name})
		app = putApplication(t, app)
		return nil
	}); err != nil {
		return catalog.Application{}, err
	}
	return app, nil
}

// RemoveTeammate lets the owner remove anyone, and a teammate leave. A secret that they
// have seen works until its client is renewed.
func (s *Session) RemoveTeammate(ctx context.Context, application string, who catalog.Identity) error {
	return s.update(ctx, func(t *txn) error {
		app, err := s.application(t, application, standing(who != s.person.Identity))
		if err = cmp.Or(err, s.fresh(app.Revision, 0)); err != nil {
			return err
		}
		i := teammate(app, who)
		if i < 0 {
			return refuse(catalog.ErrNotFound, "", "the application has no such teammate")
		}
		t.Delete(keys.Member(digest(who), application))
		app.Teammates = slices.Delete(app.Teammates, i, i+1)
		putApplication(t, app)
		return nil
	})
}
