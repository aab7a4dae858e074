package openapi

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/catalog/openapi/internal/wso2export"
)

const (
	// maxWork bounds the values read of paths, servers and security, and
	// maxSearchWork those looked through for parameters and extensions.
	maxWork       = 1_000_000
	maxSearchWork = 8_000_000
	maxOperations = 10_000
	maxProse      = 64 << 10
)

// A document reads only the parts that decide routes and policies, so that a flaw
// elsewhere doesn't matter.
type document struct {
	*source.Tree
	report
	config Config
	files  *source.Files
	search *source.Tree
	export *wso2export.API // nil unless the document is from an archive

	swagger    bool
	forWSO2    bool
	root       *object
	operations []*operation // in the document's order
	schemes    map[string]*scheme
	// restrictedBy has the extension that keeps an object's operations from being public.
	restrictedBy map[*object]string
}

func newDocument(files *source.Files, config Config, export *wso2export.API) *document {
	return &document{
		Tree: files.Tree(maxWork), search: files.Tree(maxSearchWork), files: files, config: config, export: export,
		schemes: map[string]*scheme{}, restrictedBy: map[*object]string{},
	}
}

func (d *document) result() (Result, error) {
	api, err := d.api()
	if err != nil {
		return Result{}, err
	}
	// What can be done without isn't found once a limit is reached.
	if err := cmp.Or(d.Err(), d.search.Err()); err != nil {
		return Result{}, err
	}
	if err := api.Validate(); err != nil {
		return Result{}, d.nearest("info").Errorf("%w", err)
	}
	text := d.bundle()
	return Result{API: api, Warnings: d.warnings, Document: text}, nil
}

func (d *document) api() (api catalog.API, err error) {
	if err := d.readRoot(); err != nil {
		return api, err
	}
	title, err := d.TextAt(d.root.values["info"], "title")
	if err != nil {
		return api, err
	}
	version, err := d.TextAt(d.root.values["info"], "version")
	if err != nil {
		return api, err
	}
	if api.Name = oneLine(title); api.Name == "" && d.export == nil {
		return api, d.nearest("info").Errorf("info.title is missing; it is the API's name")
	}
	api.Description = prose(d.Find(d.root.values["info"], "description").Value())
	if err := d.readOperations(); err != nil {
		return api, err
	}
	version = strings.TrimSpace(version)
	basePath, err := d.placeOperations(version)
	if err != nil {
		return api, err
	}
	if api.Operations, err = d.routes(); err != nil {
		return api, err
	}
	if d.export != nil {
		d.carryOver(&api)
	} else {
		d.mount(&api, basePath, version)
	}
	return api, nil
}

func (d *document) readRoot() (err error) {
	if d.swagger, err = d.isSwagger(); err != nil {
		return err
	}
	keys := vocabulary{
		read:       "openapi info security paths servers components",
		ignored:    "host schemes consumes produces definitions parameters responses tags externalDocs webhooks jsonSchemaDialect $self $schema",
		extensions: sharedExtensions + " x-ms-paths x-ms-parameterized-host x-wso2-basepath x-wso2-mutual-ssl",
	}
	if d.swagger {
		keys.read, keys.ignored = "swagger info security paths host basePath securityDefinitions", strings.TrimPrefix(keys.ignored, "host ")
	}
	if d.root, err = d.object(d.Root, keys); err != nil {
		return err
	}
	_, err = d.requirements(d.root.values["security"])
	return err
}

func (d *document) isSwagger() (bool, error) {
	if !d.Root.IsObject() {
		return false, d.Root.Errorf("not an OpenAPI document: it isn't an object")
	}
	for _, format := range []struct{ key, major string }{{"openapi", "3"}, {"swagger", "2"}} {
		at, err := d.Get(d.Root, format.key)
		if err != nil {
			return false, err
		} else if at == nil {
			continue
		}
		if major, _, _ := strings.Cut(at.Value(), "."); major != format.major {
			return false, at.Errorf("version %.40q is neither OpenAPI 3 nor Swagger 2", at.Value())
		}
		return format.key == "swagger", nil
	}
	if d.Find(d.Root, "data", "context") != nil || d.Find(d.Root, "contextTemplate") != nil {
		return false, d.Root.Errorf("not an OpenAPI document, but a part of a WSO2 export; give the whole archive, or its folder")
	}
	return false, d.Root.Errorf(`not an OpenAPI document: it has neither an "openapi" nor a "swagger" key`)
}

// nearest returns the place that the keys lead to, or the last one on the way.
func (d *document) nearest(keys ...string) *source.Place {
	at := d.Root
	for _, key := range keys {
		next := d.search.Find(at, key)
		if next == nil {
			break
		}
		at = next
	}
	return at
}

func (d *document) bundle() []byte {
	schemasAt := []string{"components", "schemas"}
	if d.swagger {
		schemasAt = []string{"definitions"}
	}
	text, broken, err := d.files.Bundle(schemasAt...)
	if err != nil {
		d.warn("reference", d.Root, "the files can't be joined into one document, so none is kept: %v", err)
	}
	for _, err := range broken {
		if d.hasRoom() {
			d.warnings = append(d.warnings, Warning{"reference", err.Error() + " (no route needs it)"})
		}
	}
	return text
}

func oneLine(text string) string { return strings.Join(strings.Fields(prose(text)), " ") }

// prose leaves out control characters, and a text that is too long to store.
func prose(text string) string {
	if len(text) > maxProse {
		return ""
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return -1
		}
		return r
	}, text)
}
