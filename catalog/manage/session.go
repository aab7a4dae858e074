package manage

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/around"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

// A Person is whom a [Session] acts for. An operator is a publisher and a developer too.
type Person struct {
	// Identity is zero for nobody, and for a token that doesn't show whom it is for.
	Identity catalog.Identity `json:"identity,omitzero"`
	// Name is for people to read, and proves nothing.
	Name      string `json:"name,omitempty"`
	Developer bool   `json:"developer"`
	Publisher bool   `json:"publisher"`
	Operator  bool   `json:"operator"`
}

// A Session acts for one caller, during one request. It is not for concurrent use.
//
// Its lists return a page, and the After of the next. A page that was filtered may
// be short or empty and still have a next.
type Session struct {
	m        *Manager
	door     string
	person   Person
	hasToken bool
	roles    []string // of a user
	shared   Grant    // by the person's groups
	expected int64    // a revision

	notices []catalog.Notice
	secrets []Credentials
}

// As returns a session for a verified caller. The zero Caller is nobody. The door
// names the way in, for the audit trail.
//
// Take the caller from an access token, never from an ID token alone: their subjects
// can differ, and every door must see one person as the same.
func (m *Manager) As(caller middleware.Caller, door string) *Session {
	s := &Session{m: m, door: door, hasToken: caller.Issuer != ""}
	id := catalog.Identity{Issuer: caller.Issuer}
	switch caller.Kind {
	case keymanager.User:
		id.Subject = caller.Subject
	case keymanager.Application:
		id.Client = caller.ClientID
	}
	if id.Validate() != nil {
		return s
	}
	s.person = Person{Identity: id, Name: nameOf(caller, id)}
	s.person.Operator = slices.ContainsFunc(m.config.Operators, func(g Group) bool { return g.has(caller) })
	s.person.Publisher, s.person.Developer = s.person.Operator, s.person.Operator
	if caller.Kind == keymanager.User {
		s.person.Developer, s.roles = true, caller.Roles()
	}
	for _, g := range m.config.Publishers {
		if g.has(caller) {
			s.person.Publisher, s.shared = true, s.shared.with(g.Grant)
		}
	}
	return s
}

func nameOf(caller middleware.Caller, id catalog.Identity) string {
	var claims struct {
		Username string `json:"preferred_username"`
	}
	_ = caller.Claims(&claims) // a name is a courtesy
	name := strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, cmp.Or(id.Client, caller.Username, claims.Username, id.Subject))
	return strings.ToValidUTF8(name[:min(len(name), text.MaxName)], "")
}

func digest(id catalog.Identity) string { return keys.Digest(id.Issuer, id.Subject, id.Client) }

// Person returns whom the session acts for.
func (s *Session) Person() Person { return s.person }

// Expect makes the session's change of an API, an application, a subscription or a
// grant fail with [ErrStale] unless that is at the revision. Zero takes any.
func (s *Session) Expect(revision int64) { s.expected = revision }

// Notices returns what the session's changes had to say. A change that is stored,
// but that a server lacks, is no error: it is a notice with Left set.
func (s *Session) Notices() []catalog.Notice { return s.notices }

// Secrets returns the new secrets that a server issued unasked, as some do with each
// update of a client. They are stored nowhere, so show them.
func (s *Session) Secrets() []Credentials { return s.secrets }

// A Rank is the least that a call asks of a person.
type Rank int

// The ranks. Anybody includes nobody.
const (
	Anybody Rank = iota
	Developer
	Publisher
	Operator
)

// Need fails as a call for that rank would. Every call checks for itself: this lets a
// door refuse before it reads a large input.
func (s *Session) Need(rank Rank) error {
	switch rank {
	case Anybody:
		return nil
	case Developer:
		return s.needDeveloper()
	case Publisher:
		return s.needPublisher()
	}
	return s.needOperator()
}

func (s *Session) need(has bool, who string) error {
	switch {
	case has:
		return nil
	case !s.hasToken:
		return refuse(ErrSignIn, "", "sign in first")
	case s.person.Identity.IsZero():
		return refuse(ErrForbidden, "", "the token doesn't show whether it is a user's or an application's, or whose")
	}
	return refuse(ErrForbidden, "", "only %s may do this", who)
}

func (s *Session) needDeveloper() error { return s.need(s.person.Developer, "a user") }
func (s *Session) needPublisher() error {
	return s.need(s.person.Publisher, "a publisher or an operator")
}
func (s *Session) needOperator() error { return s.need(s.person.Operator, "an operator") }

// fresh compares a stored revision with those that the caller has seen.
func (s *Session) fresh(stored, seen int64) error {
	if cmp.Or(seen, stored) != stored || cmp.Or(s.expected, stored) != stored {
		return refuse(ErrStale, "", "it has changed since you read it; read it again, and repeat your change")
	}
	return nil
}

type txn = records.Txn

func (s *Session) view(ctx context.Context, read func(*txn) error) error {
	return s.m.store.View(ctx, records.In(read))
}

// update is for the records that the catalog's own methods don't write.
func (s *Session) update(ctx context.Context, write func(*txn) error) error {
	return s.m.store.Update(s.acting(ctx, ""), records.In(write))
}

// acting returns the context of a change. The person is told all about the
// application with the ID own, new secrets included, and little about any other.
func (s *Session) acting(ctx context.Context, own string) context.Context {
	listener := catalog.Listener{Notice: func(n catalog.Notice) { s.note(n, own) }}
	if own != "" {
		listener.Secret = func(application string, which catalog.Client, issued keymanager.Client) {
			s.secrets = append(s.secrets, Credentials{application, which, issued.Secret, issued.SecretExpiresAt})
		}
	}
	ctx = catalog.WithActor(ctx, catalog.Actor{Door: s.door, Identity: s.person.Identity, Name: s.person.Name})
	return catalog.WithListener(ctx, listener)
}

// guarded is acting for a call of the catalog that may go ahead only if check, run
// in the change's own transaction, allows it.
func (s *Session) guarded(ctx context.Context, own string, check func(*txn) error) context.Context {
	return around.With(s.acting(ctx, own), func(t *txn, write func() error) error {
		if err := check(t); err != nil {
			return err
		}
		return write()
	})
}

// settled turns the error of a change that was stored after all into a notice.
func (s *Session) settled(err error, own string) error {
	fault, stored := errors.AsType[*catalog.SyncError](err)
	if !stored {
		return err
	}
	s.note(fault.Notice(), own)
	return nil
}

func (s *Session) note(n catalog.Notice, own string) {
	if n.Left {
		s.m.config.Logger.Warn("manage: work is left for Reconcile", "code", n.Code, "notice", n.Text, "repair", n.RepairID)
	}
	if n, shown := s.shown(n, own); shown && !slices.Contains(s.notices, n) {
		s.notices = append(s.notices, n)
	}
}

// shown keeps from all but operators the clients of others, and the cause of an
// outage, which can name what lies behind the gateway.
func (s *Session) shown(n catalog.Notice, own string) (catalog.Notice, bool) {
	switch {
	case s.person.Operator:
		return n, true
	case n.Application != "" && n.Application != own:
		return catalog.Notice{Left: true, Text: "a subscriber's client isn't in step at its server; an operator can see why, and mend it"}, n.Left
	case n.Code == "":
		n.Text = "the change is stored, but the authorization server doesn't have it yet; an operator can see why, and mend it"
	}
	n.RepairID = ""
	return n, true
}
