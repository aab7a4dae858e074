package apifile

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
)

func (e *Entry) warn(kind, format string, args ...any) {
	e.Warnings = append(e.Warnings, openapi.Warning{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

// addDocument gives the API its document, and all that the file leaves to that.
func (e *Entry) addDocument(root *os.Root, f file) error {
	if e.API.Document = []byte{}; f.Document == "" {
		return nil
	}
	opened, err := openFile(root, f.Document)
	if err != nil {
		return mistakeAt("document", "%w; want a file inside %s", err, root.Name())
	}
	defer opened.Close()
	imported, err := importDocument(root, f.Document, f.AnyScope)
	if e.has("operations") {
		if err == nil {
			e.compareWithDocument(imported.API)
		}
		e.API.Document, err = io.ReadAll(io.LimitReader(opened, maxFileBytes+1))
		return err
	}
	if err != nil {
		return mistakeAt("document", "%s: %s", f.Document, strings.TrimPrefix(err.Error(), "openapi: "))
	}
	for _, w := range imported.Warnings {
		e.warn(w.Kind, "%s: %s", f.Document, w.Message)
	}
	e.API.Document = append(e.API.Document, imported.Document...)
	e.inherit(imported.API)
	return e.restrict(f.Restrictions)
}

// importDocument takes the name of a file that root has been seen to hold.
func importDocument(root *os.Root, name string, anyScope bool) (openapi.Result, error) {
	// Not filepath.Join, whose tidying could change where links and dots lead.
	path, err := filepath.EvalSymlinks(root.Name() + string(filepath.Separator) + name)
	if err != nil {
		return openapi.Result{}, err
	}
	return openapi.ReadFile(path, openapi.Config{InsecureAnyScope: anyScope})
}

func (e *Entry) inherit(imported catalog.API) {
	a := &e.API
	if a.Operations = imported.Operations; a.Name == "" {
		a.Name, a.Description = imported.Name, cmp.Or(a.Description, imported.Description)
	}
	if a.Context != "" {
		return
	}
	if a.Context = imported.Context; a.Version == "" {
		a.Version, a.ImpliedVersion = imported.Version, imported.ImpliedVersion
	}
	if !e.has("default") {
		a.Default = imported.Default
	}
}

func (e *Entry) restrict(restrictions []restriction) error {
	seen := map[*catalog.Operation]bool{}
	for i, r := range restrictions {
		key := fmt.Sprintf("restrictions[%d]", i)
		found := e.API.Find(strings.ToUpper(r.Method), r.Path)
		if len(found) == 0 {
			return mistakeAt(key, "the document has no operation %.200q; write its path without the context and version", r.Method+" "+r.Path)
		}
		e.warnOfEmpty(key, r.demands)
		for _, op := range found {
			if seen[op] {
				return mistakeAt(key, "%s %s is restricted further up too; join the two", op.Method, op.Path)
			}
			documented := op.Policy
			seen[op], op.Policy = true, r.over(op.Policy)
			if err := op.Policy.Validate(); err != nil {
				return mistakeAt(key, "%w", err)
			}
			if isLaxer(op.Policy, documented) {
				e.warn("override", "%s replaces the document's own roles, claims or kind of caller for %s %s", key, op.Method, op.Path)
			}
		}
	}
	return nil
}

// warnOfEmpty is for such as roles: [], which neither shuts anyone out nor lifts the
// document's roles.
func (e *Entry) warnOfEmpty(parent string, d demands) {
	set := maps.Collect(members(reflect.ValueOf(d)))
	for field := range reflect.TypeFor[demands]().Fields() {
		if name := strictyaml.SnakeCase(field.Name); e.has(parent+"."+name) && !set[name].IsValid() {
			e.warn("empty", "%s.%s has no effect, since only a value takes the place of the document's: give it one, or remove it", parent, name)
		}
	}
}

func isLaxer(p, documented catalog.Policy) bool {
	p.Audience = documented.Audience
	only := func(p catalog.Policy) catalog.API {
		p.AllowEncodedSlashes = false
		return catalog.API{Operations: []catalog.Operation{{Method: "GET", Path: "/", Policy: p}}}
	}
	return apidiff.Has(apidiff.Compare(only(documented), only(p)), apidiff.Loosens)
}

// compareWithDocument keeps an edit of the document from seeming to be in force.
func (e *Entry) compareWithDocument(imported catalog.API) {
	changes := apidiff.Compare(catalog.API{Operations: imported.Operations}, catalog.API{Operations: e.API.Operations})
	if len(changes) > 0 {
		e.warn("listed", "the gateway follows the key operations, not the document; remove that key to have it follow the document")
	}
	for _, c := range slices.DeleteFunc(changes, func(c apidiff.Change) bool { return c.Effect != apidiff.Loosens }) {
		e.warn("override", "beside the document, %s", c)
	}
}
