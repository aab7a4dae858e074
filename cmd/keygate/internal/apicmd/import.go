package apicmd

import (
	"context"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// An importedAPI is an API as --json prints it, with every warning of its import.
type importedAPI struct {
	catalog.API
	Warnings []openapi.Warning `json:"warnings,omitempty"`
}

// A tally counts operations by how little they ask.
type tally struct {
	Operations int `json:"operations"`
	Public     int `json:"public"`
	NoScope    int `json:"no_scope"` // of the others
}

func checkCommand(c *cli.CLI) *cobra.Command {
	var reading openapi.Config
	cmd := c.Command("check FILE", `Print the operations of an OpenAPI document, or of a WSO2 export.

Each line has the method, the path and the scopes, with | between alternatives.
Warnings go to standard error, and so does a count of the operations that are
public or need no scope. It needs no configuration, and - is standard input.`,
		"keygate api check photos.yaml\nkeygate api check Photos_1.0.zip --any-scope",
		func(_ context.Context, args []string) error {
			imported, err := importAPI(c, args[0], reading)
			if err != nil {
				return err
			}
			n := tally{Operations: len(imported.API.Operations)}
			for _, op := range imported.API.Operations {
				if op.Policy.Mode == catalog.Public {
					n.Public++
				} else if notation.ScopesText(op.Policy.Scopes) == "" {
					n.NoScope++
				}
			}
			err = c.Show(struct {
				importedAPI
				Summary tally `json:"summary"`
			}{importedAPI{imported.API, imported.Warnings}, n}, operationRows(imported.API, "")...)
			c.Note("%s: %d public, %d with a token but no scope", notation.Count(n.Operations, "operation"), n.Public, n.NoScope)
			return err
		})
	importFlags(cmd, &reading)
	return cmd
}

func importFlags(cmd *cobra.Command, reading *openapi.Config) {
	cmd.Flags().BoolVar(&reading.InsecureAnyScope, "any-scope", false, "admit a token with any one of an operation's scopes, as WSO2 does, where the standard asks for all")
}

func importAPI(c *cli.CLI, name string, reading openapi.Config) (imported openapi.Result, err error) {
	if name == "-" {
		imported, err = openapi.Read(c.Stdin, reading)
	} else {
		imported, err = openapi.ReadFile(name, reading)
	}
	if err != nil {
		cause := strings.TrimPrefix(strings.TrimPrefix(err.Error(), "openapi: "), "open "+name+": ")
		return imported, exit.Errorf(exit.Invalid, "%s: %s", name, cause)
	}
	// An empty one removes the stored one, which would describe other operations.
	imported.API.Document = append([]byte{}, imported.Document...)
	NoteWarnings(c, "", "--json lists them", imported.Warnings)
	return imported, nil
}

// NoteWarnings prints a few of each kind, each after prefix, and says where the rest are.
func NoteWarnings(c *cli.CLI, prefix, rest string, warnings []openapi.Warning) {
	const examples = 3
	var kinds []string
	messages := map[string][]string{}
	for _, w := range warnings {
		if messages[w.Kind] == nil {
			kinds = append(kinds, w.Kind)
		}
		messages[w.Kind] = append(messages[w.Kind], w.Message)
	}
	for _, kind := range kinds {
		n := len(messages[kind])
		for _, message := range messages[kind][:min(n, examples)] {
			c.Note("warning: %s%s", prefix, message)
		}
		if n > examples {
			c.Note("warning: %sand %d more of the kind %s, %d in all; %s", prefix, n-examples, kind, n, rest)
		}
	}
}

// reimport names each restriction that is lost, and all else that only loosens. One
// scope in the place of another is the document's own business.
func reimport(c *cli.CLI, stored, imported catalog.API) catalog.API {
	next, lost := stored.Reimport(imported)
	noteLosses(c, lost)
	changes, breaks := apidiff.Compare(stored, next), map[string]bool{}
	for _, change := range changes {
		breaks[change.String()] = change.Effect == apidiff.Breaks
	}
	for _, change := range changes {
		if change.Effect == apidiff.Loosens && !breaks[change.String()] {
			c.Note("warning: less protected: %s", change)
		}
	}
	return next
}

// noteMove is for a document that is read otherwise than when it was published, as
// one with x-wso2-basePath may be. A re-import doesn't move an API.
func noteMove(c *cli.CLI, stored, imported catalog.API) {
	documented := path.Join("/", basePath(imported))
	if !slices.Contains([]string{path.Join("/", basePath(stored)), path.Join(stored.Context, stored.Version)}, documented) {
		c.Note("warning: the document's base path is %s, and %s was at %s; only --context and --version move it", documented, stored.ID, path.Join("/", basePath(stored)))
	}
}

func noteHidden(ctx context.Context, c *cli.CLI, s *system.System, id string) {
	for _, warning := range s.HiddenPaths(ctx, id) {
		c.Note("warning: %s", warning)
	}
}
