package apicmd

import (
	"context"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
)

func restrictCommand(c *cli.CLI) *cobra.Command {
	type policy = catalog.Policy
	var e cli.Edits[policy]
	cmd := c.Command("restrict API METHOD PATH", `Ask more of one operation's callers than OpenAPI can say.

PATH is as in the document. A restriction outlasts keygate api update --file, as
long as the operation keeps its method and path, whatever its parameters are called.`,
		"keygate api restrict photos-v1 DELETE '/albums/{id}' --caller user --limit 10/1m",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			api, err := s.Catalog.Publisher().API(ctx, args[0])
			if err != nil {
				return err
			}
			op := byShape(api.Operations)[shape(strings.ToUpper(args[1]), args[2])]
			if op == nil {
				return exit.Errorf(exit.NotFound, "%s has no operation %s %s; leave out its context and version", api.ID, args[1], args[2])
			}
			e.Apply(&op.Policy)
			api, err = s.Catalog.Publisher().UpdateAPI(ctx, api)
			return showAPI(c, s, api, err)
		}))
	e.Text(cmd, "caller", "admit only this `kind`", func(p *policy) *string { return (*string)(&p.CallerKind) })
	cli.OneOf(cmd, "caller", keymanager.User, keymanager.Application)
	e.Toggle(cmd, "require-dpop", "admit only tokens bound to a DPoP key", func(p *policy) *bool { return &p.RequireDPoP })
	e.Toggle(cmd, "require-certificate", "admit only tokens bound to a certificate", func(p *policy) *bool { return &p.RequireCertificate })
	e.Limit(cmd, "of all callers together", func(p *policy) *notation.Limit { return (*notation.Limit)(&p.Limit) })
	cmd.MarkFlagsOneRequired("caller", "require-dpop", "require-certificate", "limit")
	return cmd
}

var parameter = regexp.MustCompile(`\{[^{}]*\}`)

// shape is the same for operations that match the same requests.
func shape(method, path string) string { return method + " " + parameter.ReplaceAllString(path, "{}") }

func byShape(operations []catalog.Operation) map[string]*catalog.Operation {
	found := map[string]*catalog.Operation{}
	for i, op := range operations {
		found[shape(op.Method, op.Path)] = &operations[i]
	}
	return found
}

// carryRestrictions keeps what a document can't express.
func carryRestrictions(c *cli.CLI, from, to []catalog.Operation) {
	successors := byShape(to)
	for _, old := range from {
		if op := successors[shape(old.Method, old.Path)]; op != nil {
			old.Policy.Mode, old.Policy.Scopes = op.Policy.Mode, op.Policy.Scopes
			op.Policy = old.Policy
		} else if text := restrictionText(old.Policy); text != "" {
			c.Note("warning: %s %s is gone, and with it %s", old.Method, old.Path, text)
		}
	}
}

// restrictionText returns the flags of api restrict that would make a policy.
func restrictionText(p catalog.Policy) string {
	var flags []string
	if p.CallerKind != "" {
		flags = append(flags, "--caller "+string(p.CallerKind))
	}
	if p.RequireDPoP {
		flags = append(flags, "--require-dpop")
	}
	if p.RequireCertificate {
		flags = append(flags, "--require-certificate")
	}
	if !p.Limit.IsZero() {
		flags = append(flags, "--limit "+notation.LimitText(p.Limit))
	}
	return strings.Join(flags, " ")
}
