package routes

import (
	"context"
	"encoding/json"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

// AtAPI names an API in a path.
type AtAPI struct {
	API string `path:"api" doc:"The API's ID."`
}

// APIFilter asks for a page of APIs.
type APIFilter struct {
	Paged
	Tag     string `query:"tag"`
	State   string `query:"state" enum:"created,published,blocked,deprecated,retired"`
	Context string `query:"context" doc:"Keeps the versions of one API."`
}

func (f *APIFilter) apis() manage.APIQuery {
	return manage.APIQuery{Query: f.query(), Tag: f.Tag, State: catalog.APIState(f.State), Context: f.Context}
}

// Me is the caller, as the rules see them.
type Me struct {
	manage.Person
	Grant *manage.Grant `json:"grant,omitempty" doc:"A publisher's."`
}

// NewStart asks for all that a first call needs.
type NewStart struct {
	Name   string `json:"name,omitempty" doc:"The application's. By default it is made from the API's."`
	Plan   string `json:"plan,omitempty"`
	Reason string `json:"reason,omitempty" doc:"Required where the API needs approval."`
	NewClient
}

func (r *Routes) store() {
	g := r.group("store", manage.Anybody)
	get(g, "GET /v1/me", "getMe", "Show who you are, and what you may do", func(ctx context.Context, s session, _ *struct{}) (Me, error) {
		if person := s.Person(); !person.Publisher || person.Operator {
			return Me{Person: person}, nil
		}
		grant, err := s.Grant(ctx)
		return Me{s.Person(), &grant}, err
	})
	get(g, "GET /v1/offer", "getOffer", "Show the servers, grant types, plans and limits", func(context.Context, session, *struct{}) (manage.Offer, error) {
		return r.manager.Offer(), nil
	})
	list(g, "GET /v1/store/apis", "listStoreApis", "List the APIs that are visible to you",
		func(ctx context.Context, s session, in *APIFilter) ([]manage.Listing, string, error) {
			return s.StoreAPIs(ctx, in.apis())
		})
	list(g, "GET /v1/store/tags", "listStoreTags", "List their tags", func(ctx context.Context, s session, _ *struct{}) ([]string, string, error) {
		return whole(s.StoreTags(ctx))
	})
	get(g, "GET /v1/store/apis/{api}", "getStoreApi", "Show an API, and what each operation demands",
		func(ctx context.Context, s session, in *AtAPI) (manage.Listing, error) {
			return s.StoreAPI(ctx, in.API)
		})
	get(g, "GET /v1/store/apis/{api}/document", "getStoreDocument", "Get its OpenAPI document, with the gateway as its server",
		func(ctx context.Context, s session, in *AtAPI) (json.RawMessage, error) {
			return s.StoreDocument(ctx, in.API)
		})

	change(r.group("store", manage.Developer).creating(), "POST /v1/store/apis/{api}/start", "start", "Make an application, subscribe it and register its client",
		func(ctx context.Context, s session, in *struct {
			AtAPI
			Body NewStart
		}) (manage.Started, error) {
			b := in.Body
			return s.Start(ctx, manage.Start{API: in.API, Plan: b.Plan, Reason: b.Reason, Name: b.Name, Client: b.which(), Metadata: b.Metadata.request()})
		})
}
