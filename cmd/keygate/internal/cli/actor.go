package cli

import (
	"cmp"
	"context"
	"os/user"

	"github.com/keygate/keygate/catalog"
)

// acting names the machine's account in the audit trail. Nothing vouches for it: whoever
// runs the command has the database's credentials.
func (c *CLI) acting(ctx context.Context) context.Context {
	name := cmp.Or(c.Getenv("SUDO_USER"), c.Getenv("USER"))
	if account, err := user.Current(); err == nil {
		name = cmp.Or(c.Getenv("SUDO_USER"), account.Username)
	}
	return catalog.WithActor(ctx, catalog.Actor{Door: "command", Name: name})
}
