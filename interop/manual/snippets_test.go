// Package manual_test holds the README and docs/ to the code. It is in this
// module because some snippets use routers that the main module doesn't require.
package manual_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	// These keep what the snippets need in this module's go.mod.
	_ "github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/interop/internal/harness"
	_ "github.com/keygate/keygate/portal"
	_ "github.com/keygate/keygate/telemetry"
)

const module = "github.com/keygate/keygate"

// given are the variables that a snippet may use without declaring them.
var given = map[string]string{
	"ctx": "context.Context", "t": "*testing.T", "err": "error", "secret": "string",
	"km": "*keymanager.Standard", "gate": "*middleware.Gate", "cat": "*catalog.Catalog", "signer": "*jwtgen.Signer",
	"mux": "*http.ServeMux", "handler": "http.Handler", "w": "http.ResponseWriter", "r": "*http.Request",
}

var goBlock = regexp.MustCompile("(?ms)^ *```go\n(.*?)^ *```$")

// pages returns the text of each page, by its path from the root.
func pages(t *testing.T) map[string]string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(harness.Root(), "docs", "*.md"))
	require.NoError(t, err)
	guides, err := filepath.Glob(filepath.Join(harness.Root(), "docs", "guides", "*.md"))
	require.NoError(t, err)
	all := map[string]string{}
	for _, path := range slices.Concat(paths, guides, []string{filepath.Join(harness.Root(), "README.md")}) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		name, err := filepath.Rel(harness.Root(), path)
		require.NoError(t, err)
		all[name] = string(text)
	}
	return all
}

func TestSnippetsCompile(t *testing.T) {
	c := newCompiler(t)
	count := 0
	for name, text := range pages(t) {
		if strings.HasPrefix(name, "docs/guides/") {
			continue // their own tests build their files together
		}
		for _, at := range goBlock.FindAllStringSubmatchIndex(text, -1) {
			count++
			assert.NoError(t, c.check(text[at[2]:at[3]]), "%s:%d", name, strings.Count(text[:at[2]], "\n"))
		}
	}
	assert.NotZero(t, count)
	assert.ErrorContains(t, c.check(`gate.Demand("read")`), "Demand undefined")
}

// A compiler type-checks snippets, and finds their imports by name.
type compiler struct {
	fset     *token.FileSet
	importer types.Importer
	paths    map[string][]string // by the package's name, best first
}

func newCompiler(t *testing.T) *compiler {
	t.Helper()
	list := exec.Command("go", "list", "-e", "-export", "-deps", "-json=ImportPath,Name,Export", module+"/...",
		"testing/synctest", "go.opentelemetry.io/otel", "golang.org/x/oauth2/clientcredentials")
	list.Dir = filepath.Join(harness.Root(), "interop")
	output, err := list.Output()
	require.NoError(t, err)

	c := &compiler{fset: token.NewFileSet(), paths: map[string][]string{}}
	exports := map[string]string{}
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p struct{ ImportPath, Name, Export string }
		require.NoError(t, decoder.Decode(&p))
		exports[p.ImportPath] = p.Export
		if p.Export != "" && given[p.Name] == "" && !strings.Contains(p.ImportPath, "internal") {
			c.paths[p.Name] = append(c.paths[p.Name], p.ImportPath)
		}
	}
	for _, paths := range c.paths {
		slices.SortFunc(paths, func(a, b string) int {
			return cmp.Or(strings.Count(b, module)-strings.Count(a, module), len(a)-len(b))
		})
	}
	c.importer = importer.ForCompiler(c.fset, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	return c
}

// check takes a whole file, top-level declarations, or a function's body.
func (c *compiler) check(snippet string) error {
	if file, err := parser.ParseFile(c.fset, "", snippet, 0); err == nil {
		return c.typeCheck(file, true)
	}
	var first, syntax error
	for _, frame := range []string{"%s", "func _() error {\n%s\nreturn nil\n}", "func _() {\n%s\n}"} {
		source := fmt.Sprintf(frame, snippet)
		file, err := parser.ParseFile(c.fset, "", "package p\n"+source, 0)
		if err != nil {
			syntax = err
			continue
		}
		if err = c.typeCheck(c.complete(file, source), false); err == nil {
			return nil
		}
		first = cmp.Or(first, err)
	}
	return cmp.Or(first, syntax)
}

// complete adds the given variables and the imports to a file that parses.
func (c *compiler) complete(file *ast.File, source string) *ast.File {
	for name, typ := range given {
		if file.Scope.Lookup(name) == nil {
			source += fmt.Sprintf("\nvar %s %s", name, typ)
		}
	}
	file, _ = parser.ParseFile(c.fset, "", "package p\n"+source, 0)
	used := map[string][]string{}
	ast.Inspect(file, func(n ast.Node) bool {
		if selector, ok := n.(*ast.SelectorExpr); ok {
			if x, ok := selector.X.(*ast.Ident); ok && x.Obj == nil {
				used[x.Name] = append(used[x.Name], selector.Sel.Name)
			}
		}
		return true
	})
	imports := ""
	for name, members := range used {
		if len(c.paths[name]) > 0 {
			best := slices.IndexFunc(c.paths[name], func(path string) bool { return c.has(path, members) })
			imports += fmt.Sprintf("import %q;", c.paths[name][max(best, 0)])
		}
	}
	file, _ = parser.ParseFile(c.fset, "", "package p;"+imports+source, 0)
	return file
}

func (c *compiler) has(path string, members []string) bool {
	p, err := c.importer.Import(path)
	return err == nil && !slices.ContainsFunc(members, func(name string) bool { return p.Scope().Lookup(name) == nil })
}

func (c *compiler) typeCheck(file *ast.File, whole bool) error {
	var errs []error
	config := types.Config{Importer: c.importer, Error: func(err error) {
		if whole || !strings.Contains(err.Error(), "declared and not used") {
			errs = append(errs, err)
		}
	}}
	_, _ = config.Check("p", c.fset, []*ast.File{file}, nil)
	return errors.Join(errs...)
}
