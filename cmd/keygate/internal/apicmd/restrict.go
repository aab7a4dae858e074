package apicmd

import (
	"context"
	"errors"
	"slices"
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
	var claims claimsFlag
	cmd := c.Command("restrict API METHOD PATH", `Ask more of one operation's callers.

PATH is as in the document. Each flag replaces what it set before, and an empty
value, as in --roles "", lifts the restriction; so does --limit none. A caller must
meet all of them.

A restriction outlasts keygate api update --file, as long as the operation keeps
its method and path, whatever its parameters are called.`,
		"keygate api restrict photos-v1 DELETE '/albums/{id}' --caller user --limit 10/1m\n"+
			"keygate api restrict photos-v1 POST /albums --roles editor,admin --claim tenant=blue",
		c.Changing(func(ctx context.Context, s *system.System, args []string) error {
			api, err := s.Catalog.Publisher().API(ctx, args[0])
			if err != nil {
				return err
			}
			operations := api.Find(strings.ToUpper(args[1]), args[2])
			if len(operations) == 0 {
				return exit.Errorf(exit.NotFound, "%s has no operation %s %s; leave out its context and version", api.ID, args[1], args[2])
			}
			was := slices.Clone(operations[0].Policy.Claims)
			for _, op := range operations {
				e.Apply(&op.Policy)
			}
			api, err = s.Catalog.Publisher().UpdateAPI(ctx, api)
			dropped := slices.DeleteFunc(was, func(claim catalog.Claim) bool { return slices.Contains(claims, claim) })
			if err == nil && len(claims) > 0 && len(dropped) > 0 {
				c.Note("warning: this replaces %s; give every claim in one command", restrictionText(policy{Claims: dropped}))
			}
			return showAPI(ctx, c, s, api, err)
		}))
	e.Text(cmd, "caller", "admit only this `kind`", func(p *policy) *string { return (*string)(&p.CallerKind) })
	cli.OneOf(cmd, "caller", keymanager.User, keymanager.Application)
	e.List(cmd, "roles", "admit only callers with any one of these `roles`, in exact letter case", func(p *policy) *[]string { return &p.Roles })
	cmd.Flags().Var(&claims, "claim", "admit only tokens whose claim equals or holds the value; repeat it to ask for several")
	cli.AddEdit(&e, cmd, "claim", (*[]catalog.Claim)(&claims), func(p *policy) *[]catalog.Claim { return &p.Claims })
	e.Toggle(cmd, "require-dpop", "admit only tokens bound to a DPoP key", func(p *policy) *bool { return &p.RequireDPoP })
	e.Toggle(cmd, "require-certificate", "admit only tokens bound to a certificate", func(p *policy) *bool { return &p.RequireCertificate })
	e.Limit(cmd, "of all callers together", func(p *policy) *notation.Limit { return (*notation.Limit)(&p.Limit) })
	cmd.MarkFlagsOneRequired("caller", "roles", "claim", "require-dpop", "require-certificate", "limit")
	return cmd
}

// A claimsFlag gathers the values of --claim. An empty one adds none.
type claimsFlag []catalog.Claim

func (f *claimsFlag) Type() string   { return "name=value" }
func (f *claimsFlag) String() string { return restrictionText(catalog.Policy{Claims: *f}) }

func (f *claimsFlag) Set(text string) error {
	if text == "" {
		return nil
	}
	name, value, _ := strings.Cut(text, "=")
	if name == "" || value == "" {
		return errors.New("want name=value, such as tenant=blue")
	}
	*f = append(*f, catalog.Claim{Name: name, Value: value})
	return nil
}

// restrictionText returns the flags of api restrict that would make a policy.
func restrictionText(p catalog.Policy) string {
	var flags []string
	if p.CallerKind != "" {
		flags = append(flags, "--caller "+string(p.CallerKind))
	}
	if len(p.Roles) > 0 {
		roles := slices.Clone(p.Roles)
		for i, role := range roles {
			if strings.ContainsAny(role, `,"`) { // the flag reads CSV
				roles[i] = `"` + strings.ReplaceAll(role, `"`, `""`) + `"`
			}
		}
		flags = append(flags, "--roles "+shellWord(strings.Join(roles, ",")))
	}
	for _, claim := range p.Claims {
		flags = append(flags, "--claim "+shellWord(claim.String()))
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

// shellWord quotes text unless a shell would take it for one word as it is.
func shellWord(text string) string {
	if strings.ContainsAny(text, " '\"\\`$&|;<>()*?[]{}#~!") {
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	return text
}

// noteLosses tells of the restrictions that a re-import doesn't keep.
func noteLosses(c *cli.CLI, lost []catalog.LostRestriction) {
	for _, l := range lost {
		if flags := restrictionText(l.Policy); flags != "" && l.Policy.Audience == "" && len(l.Policy.Issuers) == 0 {
			c.Note("warning: %s %s", l.Cause, flags)
		} else {
			c.Note("warning: %s", l)
		}
	}
}
