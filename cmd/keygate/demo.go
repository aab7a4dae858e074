package main

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
)

//go:embed demo.yaml
var demoDocument string

const demoPortalClient = "portal"

// serveDemo runs the real gateway, with an authorization server and a backend
// of its own, on free loopback ports. It leaves nothing behind.
func serveDemo(ctx context.Context, c *cli.CLI) error {
	secret := rand.Text()
	server, err := keymanagertest.NewServer(keymanagertest.Config{
		TokenLifetime: 24 * time.Hour, Clients: []keymanagertest.Client{{ID: demoPortalClient, Secret: secret}},
		Users: []keymanagertest.User{{Name: "alice"}, {Name: "bob"}, {Name: "pat", Roles: []string{"publisher"}}, {Name: "olga", Roles: []string{"operator"}}},
	})
	if err != nil {
		return err
	}
	defer server.Close()
	f, own := config.Default(c.Getenv), server.KeyManagerConfig()
	f.Listen, f.AccessLog = "127.0.0.1:0", true
	f.KeyManagers = []config.KeyManager{{
		Issuer: own.Issuer, ClientID: own.ClientID, ClientSecret: config.Literal("client_secret", own.ClientSecret),
	}}
	if f.DataDir, err = os.MkdirTemp("", "keygate-demo-"); err != nil {
		return err
	}
	defer os.RemoveAll(f.DataDir)

	log := c.Logger(slog.LevelWarn)
	behind := &system.System{Config: f, Log: log}
	defer behind.Close()
	backend, err := behind.Listen("the backend", "127.0.0.1:0", nil)
	if err != nil {
		return err
	}
	setUpDemoPortal(f, secret, backend.URL)
	client, err := stockDemo(ctx, &system.System{Config: f, Log: log}, server.URL, backend.URL)
	if err != nil {
		return err
	}
	tokens, err := server.Issue(keymanagertest.Grant{ClientID: client.ClientID, Scopes: []string{"photos:read"}})
	if err != nil {
		return err
	}
	return system.Serve(ctx, f, c.Logger(f.LogLevel), func(url, portalURL string) error {
		backend.Start(demoBackend(url, log), func(error) {})
		return showDemo(c, url, portalURL+"/", server, client, tokens.AccessToken)
	})
}

// setUpDemoPortal lets the demo's publisher publish nearly any document, on its backend.
func setUpDemoPortal(f *config.File, secret, backend string) {
	f.Portal.Listen, f.Portal.Name = "127.0.0.1:0", "Keygate demo"
	f.Portal.ClientID, f.Portal.ClientSecret = demoPortalClient, config.Literal("client_secret", secret)
	f.Managers.Operators = []manage.Group{{Roles: []string{"operator"}}}
	f.Managers.Publishers = []manage.Group{{Roles: []string{"publisher"}, Grant: manage.Grant{
		Contexts: []string{"/"}, Backends: []string{backend}, Scopes: strings.Split("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", ""),
	}}}
}

// stockDemo publishes pat's sample APIs, and subscribes an application of alice's to the first.
func stockDemo(ctx context.Context, s *system.System, issuer, backend string) (client keymanager.Client, err error) {
	defer s.Close()
	if err := s.OpenForChange(ctx); err != nil {
		return client, err
	}
	photos, _, err := openapi.Import(strings.NewReader(demoDocument))
	if err != nil {
		return client, err
	}
	photos.Document, photos.Tags = []byte(demoDocument), []string{"media"}
	orders := catalog.Policy{Scopes: [][]string{{"prints:order"}}}
	prints := catalog.API{
		Name: "Prints", Context: "/prints", Version: "v1", Tags: []string{"media", "orders"}, RequireApproval: true,
		Description: "Order photos on paper, and follow the parcel.\n\nIts publisher, pat, approves each subscriber.",
		Operations:  []catalog.Operation{{Method: "GET", Path: "/orders", Policy: orders}, {Method: "POST", Path: "/orders", Policy: orders}},
	}
	for _, api := range []*catalog.API{&photos, &prints} {
		api.Backend, api.Plans, api.Visibility = backend, []string{"Bronze", "Silver", "Gold"}, catalog.VisiblePublic
		api.Owner = catalog.Identity{Issuer: issuer, Subject: "pat"}
		if *api, err = s.Catalog.Publisher().Publish(ctx, *api); err != nil {
			return client, err
		}
	}
	alice := s.Catalog.Portal("alice")
	app, err := alice.CreateApplication(ctx, catalog.Application{Name: "mobile"})
	if err != nil {
		return client, err
	}
	if _, err := alice.Subscribe(ctx, app.ID, photos.ID, "Bronze"); err != nil {
		return client, err
	}
	manager, err := s.NewManager(nil, "")
	if err != nil {
		return client, err
	}
	olga := middleware.NewCaller(keymanager.Token{Issuer: issuer, Subject: "olga", Kind: keymanager.User, Roles: []string{"operator"}})
	if _, err := manager.As(olga, "command").AssignApplication(ctx, app.ID, catalog.Identity{Issuer: issuer, Subject: "alice"}, "alice"); err != nil {
		return client, err
	}
	return alice.RegisterClient(ctx, app.ID, catalog.Client{}, keymanager.ClientMetadata{})
}

// showDemo prints commands that stand alone, and that sh, cmd and PowerShell read alike.
func showDemo(c *cli.CLI, url, portalURL string, server *keymanagertest.Server, client keymanager.Client, token string) error {
	type step struct {
		Status  int    `json:"status"`
		About   string `json:"about"`
		Command string `json:"command"`
	}
	albums := url + "/photos/v1/albums"
	with := func(token string) string { return `-H "Authorization: Bearer ` + token + `" ` + albums }
	steps := []step{
		{200, "the backend shows the JWT that it verified", "curl -i " + with(token)},
		{401, "no token", "curl -i " + albums},
		{403, "the token lacks the scope photos:write", "curl -i -X POST " + with(token)},
		{403, "a good token of a client that isn't subscribed", "curl -i " + with(server.Token("photos:read"))},
		{200, "a public operation", "curl -i " + url + "/photos/v1/status"},
		{200, "a new token from the authorization server, which may write",
			fmt.Sprintf(`curl -i -u "%s:%s" -d grant_type=client_credentials -d scope=photos:write %s`,
				client.ClientID, client.Secret, server.URL+string(keymanagertest.TokenEndpoint))},
	}
	rows := [][]string{
		{"# The demo is at " + url + ". Paste these into another terminal; Ctrl-C ends it."},
		{"# The portal is at " + portalURL},
		{"# Sign in there as alice or bob, who are developers, as pat, a publisher, or as olga, an operator."},
	}
	for _, s := range steps {
		rows = append(rows, nil, []string{fmt.Sprintf("# %d: %s", s.Status, s.About)}, []string{s.Command})
	}
	return c.Show(struct {
		URL    string `json:"url"`
		Portal string `json:"portal"`
		Issuer string `json:"issuer"`
		Token  string `json:"token"`
		Steps  []step `json:"steps"`
	}{url, portalURL, server.URL, token, steps}, append(rows, nil)...)
}
