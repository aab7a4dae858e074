package openapi

import (
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/catalog/openapi/internal/wso2export"
	"github.com/keygate/keygate/internal/route"
)

// An operation is one as it is documented.
type operation struct {
	*object
	item         *object
	method, path string
	base         []string // what its server's path has beyond the API's
	// unserved is set for one under a key that we don't know. It is read only so
	// that its requests reach no laxer operation.
	unserved bool
	exported []wso2export.Operation

	toldOfAnyScope bool
}

func (op *operation) String() string { return source.Shown(op.method) + " " + source.Shown(op.path) }

// levels returns the objects that can restrict it, from the nearest.
func (d *document) levels(op *operation) []*object { return []*object{op.object, op.item, d.root} }

const anyMethodExtension = "x-amazon-apigateway-any-method"

func (d *document) methods() string {
	if d.swagger {
		return "get put post delete options head patch trace"
	}
	return "get put post delete options head patch trace query"
}

func (d *document) readOperations() error {
	for _, key := range []string{"paths", "x-ms-paths"} {
		if err := d.readPaths(d.root.values[key], false); err != nil {
			return err
		}
	}
	var others []source.Member
	for _, e := range d.root.others {
		if !d.holdsPaths(e) {
			others = append(others, e)
			continue
		}
		d.warn(extensionKind(e), e.First(), "its operations aren't served; move them into paths")
		if err := d.readPaths(e.First(), true); err != nil {
			return err
		}
	}
	d.root.others = others
	d.noteOthers(d.root)
	d.addExported()
	if !slices.ContainsFunc(d.operations, func(op *operation) bool { return !op.unserved }) {
		return d.nearest("paths").Errorf("the document has no operations")
	}
	return nil
}

// holdsPaths reports whether an unknown key of the root looks like "paths".
func (d *document) holdsPaths(e source.Member) bool {
	if lower := strings.ToLower(e.Key); strings.Contains(lower, "hook") || strings.Contains(lower, "callback") {
		return false
	}
	members, _ := d.search.Members(e.First())
	return slices.ContainsFunc(members, func(path source.Member) bool {
		return strings.HasPrefix(path.Key, "/") && slices.ContainsFunc(strings.Fields(d.methods()), func(method string) bool {
			return d.search.Find(path.First(), method).IsObject()
		})
	})
}

func (d *document) readPaths(paths *source.Place, unserved bool) error {
	members, err := d.Members(paths)
	if err != nil {
		return err
	}
	for _, e := range members {
		if isExtension(e.Key) || unserved && !strings.HasPrefix(e.Key, "/") {
			d.noteOthers(&object{others: []source.Member{e}})
			continue
		}
		at, err := e.Place()
		if err != nil {
			return err
		}
		before := len(d.operations)
		if err := d.readPathItem(at, unserved); err != nil {
			return err
		}
		if len(d.operations) == before {
			d.warn("empty-path", at, "the path has no operations")
		}
	}
	return nil
}

func (d *document) readPathItem(at *source.Place, unserved bool) error {
	keys := vocabulary{d.methods() + " security parameters", "summary description", sharedExtensions + " " + anyMethodExtension}
	if !d.swagger {
		keys.read += " servers additionalOperations"
	}
	item, err := d.object(at, keys)
	if err != nil {
		return err
	}
	add := func(method string, at *source.Place) error { return d.addOperation(item, method, at, unserved) }
	for _, key := range item.order {
		switch at := item.values[key]; {
		case key == "security":
			err = at.Errorf("a path can't have security; move it into each operation")
		case key == anyMethodExtension:
			err = add(route.AnyMethod, at)
		case key == "additionalOperations":
			err = d.readAdditional(at, add)
		case has(d.methods(), key):
			err = add(strings.ToUpper(key), at)
		}
		if err != nil {
			return err
		}
	}
	others := item.others
	item.others = nil
	for _, e := range others {
		switch {
		case strings.EqualFold(e.Key, "x-oai-additionalOperations"):
			err = d.readAdditional(e.First(), add)
		case d.isOperation(e):
			d.warn(extensionKind(e), e.First(), "it looks like an operation, and isn't served; put it under a method, or under %s for all", anyMethodExtension)
			err = d.addOperation(item, route.AnyMethod, e.First(), true)
		default:
			item.others = append(item.others, e)
		}
		if err != nil {
			return err
		}
	}
	d.noteOthers(item)
	return nil
}

// isOperation reports whether an unknown key of a path item looks like one.
func (d *document) isOperation(e source.Member) bool {
	name := strings.TrimPrefix(strings.ToLower(e.Key), "x-")
	return e.First().IsObject() && (has("any all connect query trace *", name) || strings.HasSuffix(name, "any-method") ||
		slices.ContainsFunc([]string{"responses", "security", "operationId"}, func(key string) bool { return d.search.Find(e.First(), key) != nil }))
}

func (d *document) readAdditional(operations *source.Place, add func(string, *source.Place) error) error {
	members, err := d.Members(operations)
	if err != nil {
		return err
	}
	for _, e := range members {
		at, err := e.Place()
		if err != nil {
			return err
		}
		if e.Key == route.AnyMethod || has(d.methods(), strings.ToLower(e.Key)) {
			return at.Errorf("isn't an additional method")
		}
		if _, err := route.New([]route.Entry[bool]{{Method: e.Key, Template: "/"}}); err != nil {
			return at.Errorf("isn't an HTTP method in upper case")
		}
		if err := add(e.Key, at); err != nil {
			return err
		}
	}
	return nil
}

func (d *document) addOperation(item *object, method string, at *source.Place, unserved bool) error {
	if len(d.operations) == maxOperations {
		return at.Errorf("the document has more than %d operations", maxOperations)
	}
	keys := vocabulary{
		read:       "security parameters",
		ignored:    "tags summary description externalDocs operationId requestBody responses callbacks deprecated consumes produces schemes isDefaultRoute",
		extensions: sharedExtensions,
	}
	if !d.swagger {
		keys.read += " servers"
	}
	own, err := d.object(at, keys)
	if err != nil {
		return err
	}
	d.noteOthers(own)
	d.operations = append(d.operations, &operation{object: own, item: item, method: method, path: item.at.Key, unserved: unserved})
	return nil
}
