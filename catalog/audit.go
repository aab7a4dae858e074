package catalog

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog/internal/paging"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
)

// An Actor is who made a change.
type Actor struct {
	// Door is the way in: "admin", "portal", "command", or by default "go".
	Door string `json:"door"`
	// Identity is zero unless a token showed it.
	Identity Identity `json:"identity,omitzero"`
	// Name is for people to read, and proves nothing.
	Name string `json:"name,omitempty"`
}

// WithActor returns a context whose changes the audit trail records as the actor's.
// It gives no rights and takes none.
func WithActor(ctx context.Context, actor Actor) context.Context {
	return trail.WithActor(ctx, trail.Actor{Door: actor.Door, Identity: trail.Identity(actor.Identity), Name: actor.Name})
}

// An AuditEntry records one change. It is stored in the change's own transaction,
// and holds no secret.
type AuditEntry struct {
	At    time.Time `json:"at"`
	Actor Actor     `json:"actor"`
	// Action is a noun and a verb, such as "api.create" or "subscription.update".
	Action string `json:"action"`
	// API and Application are the IDs of what changed, where it has them.
	API         string       `json:"api,omitempty"`
	Application string       `json:"application,omitempty"`
	Detail      string       `json:"detail,omitempty"`
	Fields      []AuditField `json:"fields,omitempty"`
}

// An AuditField is a setting or an operation that changed. A value that isn't text
// is in JSON, and any is cut after 1,000 bytes.
type AuditField struct {
	Name string `json:"name"`
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

// An AuditQuery asks for one page of the audit trail. Zero fields keep everything.
type AuditQuery struct {
	Query
	API, Application string
	Actor            Identity
	// Action is a whole action, or its noun alone.
	Action string
	// From and To keep the entries of [From, To).
	From, To time.Time
}

// Audit lists the audit trail, newest first. A page looks at no more than 1,000
// entries, so one with a filter may be short or empty and still have a next.
func (p *Publisher) Audit(ctx context.Context, q AuditQuery) (page []AuditEntry, next string, err error) {
	pager, err := paging.New[AuditEntry](q.Search, q.After, q.Limit)
	if err != nil {
		return nil, "", invalid(err)
	}
	index := cmp.Or(trail.Entry{API: q.API, Application: q.Application, Actor: trail.Actor{Identity: trail.Identity(q.Actor)}}.Indexes()...)
	first := trail.Key(index, q.After)
	if !q.To.IsZero() {
		first.Name = max(first.Name, trail.Before(q.To))
	}
	err = p.c.view(ctx, func(t *txn) error {
		for batch := range t.Batches(first) {
			if index != "" {
				batch = t.Many(records.KeysOf(batch, func(name string) storage.Key { return trail.Key("", name) }))
			}
			for _, r := range batch {
				e := records.Decode[AuditEntry](t, r)
				if e.At.Before(q.From) || !pager.Offer(r.Name, e, q.keeps(e) && pager.Finds(e.texts()...)) {
					return nil
				}
			}
		}
		return nil
	})
	return pager.Result(err)
}

func (q AuditQuery) keeps(e AuditEntry) bool {
	noun, _, _ := strings.Cut(e.Action, ".")
	return cmp.Or(q.API, e.API) == e.API && cmp.Or(q.Application, e.Application) == e.Application &&
		cmp.Or(q.Actor, e.Actor.Identity) == e.Actor.Identity && slices.Contains([]string{"", noun, e.Action}, q.Action)
}

func (e AuditEntry) texts() []string {
	texts := []string{e.Actor.Door, e.Actor.Name, e.Actor.Identity.Subject, e.Actor.Identity.Client, e.Action, e.API, e.Application, e.Detail}
	for _, f := range e.Fields {
		texts = append(texts, f.Name, f.From, f.To)
	}
	return texts
}

// PruneAudit deletes the entries made before a time, and records that it did. It
// works in batches, so that other changes don't wait for it.
func (p *Publisher) PruneAudit(ctx context.Context, before time.Time) (deleted int, err error) {
	const batch = 1000
	for n := batch; n == batch; deleted += n {
		n, err = write(ctx, p.c, func(t *txn) (n int, err error) {
			if before.After(t.Now()) {
				before = t.Now()
			}
			for r := range t.Records(trail.Key("", trail.Before(before))) {
				for _, index := range append(records.Decode[trail.Entry](t, r).Indexes(), "") {
					t.Delete(trail.Key(index, r.Name))
				}
				if n++; n == batch {
					break
				}
			}
			if n > 0 && deleted == 0 {
				trail.Note(t.Txn, trail.Entry{Action: "audit.prune", Detail: "entries before " + before.UTC().Format(time.RFC3339)})
			}
			return n, nil
		})
	}
	return deleted, err
}
