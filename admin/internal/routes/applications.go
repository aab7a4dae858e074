package routes

import (
	"context"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/throttle"
)

// AtApplication names an application in a path.
type AtApplication struct {
	Application string `path:"application" doc:"The application's ID."`
}

// ToApplication is a change of one.
type ToApplication[T any] struct {
	AtApplication
	Conditional
	Body T
}

// ApplicationText is what its team may change.
type ApplicationText struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
}

// NewApplication is the caller's own, unless an operator names an owner.
type NewApplication struct {
	ApplicationText
	Owner     string           `json:"owner,omitempty" doc:"For operators: the text that backends are told."`
	Identity  catalog.Identity `json:"identity,omitzero" doc:"For operators: the verified owner."`
	OwnerName string           `json:"owner_name,omitempty" doc:"For operators."`
}

// An Assignment names a verified owner.
type Assignment struct {
	Identity catalog.Identity `json:"identity"`
	Name     string           `json:"name,omitempty" doc:"For people to read."`
}

func (r *Routes) applications() {
	type application = catalog.Application
	g := r.group("applications", manage.Developer)
	list(g, "GET /v1/applications", "listApplications", "List those that you own or share", func(ctx context.Context, s session, in *struct {
		Paged
		All bool `query:"all" doc:"For operators: everybody's."`
	}) ([]application, string, error) {
		if in.All {
			return s.AllApplications(ctx, in.query())
		}
		return s.Applications(ctx, in.query())
	})
	change(g.creating(), "POST /v1/applications", "createApplication", "Make an application",
		func(ctx context.Context, s session, in *struct{ Body NewApplication }) (application, error) {
			b := in.Body
			if b == (NewApplication{ApplicationText: b.ApplicationText}) {
				return s.CreateApplication(ctx, b.Name, b.Description)
			}
			return s.CreateApplicationFor(ctx, application{Owner: b.Owner, Identity: b.Identity, OwnerName: b.OwnerName, Name: b.Name, Description: b.Description})
		})
	get(g, "GET /v1/applications/{application}", "getApplication", "Show an application",
		func(ctx context.Context, s session, in *AtApplication) (application, error) {
			return s.Application(ctx, in.Application)
		})
	change(g, "PUT /v1/applications/{application}", "updateApplication", "Set its name and description",
		func(ctx context.Context, s session, in *ToApplication[ApplicationText]) (application, error) {
			return s.UpdateApplication(ctx, application{ID: in.Application, Name: in.Body.Name, Description: in.Body.Description})
		})
	act(g, "DELETE /v1/applications/{application}", "deleteApplication", "Delete it, with its subscriptions and clients", func(ctx context.Context, s session, in *struct {
		AtApplication
		Conditional
	}) error {
		return s.DeleteApplication(ctx, in.Application)
	})
	list(g, "GET /v1/applications/{application}/refusals", "listRefusals", "List its last refused calls",
		func(ctx context.Context, s session, in *AtApplication) ([]usage.Refusal, string, error) {
			return whole(s.Refusals(ctx, in.Application))
		})

	g = r.group("applications", manage.Operator)
	change(g, "PUT /v1/applications/{application}/owner", "assignApplication", "Give it a verified owner",
		func(ctx context.Context, s session, in *ToApplication[Assignment]) (application, error) {
			return s.AssignApplication(ctx, in.Application, in.Body.Identity, in.Body.Name)
		})
	change(g, "PUT /v1/applications/{application}/limit", "setApplicationLimit", "Cap its calls to all APIs; zeros lift the cap",
		func(ctx context.Context, s session, in *ToApplication[throttle.Limit]) (application, error) {
			return s.SetApplicationLimit(ctx, in.Application, in.Body)
		})
}

// An InvitationCode goes in a body, since paths end up in logs.
type InvitationCode struct {
	Code string `json:"code"`
}

func (r *Routes) team() {
	g := r.group("teams", manage.Developer)
	list(g, "GET /v1/applications/{application}/invitations", "listInvitations", "List the open invitations",
		func(ctx context.Context, s session, in *AtApplication) ([]manage.Invitation, string, error) {
			return whole(s.Invitations(ctx, in.Application))
		})
	change(g.creating(), "POST /v1/applications/{application}/invitations", "invite", "Make a code with which one user can join",
		func(ctx context.Context, s session, in *AtApplication) (manage.Invitation, error) {
			return s.Invite(ctx, in.Application)
		})
	act(g, "DELETE /v1/applications/{application}/invitations/{invitation}", "cancelInvitation", "End an invitation", func(ctx context.Context, s session, in *struct {
		AtApplication
		Invitation string `path:"invitation"`
	}) error {
		return s.CancelInvitation(ctx, in.Application, in.Invitation)
	})
	change(g, "POST /v1/join", "join", "Use up an invitation, and become a teammate",
		func(ctx context.Context, s session, in *struct{ Body InvitationCode }) (catalog.Application, error) {
			return s.Join(ctx, in.Body.Code)
		})
	act(g, "DELETE /v1/applications/{application}/teammates", "removeTeammate", "Remove a teammate, or leave", func(ctx context.Context, s session, in *struct {
		AtApplication
		Conditional
		Issuer  string `query:"issuer" required:"true"`
		Subject string `query:"subject"`
		Client  string `query:"client_id"`
	}) error {
		return s.RemoveTeammate(ctx, in.Application, catalog.Identity{Issuer: in.Issuer, Subject: in.Subject, Client: in.Client})
	})
}
