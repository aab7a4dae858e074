package project_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	module = "github.com/keygate/keygate"
	root   = "../.."
)

// A pkg is what go list says of a package.
type pkg struct {
	ImportPath, Name, Dir              string
	Imports, Deps                      []string
	GoFiles, TestGoFiles, XTestGoFiles []string
}

func (p pkg) path() string { return strings.TrimPrefix(p.ImportPath, module+"/") }

func (p pkg) isPublic() bool {
	return p.Name != "main" && !strings.HasPrefix(p.path(), "examples/") && !slices.Contains(strings.Split(p.path(), "/"), "internal")
}

func goCommand(args ...string) *exec.Cmd {
	return exec.Command("go", append([]string{"-C", root}, args...)...)
}

func packages(t *testing.T) (all []pkg) {
	t.Helper()
	output, err := goCommand("list", "-json", "./...").Output()
	require.NoError(t, err)
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p pkg
		require.NoError(t, decoder.Decode(&p))
		all = append(all, p)
	}
	require.NotEmpty(t, all)
	return all
}

// layers is the table in docs/architecture.md, from the top. A package belongs
// to the longest entry that its path starts with.
var layers = [][]string{
	{"cmd", "examples", "catalog/internal/catalogtest"},
	{"admin", "portal"},
	{"proxy", "catalog/manage"},
	{"cluster", "telemetry", "wso2", "catalog/sqlstore", "catalog/openapi", "catalog/usage", "keymanager/keymanagertest"},
	{"middleware"},
	{"catalog"},
	{"jwtgen", "throttle"},
	{"keymanager"},
	{"introspect", "dcr", "resourceset", "userinfo"},
	{"internal"},
}

const firstCoreLayer = 4

func within(path, folder string) bool { return path == folder || strings.HasPrefix(path, folder+"/") }

func placeOf(t *testing.T, path string) (layer int, entry string) {
	t.Helper()
	for i, entries := range layers {
		for _, candidate := range entries {
			if within(path, candidate) && len(candidate) > len(entry) {
				layer, entry = i, candidate
			}
		}
	}
	require.NotEmpty(t, entry, "%s is in no layer", path)
	return layer, entry
}

func TestImportsPointDown(t *testing.T) {
	for _, p := range packages(t) {
		layer, entry := placeOf(t, p.path())
		for _, imported := range p.Imports {
			if path, ours := strings.CutPrefix(imported, module+"/"); ours {
				itsLayer, itsEntry := placeOf(t, path)
				assert.True(t, itsLayer > layer || itsEntry == entry, "%s imports %s", p.path(), path)
			}
		}
	}
}

// The layers would allow an entry for a folder inside internal; this doesn't.
func TestTheSharedPackagesImportNothingAbove(t *testing.T) {
	for _, p := range packages(t) {
		for _, imported := range p.Imports {
			if path, ours := strings.CutPrefix(imported, module+"/"); ours && within(p.path(), "internal") {
				assert.True(t, within(path, "internal"), "%s imports %s", p.path(), path)
			}
		}
	}
}

func TestTheCoreLinksNothingHeavy(t *testing.T) {
	forbidden := map[string]string{
		"database/sql":             "SQL belongs in catalog/sqlstore",
		"github.com/jackc":         "SQL belongs in catalog/sqlstore",
		"github.com/pressly":       "SQL belongs in catalog/sqlstore",
		"modernc.org":              "SQL belongs in catalog/sqlstore",
		"github.com/redis":         "Redis belongs in cluster",
		"go.opentelemetry.io":      "OpenTelemetry belongs in telemetry",
		"github.com/prometheus":    "exporters belong in the command",
		"github.com/getkin":        "OpenAPI belongs in catalog/openapi",
		"go.yaml.in":               "YAML belongs in catalog/openapi and the command",
		"github.com/danielgtaylor": "the management API belongs in admin",
		"github.com/spf13":         "flags belong in the command",
		"github.com/stretchr":      "test libraries belong in tests",

		"github.com/lestrrat-go/jwx/v2/jwt": "it writes the names of claims unescaped",
	}
	for _, p := range packages(t) {
		if layer, _ := placeOf(t, p.path()); layer < firstCoreLayer {
			continue
		}
		for _, linked := range p.Deps {
			for folder, reason := range forbidden {
				assert.False(t, within(linked, folder), "%s links %s: %s", p.path(), linked, reason)
			}
		}
	}
}

func TestOnlyOnePackageImportsJWX(t *testing.T) {
	var importers []string
	for _, p := range packages(t) {
		if slices.ContainsFunc(p.Imports, func(path string) bool { return within(path, "github.com/lestrrat-go") }) {
			importers = append(importers, p.path())
		}
	}
	assert.Equal(t, []string{"internal/jose"}, importers)
}

// Past these sizes, a mechanism should move to a package of its own.
func TestThePipelineAndTheCommandStaySmall(t *testing.T) {
	for _, p := range packages(t) {
		limit := 3000
		if within(p.path(), "cmd") {
			limit = 1800
		} else if p.path() != "middleware" {
			continue
		}
		lines := 0
		for _, name := range p.GoFiles {
			text, err := os.ReadFile(filepath.Join(p.Dir, name))
			require.NoError(t, err)
			lines += bytes.Count(text, []byte("\n"))
		}
		assert.LessOrEqual(t, lines, limit, "the lines of %s", p.path())
	}
}

// maxNames lists the packages that may export more than the others. Each profile
// of keymanager is a name.
var maxNames = map[string]int{"keymanager": 40, "catalog": 60}

func TestPublicPackagesAreSmallAndShowWhereToStart(t *testing.T) {
	for _, p := range packages(t) {
		if !p.isPublic() {
			continue
		}
		fset := token.NewFileSet()
		var files []*ast.File
		var exported []string
		for _, name := range slices.Concat(p.GoFiles, p.TestGoFiles, p.XTestGoFiles) {
			file, err := parser.ParseFile(fset, filepath.Join(p.Dir, name), nil, parser.ParseComments|parser.SkipObjectResolution)
			require.NoError(t, err)
			if files = append(files, file); slices.Contains(p.GoFiles, name) {
				exported = append(exported, slices.DeleteFunc(declared(file), func(name string) bool { return !ast.IsExported(name) })...)
			}
		}
		assert.LessOrEqual(t, len(exported), cmp.Or(maxNames[p.path()], 35), "%s exports %s", p.path(), exported)
		assert.True(t, slices.ContainsFunc(doc.Examples(files...), func(e *doc.Example) bool { return e.Output != "" }),
			"%s has no Example with checked output", p.path())
		assert.True(t, slices.ContainsFunc(files, func(f *ast.File) bool { return f.Doc != nil }), "%s has no comment", p.path())
	}
}

// declared lists a file's top-level names.
func declared(file *ast.File) (names []string) {
	for _, decl := range file.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			if decl.Recv == nil {
				names = append(names, decl.Name.Name)
			}
		case *ast.GenDecl:
			for _, spec := range decl.Specs {
				switch spec := spec.(type) {
				case *ast.TypeSpec:
					names = append(names, spec.Name.Name)
				case *ast.ValueSpec:
					for _, name := range spec.Names {
						names = append(names, name.Name)
					}
				}
			}
		}
	}
	return names
}
