// Package routes maps HTTP requests to the calls of a [manage.Session], and describes
// them in OpenAPI. Start with [New]. Huma reads only exported types, which is why they
// are in a package of their own.
package routes

import (
	"context"
	"fmt"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/keygate/keygate/catalog/manage"
)

// Routes are all of the API's.
type Routes struct {
	manager  *manage.Manager
	mux      *http.ServeMux
	api      huma.API
	document []byte
}

const description = `Manages the APIs, applications and subscriptions of a keygate catalog.

Every route needs an access token with the management API's audience. A record that you may not see is 404.
A list returns "next" while there is more: pass it as "after". A page may be short or empty and still have one.
A change returns its "result", with any "notices" and new "secrets". Durations are in nanoseconds.`

// New registers the routes.
func New(manager *manage.Manager) (*Routes, error) {
	r := &Routes{manager: manager, mux: http.NewServeMux()}
	schemas := huma.NewMapRegistry("#/components/schemas/", schemaName)
	format := huma.Format{Marshal: huma.DefaultJSONFormat.Marshal, Unmarshal: unmarshal}
	r.api = humago.New(r.mux, huma.Config{
		OpenAPI: &huma.OpenAPI{
			Info:     &huma.Info{Title: "keygate management API", Version: "1", Description: description},
			Servers:  []*huma.Server{{URL: ".", Description: "Where this document is"}},
			Security: []map[string][]string{{"token": {}}},
			Components: &huma.Components{
				Schemas: schemas, SecuritySchemes: map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}},
			},
		},
		Formats:                      map[string]huma.Format{"application/json": format, "json": format}, // the second writes problems
		RejectUnknownQueryParameters: true,                                                               // a misspelt filter mustn't pass for none
		Transformers:                 []huma.Transformer{ownProblems},
	})
	for _, add := range []func(){r.store, r.applications, r.team, r.clients, r.subscriptions, r.apis, r.subscribers, r.oversight} {
		add()
	}
	delete(schemas.Map(), "ErrorModel")
	delete(schemas.Map(), "ErrorDetail")
	// More generators read OpenAPI 3.0 than 3.1.
	var err error
	if r.document, err = r.api.OpenAPI().Downgrade(); err != nil {
		return nil, fmt.Errorf("describing the routes: %w", err)
	}
	return r, nil
}

// schemaName keeps clear of "Client", which generators use for their own.
func schemaName(t reflect.Type, hint string) string {
	name := huma.DefaultSchemaNamer(t, hint)
	if name == "Client" {
		return "ApplicationClient"
	}
	for _, wrapper := range []string{"Page", "Changed"} {
		if inner, is := strings.CutPrefix(name, wrapper); is {
			return inner + wrapper
		}
	}
	return name
}

// Document returns the description of the routes, in JSON.
func (r *Routes) Document() []byte { return r.document }

type sessionKey struct{}

func sessionOf(ctx context.Context) *manage.Session {
	session, _ := ctx.Value(sessionKey{}).(*manage.Session)
	return session
}

// Serve answers a request as the session's.
func (r *Routes) Serve(w http.ResponseWriter, request *http.Request, session *manage.Session) {
	request = request.WithContext(context.WithValue(request.Context(), sessionKey{}, session))
	if _, pattern := r.mux.Handler(request); pattern != "" {
		r.mux.ServeHTTP(w, request)
		return
	}
	var allowed []string
	for _, request.Method = range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if _, pattern := r.mux.Handler(request); pattern != "" {
			allowed = append(allowed, request.Method)
		}
	}
	if len(allowed) == 0 {
		WriteProblem(w, http.StatusNotFound, "not_found", "there is no such route; /openapi.json lists them")
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	WriteProblem(w, http.StatusMethodNotAllowed, "method_not_allowed", "the route doesn't take that method")
}
