package routes

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
)

// Metadata describes a client. In a change, an empty list clears a member, and one that is
// absent, null or an empty string stays.
type Metadata struct {
	Name          string                     `json:"name,omitempty"`
	URI           string                     `json:"uri,omitempty" doc:"Its home page."`
	LogoURI       string                     `json:"logo_uri,omitempty"`
	Contacts      []string                   `json:"contacts,omitempty"`
	RedirectURIs  []string                   `json:"redirect_uris,omitempty"`
	GrantTypes    []string                   `json:"grant_types,omitempty"`
	ResponseTypes []string                   `json:"response_types,omitempty"`
	Scopes        []string                   `json:"scopes,omitempty" doc:"They follow from the subscriptions, and can't be set."`
	AuthMethod    string                     `json:"auth_method,omitempty" doc:"The token_endpoint_auth_method."`
	Extra         map[string]json.RawMessage `json:"extra,omitempty"`
}

func (m Metadata) request() keymanager.ClientMetadata { return keymanager.ClientMetadata(m) }

// Place picks one of the places that an application has for a client.
type Place struct {
	Issuer  string `json:"issuer,omitempty" doc:"Required if there are several servers."`
	Sandbox bool   `json:"sandbox,omitempty"`
}

func (p Place) which() catalog.Client { return catalog.Client{Issuer: p.Issuer, Sandbox: p.Sandbox} }

// NewClient is one to register.
type NewClient struct {
	Place
	Metadata Metadata `json:"metadata,omitzero"`
}

// ForeignClient is one that was made at the server.
type ForeignClient struct {
	Place
	ID string `json:"id"`
}

func (f ForeignClient) client() catalog.Client {
	return catalog.Client{Issuer: f.Issuer, ID: f.ID, Sandbox: f.Sandbox}
}

// ProvenClient is one with its secret.
type ProvenClient struct {
	ForeignClient
	Secret string `json:"secret,omitempty" doc:"It is stored nowhere. Without it an operator must approve the client."`
}

// Mapping is what came of bringing one.
type Mapping struct {
	Waits bool `json:"waits" doc:"An operator has yet to approve it."`
}

// A Renewal replaces a client.
type Renewal struct {
	OverlapSeconds int32    `json:"overlap_seconds,omitempty" minimum:"0" doc:"How long the old client goes on working. By default it is refused at once."`
	Metadata       Metadata `json:"metadata,omitzero"`
}

// ClientDetails describe one.
type ClientDetails struct {
	Client   catalog.Client   `json:"client"`
	Metadata Metadata         `json:"metadata"`
	Left     []catalog.Notice `json:"left,omitempty" doc:"What is left to mend."`
}

// AtClient names a client in a path.
type AtClient struct {
	AtApplication
	ClientID string `path:"client_id"`
	Issuer   string `query:"issuer" doc:"Needed only if two servers gave the application the same client id."`
}

func (at AtClient) find(ctx context.Context, s session) (catalog.Client, error) {
	app, err := s.Application(ctx, at.Application)
	for _, outgoing := range app.Outgoing {
		app.Clients = append(app.Clients, outgoing.Client)
	}
	found := slices.DeleteFunc(app.Clients, func(c catalog.Client) bool { return c.ID != at.ClientID || c.Issuer != cmp.Or(at.Issuer, c.Issuer) })
	switch {
	case err != nil:
		return catalog.Client{}, err
	case len(found) == 0:
		return catalog.Client{}, newProblem(http.StatusNotFound, "not_found", "", "the application has no such client")
	case len(found) > 1:
		return catalog.Client{}, invalid("issuer", "several servers gave the application that client id, so name the issuer")
	}
	return found[0], nil
}

// InApplication is something new in one.
type InApplication[T any] struct {
	AtApplication
	Body T
}

// ToClient is a change of one.
type ToClient[T any] struct {
	AtClient
	Body T
}

// PagedInApplication asks for a page of what one has.
type PagedInApplication struct {
	AtApplication
	Paged
}

func (r *Routes) clients() {
	const clients = "/v1/applications/{application}/clients"
	g := r.group("clients", manage.Developer)
	change(g.creating(), "POST "+clients, "registerClient", "Register a client; its secret is shown this once",
		func(ctx context.Context, s session, in *InApplication[NewClient]) (manage.Credentials, error) {
			return s.RegisterClient(ctx, in.Application, in.Body.which(), in.Body.Metadata.request())
		})
	get(g, "GET "+clients+"/{client_id}", "getClient", "Show a client", func(ctx context.Context, s session, in *AtClient) (ClientDetails, error) {
		which, err := in.find(ctx, s)
		if err != nil {
			return ClientDetails{}, err
		}
		d, err := s.Client(ctx, in.Application, which)
		return ClientDetails{d.Client, Metadata(d.Metadata), d.Left}, err
	})
	act(g, "PATCH "+clients+"/{client_id}", "updateClient", "Change it at its server; an empty list clears a member, and null or an empty string keeps it", func(ctx context.Context, s session, in *ToClient[Metadata]) error {
		which, err := in.find(ctx, s)
		if err != nil {
			return err
		}
		return s.UpdateClient(ctx, in.Application, which, in.Body.request())
	})
	change(g, "POST "+clients+"/{client_id}/renew", "renewClient", "Replace it with a new client and secret",
		func(ctx context.Context, s session, in *ToClient[Renewal]) (manage.Credentials, error) {
			which, err := in.find(ctx, s)
			if err != nil {
				return manage.Credentials{}, err
			}
			return s.RenewClient(ctx, in.Application, which, in.Body.Metadata.request(), time.Duration(in.Body.OverlapSeconds)*time.Second)
		})
	act(g, "DELETE "+clients+"/{client_id}", "removeClient", "Remove it, or end its overlap", func(ctx context.Context, s session, in *AtClient) error {
		which, err := in.find(ctx, s)
		if err != nil {
			return err
		}
		return s.RemoveClient(ctx, in.Application, which)
	})
	r.claims()
}

func (r *Routes) claims() {
	const claims = "/v1/applications/{application}/claims"
	g := r.group("clients", manage.Developer)
	change(g, "POST "+claims, "claimClient", "Bring a client that was made at the server",
		func(ctx context.Context, s session, in *InApplication[ProvenClient]) (Mapping, error) {
			waits, err := s.MapClient(ctx, in.Application, in.Body.client(), in.Body.Secret)
			return Mapping{waits}, err
		})
	list(g, "GET "+claims, "listApplicationClaims", "List its clients that wait for an operator",
		func(ctx context.Context, s session, in *PagedInApplication) ([]manage.ClientClaim, string, error) {
			return s.ClientClaims(ctx, in.Application, in.query())
		})
	act(g, "POST "+claims+"/drop", "dropClaim", "Withdraw or refuse one", func(ctx context.Context, s session, in *InApplication[ForeignClient]) error {
		return s.SettleClaim(ctx, in.Application, in.Body.client(), false)
	})

	g = r.group("clients", manage.Operator)
	act(g, "POST "+claims+"/approve", "approveClaim", "Vouch for one", func(ctx context.Context, s session, in *InApplication[ForeignClient]) error {
		return s.SettleClaim(ctx, in.Application, in.Body.client(), true)
	})
	list(g, "GET /v1/claims", "listClaims", "List all clients that wait for an operator",
		func(ctx context.Context, s session, in *Paged) ([]manage.ClientClaim, string, error) {
			return s.ClientClaims(ctx, "", in.query())
		})
}
