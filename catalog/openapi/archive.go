package openapi

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/catalog/openapi/internal/wso2export"
)

func readExport(folder fs.FS, config Config) (Result, error) {
	if folder == nil {
		return Result{}, errors.New("the folder can't be opened")
	}
	export, err := wso2export.Read(folder)
	if err != nil {
		return Result{}, err
	}
	return newDocument(export.Definition, config, export).result()
}

// addExported gives each operation what the archive says of it, and adds those
// that only the archive has.
func (d *document) addExported() {
	if d.export == nil {
		return
	}
	found := map[[2]string]*operation{}
	for _, op := range d.operations {
		found[[2]string{op.method, op.path}] = op
	}
	for _, exported := range d.export.Operations {
		key := [2]string{exported.Method, exported.Path}
		if found[key] == nil {
			found[key] = &operation{object: &object{at: exported.At}, item: &object{}, method: exported.Method, path: exported.Path}
			d.operations = append(d.operations, found[key])
		}
		found[key].exported = append(found[key].exported, exported)
	}
}

func (d *document) addExportedSecurity(s *wso2Security, op *operation) {
	for _, exported := range op.exported {
		d.readAuthType(s, op, "authType", exported.AuthType)
		if len(exported.Scopes) > 0 {
			s.restrictions = append(s.restrictions, restriction{"scopes in the archive", d.scopes(op, exported.Scopes, "WSO2")})
		}
	}
	if s.openedBy == "" {
		// WSO2 takes no notice of "security: []".
		s.restrictions = append(s.restrictions, restriction{by: "no authType None, which WSO2 asks for"})
	}
}

// exportedRoles returns the roles to which WSO2 granted any of the scopes, or nil
// if it granted one of them to everybody.
func (d *document) exportedRoles(scopes [][]string) (roles []string) {
	for _, scope := range slices.Concat(scopes...) {
		bound := d.export.Roles[scope]
		if len(bound) == 0 || slices.ContainsFunc(bound, func(role string) bool { return strings.EqualFold(role, "Internal/everyone") }) {
			return nil
		}
		roles = append(roles, bound...)
	}
	return distinct(roles)
}

// carryOver gives the API the archive's settings, and lists the rest.
func (d *document) carryOver(api *catalog.API) {
	x := d.export
	api.Name, api.Description = oneLine(x.Name), cmp.Or(prose(x.Description), api.Description)
	api.Context, api.Version, api.Default, api.State, api.Plans = x.Context, x.Version, x.Default, x.State, x.Plans
	if api.SandboxBackend = x.SandboxBackend; len(x.Backends) == 1 {
		api.Backend = x.Backends[0]
	} else {
		api.Backends = x.Backends
	}
	if slices.ContainsFunc(api.Operations, func(op catalog.Operation) bool { return len(op.Policy.Roles) > 0 }) {
		d.warn("scope-roles", x.At, "an operation whose scopes are bound to roles needs one of those roles too, so tokens must carry them")
	}
	for _, note := range x.Notes {
		d.warnings = append(d.warnings, Warning{"archive:" + source.Shown(note.Subject), note.Text})
	}
}
