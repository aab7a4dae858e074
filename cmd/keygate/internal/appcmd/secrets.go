package appcmd

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager"
)

// A newSecret is one that a server issued unasked, with an update.
type newSecret struct {
	Issuer    string    `json:"issuer"`
	ClientID  string    `json:"client_id"`
	Secret    string    `json:"client_secret"`
	ExpiresAt time.Time `json:"secret_expires_at,omitzero"`
}

// An outcome is what a change to one application prints.
type outcome struct {
	*catalog.Subscription
	NewSecrets []newSecret `json:"new_secrets,omitempty"`
}

// takeSecrets returns a context under which new secrets go to o. It is for commands
// that name the one application whose secrets they may get.
func (o *outcome) takeSecrets(ctx context.Context, c *cli.CLI) context.Context {
	listener := c.Listener()
	listener.Secret = func(_ string, which catalog.Client, issued keymanager.Client) {
		o.NewSecrets = slices.DeleteFunc(o.NewSecrets, func(s newSecret) bool { return s.Issuer == which.Issuer && s.ClientID == which.ID })
		o.NewSecrets = append(o.NewSecrets, newSecret{which.Issuer, which.ID, issued.Secret, issued.SecretExpiresAt.UTC()})
	}
	return catalog.WithListener(ctx, listener)
}

// show prints rows if the change was made, and the secrets whatever has failed.
func (o *outcome) show(c *cli.CLI, err error, rows ...[]string) error {
	if !exit.Stored(err) {
		o.Subscription, rows = nil, nil
	}
	if len(rows) == 0 && len(o.NewSecrets) == 0 {
		return err
	}
	for _, s := range o.NewSecrets {
		c.Note("warning: the server has replaced the secret of client %q: give the application the new one, which is printed this once", s.ClientID)
		if len(rows) > 0 {
			rows = append(rows, nil)
		}
		rows = append(rows, []string{"client_id", s.ClientID}, []string{"client_secret", s.Secret})
		if !s.ExpiresAt.IsZero() {
			rows = append(rows, []string{"secret_expires_at", s.ExpiresAt.Format(time.RFC3339)})
		}
	}
	return errors.Join(c.Show(o, rows...), err)
}
