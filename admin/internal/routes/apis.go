package routes

import (
	"cmp"
	"context"
	"net/http"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/catalog/manage"
)

// An APIDraft is an API to store.
type APIDraft struct {
	catalog.API
	ID       string  `json:"id,omitempty" doc:"By default it is made from the name and the version."`
	Document *string `json:"document,omitempty" doc:"The OpenAPI document for developers, stored as it is. If it is absent the stored one stays, and if it is empty that is removed."`
}

func (d APIDraft) api() catalog.API {
	if d.API.ID = d.ID; d.Document != nil {
		d.API.Document = append([]byte{}, *d.Document...)
	}
	return d.API
}

// A StoredDocument is an API's, as it was uploaded.
type StoredDocument struct {
	Document string `json:"document"`
}

// An Upload is what to make an API from.
type Upload struct {
	API      string `json:"api,omitempty" doc:"The ID of the API that it would update."`
	Document string `json:"document,omitempty" doc:"OpenAPI 3 or Swagger 2.0, in JSON or YAML."`
	Archive  []byte `json:"archive,omitempty" doc:"A WSO2 export, in place of a document."`
}

// A Preview is what an upload would become.
type Preview struct {
	API        APIDraft         `json:"api" doc:"Edit it, and send it to publishApi or updateApi."`
	Warnings   []string         `json:"warnings,omitempty"`
	Changes    []apidiff.Change `json:"changes,omitempty" doc:"What an update loosens, breaks or adds."`
	Subscribed bool             `json:"subscribed" doc:"The API has subscriptions."`
}

// Checked says that an API could be stored, if its path is free.
type Checked struct {
	Owner catalog.Identity `json:"owner,omitzero" doc:"The one that it would have."`
}

// A NewState is an API's.
type NewState struct {
	State string `json:"state" enum:"created,published,blocked,deprecated,retired"`
}

// ToAPI is a change of one.
type ToAPI[T any] struct {
	AtAPI
	Conditional
	Body T
}

func (r *Routes) apis() {
	g := r.group("apis", manage.Publisher)
	list(g, "GET /v1/apis", "listApis", "List the APIs that you manage, without their operations",
		func(ctx context.Context, s session, in *APIFilter) ([]catalog.API, string, error) {
			return s.APIs(ctx, in.apis())
		})
	get(g.withUploads(), "POST /v1/previews", "previewApi", "Make an API from a document, and store nothing", preview)
	get(g.withUploads(), "POST /v1/checks", "checkApi", "Check an update, or without a revision a new API, and store nothing",
		func(ctx context.Context, s session, in *struct{ Body APIDraft }) (Checked, error) {
			owner, err := s.CheckAPI(ctx, in.Body.api())
			return Checked{owner}, err
		})
	change(g.withUploads().creating(), "POST /v1/apis", "publishApi", "Add an API",
		func(ctx context.Context, s session, in *struct{ Body APIDraft }) (catalog.API, error) {
			return s.PublishAPI(ctx, in.Body.api())
		})
	get(g, "GET /v1/apis/{api}", "getApi", "Show an API", func(ctx context.Context, s session, in *AtAPI) (catalog.API, error) {
		return s.API(ctx, in.API)
	})
	change(g.withUploads(), "PUT /v1/apis/{api}", "updateApi", "Replace it whole; this needs If-Match, or its revision", updateAPI)
	change(g, "PUT /v1/apis/{api}/state", "setApiState", "Publish, block, deprecate, retire or hide it",
		func(ctx context.Context, s session, in *ToAPI[NewState]) (catalog.API, error) {
			return s.SetAPIState(ctx, in.API, catalog.APIState(in.Body.State))
		})
	act(g, "DELETE /v1/apis/{api}", "deleteApi", "Forget one that isn't served, and its subscriptions", func(ctx context.Context, s session, in *struct {
		AtAPI
		Conditional
	}) error {
		return s.DeleteAPI(ctx, in.API)
	})
	get(g, "GET /v1/apis/{api}/document", "getDocument", "Get its document as it was uploaded", func(ctx context.Context, s session, in *AtAPI) (StoredDocument, error) {
		document, err := s.Document(ctx, in.API)
		return StoredDocument{string(document)}, err
	})
	list(g, "GET /v1/apis/{api}/resource-sets", "listResourceSets", "Show whether it has reached each authorization server",
		func(ctx context.Context, s session, in *AtAPI) ([]manage.ResourceSet, string, error) {
			return whole(s.ResourceSets(ctx, in.API))
		})
}

func preview(ctx context.Context, s session, in *struct{ Body Upload }) (Preview, error) {
	if (in.Body.Document == "") == (len(in.Body.Archive) == 0) {
		return Preview{}, invalid("document", "give either a document or an archive")
	}
	p, err := s.Preview(ctx, in.Body.API, append(in.Body.Archive, in.Body.Document...))
	return Preview{APIDraft{p.API, p.API.ID, new(string(p.API.Document))}, p.Warnings, p.Changes, p.Subscribed}, err
}

func updateAPI(ctx context.Context, s session, in *ToAPI[APIDraft]) (catalog.API, error) {
	old, err := s.API(ctx, in.API)
	api := in.Body.api()
	switch {
	case err != nil:
		return catalog.API{}, err
	case cmp.Or(api.ID, in.API) != in.API:
		return catalog.API{}, invalid("id", "the body's id isn't the path's, and an API's never changes")
	case in.IfMatch != "":
		api.Revision = old.Revision // the session holds it to the header
	case api.Revision == 0:
		return catalog.API{}, newProblem(http.StatusPreconditionRequired, "revision_required", "", "send the ETag that you read as If-Match, so that nobody's change is lost")
	}
	api.ID = in.API
	return s.UpdateAPI(ctx, api)
}
