package apicmd

import (
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/internal/weblink"
)

// listingFlags are for whose an API is, and how developers find it.
func listingFlags(cmd *cobra.Command, e *cli.Edits[catalog.API]) {
	type api = catalog.API
	e.Text(cmd, "type", "the `URI` of its kind, for its resource set", func(a *api) *string { return &a.Type })
	e.List(cmd, "tags", "the `tags` by which developers find it", func(a *api) *[]string { return &a.Tags })
	e.Text(cmd, "visibility", "which `developers` find it; empty hides it", func(a *api) *string { return (*string)(&a.Visibility) })
	cli.OneOf(cmd, "visibility", catalog.VisiblePublic, catalog.VisibleSignedIn, catalog.VisibleByRole)
	e.List(cmd, "visible-to", "the `roles` that find it, with --visibility roles", func(a *api) *[]string { return &a.VisibleTo })

	icon, deprecation, sunset := new(link), new(date), new(date)
	flags := cmd.Flags()
	flags.Var(icon, "icon", "the https `URL` of its icon")
	cli.AddEdit(e, cmd, "icon", icon, func(a *api) *link { return (*link)(&a.IconURI) })
	flags.Var(deprecation, "deprecation", "the `date` that callers get in the Deprecation header, such as 2027-01-31")
	cli.AddEdit(e, cmd, "deprecation", deprecation, func(a *api) *date { return (*date)(&a.Deprecation) })
	flags.Var(sunset, "sunset", "the `date` that they get in the Sunset header")
	cli.AddEdit(e, cmd, "sunset", sunset, func(a *api) *date { return (*date)(&a.Sunset) })

	var owner catalog.Identity
	flags.StringVar(&owner.Subject, "owner", "", "the `subject` of the publisher who may manage it")
	flags.StringVar(&owner.Client, "owner-client", "", "the `client` that may manage it, in place of a user")
	flags.StringVar(&owner.Issuer, "owner-issuer", "", "the `URL` of the owner's server, if there are several")
	cmd.MarkFlagsMutuallyExclusive("owner", "owner-client")
	for _, name := range []string{"owner", "owner-client", "owner-issuer"} {
		cli.AddEdit(e, cmd, name, &owner, func(a *api) *catalog.Identity { return &a.Owner })
	}
}

// applySettings makes the edits that flags ask for, and checks the servers that they name.
func applySettings(f *config.File, settings cli.Edits[catalog.API], api *catalog.API) (err error) {
	before := *api
	if settings.Apply(api).Owner != before.Owner && !api.Owner.IsZero() {
		api.Owner.Issuer, err = f.KnownIssuer("--owner-issuer", api.Owner.Issuer)
	}
	if err != nil || before.Revision != 0 && slices.Equal(before.Issuers, api.Issuers) {
		return err // an issuer that has left the file mustn't stand in the way of a block
	}
	return f.CheckIssuers(api)
}

func listingRows(api catalog.API) [][]string {
	rows := [][]string{
		{"type", api.Type}, {"icon", api.IconURI}, {"tags", strings.Join(api.Tags, ", ")},
		{"visibility", string(api.Visibility)}, {"visible-to", strings.Join(api.VisibleTo, ", ")},
		{"deprecation", (*date)(&api.Deprecation).String()}, {"sunset", (*date)(&api.Sunset).String()},
	}
	if !api.Owner.IsZero() {
		rows = append(rows, []string{"owner", api.Owner.String()})
	}
	return rows
}

type link string

func (l *link) String() string { return string(*l) }
func (*link) Type() string     { return "URL" }

func (l *link) Set(text string) error {
	*l = link(text)
	return weblink.Check(text)
}

type date time.Time

func (*date) Type() string { return "date" }

func (d *date) String() string { return notation.DateText(time.Time(*d)) }

func (d *date) Set(text string) error {
	parsed, err := notation.ParseDate(text)
	*d = date(parsed)
	return err
}
