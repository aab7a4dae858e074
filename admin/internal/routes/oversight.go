package routes

import (
	"context"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/middleware"
)

// A Period narrows a list to an API, an application and a time.
type Period struct {
	API         string    `query:"api"`
	Application string    `query:"application"`
	From        time.Time `query:"from"`
	To          time.Time `query:"to"`
}

// UsageFilter asks for a page of counts.
type UsageFilter struct {
	Period
	By    []string `query:"by,explode" doc:"What to keep apart: hour, api, application, operation, outcome. With none there is one total."`
	After string   `query:"after"`
	Limit int      `query:"limit" minimum:"1" maximum:"10000" doc:"The default is 1,000."`
}

// AuditFilter asks for a page of the audit trail.
type AuditFilter struct {
	Paged
	Period
	Action  string `query:"action" doc:"Such as api.update, or api alone."`
	Issuer  string `query:"issuer" doc:"The actor's, with subject or client_id."`
	Subject string `query:"subject"`
	Client  string `query:"client_id"`
}

// A Revocation has exactly one of token, token_id, client_id, subject and session_id.
type Revocation struct {
	Issuer       string    `json:"issuer,omitempty" doc:"Required if there are several servers."`
	Token        string    `json:"token,omitempty"`
	TokenID      string    `json:"token_id,omitempty"`
	ClientID     string    `json:"client_id,omitempty"`
	Subject      string    `json:"subject,omitempty"`
	SessionID    string    `json:"session_id,omitempty"`
	IssuedBefore time.Time `json:"issued_before,omitzero"`
	ExpiresAt    time.Time `json:"expires_at,omitzero"`
}

// Pruned counts the entries that were deleted.
type Pruned struct {
	Deleted int `json:"deleted"`
}

// Reconciled is what came of a round of repairs.
type Reconciled struct {
	Repaired int              `json:"repaired"`
	Left     []catalog.Notice `json:"left,omitempty"`
}

func (r *Routes) oversight() {
	list(r.group("usage", manage.Anybody), "GET /v1/usage", "listUsage", "Count the calls of your application or to your API, by default of the last day", counts)

	g := r.group("operators", manage.Operator)
	list(g, "GET /v1/grants", "listGrants", "List what single publishers may use", func(ctx context.Context, s session, in *Paged) ([]manage.Granted, string, error) {
		return s.Grants(ctx, in.query())
	})
	change(g, "PUT /v1/grants", "setGrant", "Replace a publisher's grant; an empty one removes it", func(ctx context.Context, s session, in *struct {
		Conditional
		Body manage.Granted
	}) (manage.Granted, error) {
		return s.SetGrant(ctx, in.Body)
	})
	act(g, "POST /v1/revocations", "revoke", "Have every gateway refuse tokens", func(ctx context.Context, s session, in *struct{ Body Revocation }) error {
		return s.Revoke(ctx, middleware.Revocation(in.Body))
	})
	list(g, "GET /v1/audit", "listAudit", "List the changes, newest first", audit)
	change(g, "DELETE /v1/audit", "pruneAudit", "Delete the entries made before a time", func(ctx context.Context, s session, in *struct {
		Before time.Time `query:"before" required:"true"`
	}) (Pruned, error) {
		deleted, err := s.PruneAudit(ctx, in.Before)
		return Pruned{deleted}, err
	})
	list(g, "GET /v1/repairs", "listRepairs", "List what is known to be out of step at the servers",
		func(ctx context.Context, s session, in *Paged) ([]catalog.Notice, string, error) {
			return s.Repairs(ctx, in.query())
		})
	act(g, "DELETE /v1/repairs/{repair}", "dismissRepair", "End the reports of one", func(ctx context.Context, s session, in *struct {
		Repair string `path:"repair" doc:"A notice's repair_id."`
	}) error {
		return s.Dismiss(ctx, in.Repair)
	})
	change(g, "POST /v1/reconcile", "reconcile", "Bring the servers in step", func(ctx context.Context, s session, _ *struct{}) (Reconciled, error) {
		repaired, left, err := s.Reconcile(ctx)
		return Reconciled{repaired, left}, err
	})
}

func counts(ctx context.Context, s session, in *UsageFilter) ([]usage.Count, string, error) {
	q := usage.Query{API: in.API, Application: in.Application, From: in.From, To: in.To, After: in.After, Limit: in.Limit}
	for field := range strings.FieldsFuncSeq(strings.Join(in.By, ","), func(r rune) bool { return r == ',' }) {
		q.By = append(q.By, usage.Field(field))
	}
	return s.Usage(ctx, q)
}

func audit(ctx context.Context, s session, in *AuditFilter) ([]catalog.AuditEntry, string, error) {
	actor := catalog.Identity{Issuer: in.Issuer, Subject: in.Subject, Client: in.Client}
	if !actor.IsZero() && actor.Validate() != nil {
		return nil, "", invalid("issuer", "an actor is an issuer, with either a subject or a client_id")
	}
	return s.Audit(ctx, catalog.AuditQuery{Query: in.query(), API: in.API, Application: in.Application, Actor: actor, Action: in.Action, From: in.From, To: in.To})
}
