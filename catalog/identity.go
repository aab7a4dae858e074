package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/text"
)

// An Identity is someone whom an authorization server vouches for: a user by Issuer
// and Subject, or a program by Issuer and Client. The zero value is nobody.
type Identity struct {
	Issuer  string `json:"issuer"`
	Subject string `json:"subject,omitempty"`
	Client  string `json:"client,omitempty"`
}

// IsZero reports whether the identity is nobody's.
func (id Identity) IsZero() bool { return id == Identity{} }

// String returns text such as "alice at https://login.example.com".
func (id Identity) String() string {
	switch {
	case id.IsZero():
		return "nobody"
	case id.Client != "":
		return "client " + id.Client + " at " + id.Issuer
	}
	return id.Subject + " at " + id.Issuer
}

// Validate returns an [ErrInvalid] unless the identity has an issuer, and either a
// subject or a client.
func (id Identity) Validate() error { return invalid(id.check("Identity")) }

func (id Identity) check(field string) error {
	if (id.Subject == "") == (id.Client == "") {
		return fmt.Errorf("%s needs either a subject or a client", field)
	}
	return cmp.Or(text.CheckID(field+".Issuer", id.Issuer), text.CheckID(field+"'s subject or client", id.Subject+id.Client))
}

func (id Identity) digest() string { return keys.Digest(id.Issuer, id.Subject, id.Client) }

// A Teammate shares an application with its owner.
type Teammate struct {
	Identity Identity `json:"identity"`
	// Name is for people to read, and proves nothing.
	Name string `json:"name,omitempty"`
}

// AssignApplication gives an application a verified owner in place of any that it had,
// with a name for people to read. Its Owner stays as it is, and its open invitations end.
func (p *Publisher) AssignApplication(ctx context.Context, id string, to Identity, name string) (Application, error) {
	if err := cmp.Or(to.check("Application.Identity"), text.Check("Application.OwnerName", name, text.MaxName, "")); err != nil {
		return Application{}, invalid(err)
	}
	return write(ctx, p.c, func(t *txn) (Application, error) {
		app, err := t.application(id)
		if err != nil || app.Identity == to && app.OwnerName == name {
			return app, err
		}
		for r := range t.Records(keys.Invitation(id, "")) {
			t.Delete(r.Key)
		}
		t.Delete(keys.Member(app.Identity.digest(), id))
		t.Put(keys.Member(to.digest(), id), true)
		app.Identity, app.OwnerName = to, name
		app.Teammates = slices.DeleteFunc(app.Teammates, func(mate Teammate) bool { return mate.Identity == to })
		return t.putApplication(app), nil
	})
}

// forgetPeople deletes what package manage keeps beside an application.
func forgetPeople(t *txn, app Application) {
	if !app.Identity.IsZero() {
		t.Delete(keys.Member(app.Identity.digest(), app.ID))
	}
	for _, mate := range app.Teammates {
		t.Delete(keys.Member(mate.Identity.digest(), app.ID))
	}
	for r := range t.Records(keys.Invitation(app.ID, "")) {
		t.Delete(r.Key)
	}
	claims := keys.Claim(app.ID, "")
	for r := range t.Records(claims) {
		if !strings.HasPrefix(r.Name, claims.Name) {
			break
		}
		t.Delete(r.Key)
	}
}
