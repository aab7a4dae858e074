// Package wso2export reads an API as WSO2 API Manager 2 to 4 exports it. Start
// with [Read].
//
// Release 4 has the settings in api.yaml, under "data", and the OpenAPI document in
// Definitions. Earlier ones have both in Meta-information. Either may be JSON.
package wso2export

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// An API is what an export says beside its OpenAPI document.
type API struct {
	At         *source.Place
	Definition *source.Files

	Name, Description string
	Context, Version  string
	Default           bool
	State             catalog.APIState
	Plans             []string
	Backends          []string
	SandboxBackend    string
	MutualTLS         bool // it is mandatory

	Operations []Operation
	// Roles are those to which each scope is granted.
	Roles map[string][]string
	// Notes list what isn't carried over.
	Notes []Note
}

// An Operation is one of the settings' own list.
type Operation struct {
	At           *source.Place
	Method, Path string
	AuthType     *source.Place
	Scopes       []string
}

// A Note is about one setting or folder.
type Note struct{ Subject, Text string }

const maxWork = 1_000_000

// A reader keeps the first flaw in a setting that matters.
type reader struct {
	*source.Tree
	*API
	err error
}

// Read reads the one API in a folder or below it.
func Read(folder fs.FS) (*API, error) {
	files, err := listFiles(folder)
	if err != nil {
		return nil, err
	}
	settings, err := findOne(files, func(name string) bool { return path.Base(name) == "api" })
	if err != nil {
		return nil, err
	} else if settings == "" {
		return nil, errors.New("it has no api.yaml or api.json, as an API that WSO2 exported does; for an OpenAPI document, give its first file")
	}
	parsed, err := open(folder, settings)
	if err != nil {
		return nil, err
	}
	r := &reader{Tree: parsed.Tree(maxWork), API: &API{Roles: map[string][]string{}}}
	r.read()
	if err := cmp.Or(r.err, r.Err()); err != nil {
		return nil, err
	}

	top := path.Clean(strings.TrimSuffix(path.Dir(settings), "Meta-information"))
	definition, err := findOne(files, func(name string) bool {
		return slices.Contains([]string{path.Join(top, "Definitions"), path.Join(top, "Meta-information")}, path.Dir(name)) &&
			slices.Contains([]string{"swagger", "openapi"}, path.Base(name))
	})
	if err != nil {
		return nil, err
	} else if definition == "" {
		return nil, errors.New("the export has no Definitions/swagger.yaml or swagger.json")
	}
	if r.Definition, err = open(folder, definition); err != nil {
		return nil, err
	}
	r.noteFiles(files, top, settings, definition)
	return r.API, nil
}

// get returns the first of the keys that an object has.
func (r *reader) get(at *source.Place, keys ...string) *source.Place {
	for _, key := range keys {
		found, err := r.Get(at, key)
		if r.err = cmp.Or(r.err, err); found != nil {
			return found
		}
	}
	return nil
}

func (r *reader) text(at *source.Place) string {
	text, err := r.Text(at)
	r.err = cmp.Or(r.err, err)
	return strings.TrimSpace(text)
}

func (r *reader) items(at *source.Place) []*source.Place {
	items, err := r.Items(at)
	r.err = cmp.Or(r.err, err)
	return items
}

