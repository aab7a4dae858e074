package manage

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
)

// Start is what [Session.Start] needs. Only API is required.
type Start struct {
	API, Plan, Reason string
	// Name is the application's. By default it is made from the API's.
	Name     string
	Client   catalog.Client
	Metadata keymanager.ClientMetadata
}

// Started is all that a first call needs.
type Started struct {
	Application  catalog.Application `json:"application"`
	Subscription Subscription        `json:"subscription"`
	Credentials  Credentials         `json:"credentials"`
}

// Start makes an application, subscribes it and registers its client. If a step fails,
// the application is deleted again.
func (s *Session) Start(ctx context.Context, start Start) (started Started, err error) {
	app := catalog.Application{Identity: s.person.Identity, OwnerName: s.person.Name}
	var api catalog.API
	if err := cmp.Or(s.needDeveloper(), checkLinks(start.Metadata)); err != nil {
		return Started{}, err
	}
	if err := s.view(ctx, func(t *txn) (err error) {
		api = headOf(t, start.API)
		return s.checkSubscription(t, app, start.API, start.Plan, start.Reason)
	}); err != nil {
		return Started{}, err
	}
	if len(api.Issuers) == 1 {
		start.Client.Issuer = cmp.Or(start.Client.Issuer, api.Issuers[0])
	}
	if len(api.Issuers) > 0 && !slices.Contains(api.Issuers, start.Client.Issuer) {
		return Started{}, refuse(catalog.ErrInvalid, "issuer", "the API takes tokens only from %q, so choose one of those", api.Issuers)
	}
	app.Name = cmp.Or(start.Name, withRoom(api.Name)+" app")
	if app, err = s.create(ctx, app, start.Name == ""); err != nil {
		return Started{}, err
	}
	if started.Subscription, err = s.Subscribe(ctx, app.ID, start.API, start.Plan, start.Reason); err == nil {
		started.Credentials, err = s.RegisterClient(ctx, app.ID, start.Client, start.Metadata)
	}
	if err != nil {
		if err := s.DeleteApplication(context.WithoutCancel(ctx), app.ID); err != nil {
			s.m.config.Logger.Warn("manage: an application whose start failed is left", "application", app.ID, "cause", err)
		}
		return Started{}, err
	}
	// Nothing may fail from here on, or the secret would be lost.
	app.Clients = []catalog.Client{started.Credentials.Client}
	started.Application = app
	if stored, err := s.Application(ctx, app.ID); err == nil {
		started.Application = stored
	}
	return started, nil
}

// withRoom cuts a name so that a word and a number fit after it.
func withRoom(name string) string {
	return strings.ToValidUTF8(name[:min(len(name), text.MaxName-32)], "")
}

func numbered(name string, n int) string { return name + " " + strconv.Itoa(n) }
