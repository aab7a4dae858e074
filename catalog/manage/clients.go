package manage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/internal/weblink"
	"github.com/keygate/keygate/keymanager"
)

// Credentials are a client's, with a secret that is never shown again.
type Credentials struct {
	Application string         `json:"application"`
	Client      catalog.Client `json:"client"`
	// Secret is empty for a public client.
	Secret          string    `json:"secret,omitempty"`
	SecretExpiresAt time.Time `json:"secret_expires_at,omitzero"`
}

// Format prints no secret, for any verb.
func (c Credentials) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "client %q", c.Client.ID) }

// LogValue logs no secret.
func (c Credentials) LogValue() slog.Value { return slog.StringValue(c.Client.ID) }

// checkLinks refuses what a server's consent page would show as a link that runs a
// script, and redirects that would send codes astray.
func checkLinks(m keymanager.ClientMetadata) error {
	if err := weblink.Check(m.URI); err != nil {
		return refuse(catalog.ErrInvalid, "uri", "the home page %v", err)
	}
	if err := weblink.Check(m.LogoURI); err != nil {
		return refuse(catalog.ErrInvalid, "logo_uri", "the logo %v", err)
	}
	for _, uri := range m.RedirectURIs {
		if err := weblink.CheckRedirect(uri); err != nil {
			return refuse(catalog.ErrInvalid, "redirect_uris", "the redirect URI %.200q %v", uri, err)
		}
	}
	return nil
}

// issuerOf fills in the only server's.
func (m *Manager) issuerOf(which catalog.Client) string {
	if issuers := m.catalog.Issuers(); which.Issuer == "" && len(issuers) == 1 {
		return issuers[0]
	}
	return which.Issuer
}

// issuing runs a call that returns a new client.
func (s *Session) issuing(ctx context.Context, application string, which catalog.Client, metadata keymanager.ClientMetadata,
	call func(context.Context, *catalog.Portal) (keymanager.Client, error),
) (credentials Credentials, err error) {
	err = s.within(ctx, application, asMember, nil, func(ctx context.Context, p *catalog.Portal) error {
		if err := checkLinks(metadata); err != nil {
			return err
		}
		issued, err := call(ctx, p)
		if err == nil {
			client := catalog.Client{Issuer: s.m.issuerOf(which), ID: issued.ClientID, Sandbox: which.Sandbox}
			credentials = Credentials{application, client, issued.Secret, issued.SecretExpiresAt}
		}
		return err
	})
	return credentials, err
}

// RegisterClient is [catalog.Portal.RegisterClient], with the links of metadata checked.
func (s *Session) RegisterClient(ctx context.Context, application string, which catalog.Client, metadata keymanager.ClientMetadata) (Credentials, error) {
	return s.issuing(ctx, application, which, metadata, func(ctx context.Context, p *catalog.Portal) (keymanager.Client, error) {
		return p.RegisterClient(ctx, application, which, metadata)
	})
}

// RenewClient is [catalog.Portal.RenewClientWith]. With no overlap the old client
// is refused at once. Changes may be zero: they are for a server that can't update clients.
func (s *Session) RenewClient(ctx context.Context, application string, which catalog.Client, changes keymanager.ClientMetadata, overlap time.Duration) (Credentials, error) {
	return s.issuing(ctx, application, which, changes, func(ctx context.Context, p *catalog.Portal) (keymanager.Client, error) {
		return p.RenewClientWith(ctx, application, which, changes, overlap)
	})
}

// UpdateClient is [catalog.Portal.UpdateClient], with the links of changes checked.
func (s *Session) UpdateClient(ctx context.Context, application string, which catalog.Client, changes keymanager.ClientMetadata) error {
	return s.within(ctx, application, asMember, nil, func(ctx context.Context, p *catalog.Portal) error {
		if err := checkLinks(changes); err != nil {
			return err
		}
		return p.UpdateClient(ctx, application, which, changes)
	})
}

// RemoveClient is [catalog.Portal.RemoveClient].
func (s *Session) RemoveClient(ctx context.Context, application string, which catalog.Client) error {
	return s.within(ctx, application, asMember, nil, func(ctx context.Context, p *catalog.Portal) error {
		return p.RemoveClient(ctx, application, which)
	})
}

// ClientDetails describe one client of an application.
type ClientDetails struct {
	Client catalog.Client
	// Metadata is what the server last showed or, where it is silent, what was asked. It is
	// zero for a mapped client.
	Metadata keymanager.ClientMetadata
	// Left is what is left to mend.
	Left []catalog.Notice
}

// Client describes a client, and calls no server.
func (s *Session) Client(ctx context.Context, application string, which catalog.Client) (d ClientDetails, err error) {
	app, err := s.Application(ctx, application)
	if err != nil {
		return d, err
	}
	i := slices.IndexFunc(app.Clients, func(c catalog.Client) bool {
		return c.Sandbox == which.Sandbox && c.Issuer == cmp.Or(which.Issuer, c.Issuer) && c.ID == cmp.Or(which.ID, c.ID)
	})
	if i < 0 {
		return d, refuse(catalog.ErrNotFound, "", "the application has no such client")
	}
	if d.Client = app.Clients[i]; d.Client.Mapped {
		return d, nil
	}
	p := s.m.catalog.Portal(app.Owner)
	asked, err := p.ClientMetadata(ctx, application, which)
	shown, left, statusErr := p.ClientStatus(ctx, application, which)
	if err = errors.Join(err, statusErr); err != nil {
		return ClientDetails{}, err
	}
	d.Metadata, d.Metadata.AuthMethod = asked, cmp.Or(shown.AuthMethod, asked.AuthMethod)
	for into, list := range map[*[]string][]string{&d.Metadata.Scopes: shown.Scopes, &d.Metadata.GrantTypes: shown.GrantTypes, &d.Metadata.RedirectURIs: shown.RedirectURIs} {
		if list != nil {
			*into = list
		}
	}
	for _, n := range left {
		n, _ = s.shown(n, application)
		d.Left = append(d.Left, n)
	}
	return d, nil
}