// names reads a list of names, or of objects that have one, or a string with
// commas between them.
func (r *reader) names(at *source.Place) (names []string) {
	if !at.IsList() {
		for name := range strings.SplitSeq(r.text(at), ",") {
			names = append(names, strings.TrimSpace(name))
		}
	} else {
		for _, item := range r.items(at) {
			if item.IsObject() {
				item = r.get(item, "key", "name")
			}
			names = append(names, r.text(item))
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

func (r *reader) read() {
	r.At = cmp.Or(r.get(r.Root, "data"), r.Root)
	id := r.At
	if old := r.get(r.At, "id"); old.IsObject() {
		id = old
	}
	r.Name, r.Version = r.text(r.get(id, "name", "apiName")), r.text(r.get(id, "version"))
	r.Description, r.Default = r.Find(r.At, "description").Value(), r.get(r.At, "isDefaultVersion").IsTrue()
	r.Context = r.text(r.get(r.At, "contextTemplate", "context"))
	kind := strings.ToUpper(cmp.Or(r.text(r.get(r.At, "type")), "HTTP"))
	switch {
	case r.err != nil:
	case strings.Contains(r.Find(r.Root, "type").Value(), "product") || r.Find(id, "apiProductName") != nil:
		r.err = r.At.Errorf("this is an API product; unpack it, and publish each folder under APIs")
	case r.Name == "" || r.Context == "" || r.Version == "":
		r.err = r.At.Errorf("a name, a context or a version is missing, so WSO2 didn't export this; for an OpenAPI document, give the file itself")
	case kind != "HTTP" && kind != "SOAP" && kind != "NULL":
		r.err = r.At.Errorf("the API's type is %s; only HTTP and SOAP APIs can be carried over", source.Shown(kind))
	}
	r.readContext(id != r.At)
	r.readState()
	r.readPlans()
	r.readEndpoints()
	r.readScopes()
	r.readOperations()
	r.noteSettings()
}

func (r *reader) readContext(hasVersion bool) {
	r.Context = "/" + strings.Trim(r.Context, "/")
	context, found := strings.CutSuffix(r.Context, "/{version}")
	if !found && hasVersion && r.Find(r.At, "contextTemplate") == nil {
		context = strings.TrimSuffix(context, "/"+r.Version)
	}
	if r.Context = cmp.Or(context, "/"); strings.Contains(context, "{version}") {
		if r.Default {
			r.note("isDefaultVersion", "the version is inside the context, so the API answers only with it")
		}
		r.Context, r.Version, r.Default = strings.ReplaceAll(context, "{version}", r.Version), "", true
		if found {
			r.err = cmp.Or(r.err, r.At.Errorf("the context has {version} twice"))
		}
	}
	if err := (catalog.API{Name: r.Name, Context: r.Context, Version: r.Version}).Validate(); err != nil {
		r.err = cmp.Or(r.err, r.At.Errorf("%w", err))
	}
}

func (r *reader) readState() {
	written := r.text(r.get(r.At, "lifeCycleStatus", "status"))
	switch state := catalog.APIState(strings.ToLower(written)); state {
	case "", catalog.APIPublished:
		return
	case catalog.APIBlocked, catalog.APIDeprecated, catalog.APIRetired:
		r.State = state
	default:
		r.State = catalog.APICreated
	}
	r.note("lifeCycleStatus", "it is %s, so a new API is %s here; give --state published to change that", source.Shown(written), r.State)
}

func (r *reader) readPlans() {
	var custom []string
	for _, name := range r.names(r.get(r.At, "policies", "availableTiers")) {
		if !slices.Contains([]string{"Bronze", "Silver", "Gold", "Unlimited"}, name) {
			custom = append(custom, name)
		} else if !slices.Contains(r.Plans, name) {
			r.Plans = append(r.Plans, name)
		}
	}
	if len(custom) > 0 {
		r.note("policies", "not carried over: %s; define such plans, and offer them with --plans", source.Shown(strings.Join(custom, ", ")))
	}
}

func (r *reader) readScopes() {
	for _, at := range r.items(r.get(r.At, "scopes")) {
		scope := cmp.Or(r.get(at, "scope"), at)
		r.Roles[r.text(r.get(scope, "key", "name"))] = r.names(r.get(scope, "bindings", "roles"))
	}
	schemes := r.names(r.get(r.At, "securityScheme", "apiSecurity"))
	r.MutualTLS = slices.Contains(schemes, "mutualssl_mandatory") || slices.Equal(schemes, []string{"mutualssl"})
	schemes = slices.DeleteFunc(schemes, func(s string) bool { return s == "oauth2" || strings.HasSuffix(s, "_mandatory") })
	if len(schemes) > 0 {
		r.note("securityScheme", "not carried over: %s; callers need an OAuth 2.0 token", source.Shown(strings.Join(schemes, ", ")))
	}
}

const maxOperations = 10_000

func (r *reader) readOperations() {
	for _, at := range r.items(r.get(r.At, "operations", "uriTemplates")) {
		op := Operation{At: at, Path: r.text(r.get(at, "target", "uriTemplate")), Method: strings.ToUpper(r.text(r.get(at, "verb", "httpVerb")))}
		op.AuthType = r.get(at, "authType")
		// Before release 4 one entry may stand for several methods, with a scope for each.
		if len(r.items(r.get(at, "httpVerbs"))) <= 1 {
			op.Scopes = r.names(r.get(at, "scopes"))
		}
		if op.Path == "" || op.Method == "" || strings.Trim(op.Method, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" {
			r.err = cmp.Or(r.err, at.Errorf("the operation needs a target and a verb"))
		}
		if r.Operations = append(r.Operations, op); len(r.Operations) > maxOperations {
			r.err = cmp.Or(r.err, fmt.Errorf("the export has more than %d operations", maxOperations))
			return
		}
		r.noteOperation(op)
	}
}
