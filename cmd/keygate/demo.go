package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

//go:embed demo.yaml
var demoDocument string

// serveDemo runs the real gateway, with an authorization server and a backend
// of its own, on free loopback ports. It leaves nothing behind.
func serveDemo(ctx context.Context, c *cli.CLI) error {
	server, err := keymanagertest.NewServer(keymanagertest.Config{TokenLifetime: 24 * time.Hour})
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
	backend, err := system.Listen("127.0.0.1:0", nil, log)
	if err != nil {
		return err
	}
	defer backend.Stop()
	api, client, err := stockDemo(ctx, &system.System{Config: f, Log: log}, backend.URL)
	if err != nil {
		return err
	}
	tokens, err := server.Issue(keymanagertest.Grant{ClientID: client.ClientID, Scopes: []string{"photos:read"}})
	if err != nil {
		return err
	}
	return system.Serve(ctx, f, c.Logger(f.LogLevel), func(url string) error {
		verifier, err := jwtgen.NewVerifier(jwtgen.VerifierConfig{Issuer: config.DefaultJWTIssuer, Audience: api.ID, JWKSURL: url + system.JWKSPath, Logger: log})
		if err != nil {
			return err
		}
		backend.Start(demoBackend(verifier), func(error) {})
		return showDemo(c, url, server, client, tokens.AccessToken)
	})
}

// stockDemo publishes the sample API, and subscribes an application to it.
func stockDemo(ctx context.Context, s *system.System, backend string) (api catalog.API, client keymanager.Client, err error) {
	defer s.Close()
	if err := s.OpenForChange(ctx); err != nil {
		return api, client, err
	}
	if api, _, err = openapi.Import(strings.NewReader(demoDocument)); err != nil {
		return api, client, err
	}
	api.Backend = backend
	if api, err = s.Catalog.Publisher().Publish(ctx, api); err != nil {
		return api, client, err
	}
	portal := s.Catalog.Portal("alice")
	app, err := portal.CreateApplication(ctx, catalog.Application{Name: "mobile"})
	if err != nil {
		return api, client, err
	}
	if _, err := portal.Subscribe(ctx, app.ID, api.ID, "Bronze"); err != nil {
		return api, client, err
	}
	client, err = portal.RegisterClient(ctx, app.ID, catalog.Client{}, keymanager.ClientMetadata{})
	return api, client, err
}

func demoBackend(verifier *jwtgen.Verifier) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/status", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.Handle("/", verifier.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := jwtgen.FromContext(r.Context())
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(map[string]string{
			"application": claims.ApplicationName, "owner": claims.ApplicationOwner, "plan": claims.Plan,
			"client_id": claims.ClientID, "scope": strings.Join(claims.Scopes, " "),
		})
	})))
	return mux
}

// showDemo prints commands that stand alone, and that sh, cmd and PowerShell read alike.
func showDemo(c *cli.CLI, url string, server *keymanagertest.Server, client keymanager.Client, token string) error {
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
	rows := [][]string{{"# The demo is at " + url + ". Paste these into another terminal; Ctrl-C ends it."}}
	for _, s := range steps {
		rows = append(rows, nil, []string{fmt.Sprintf("# %d: %s", s.Status, s.About)}, []string{s.Command})
	}
	return c.Show(struct {
		URL    string `json:"url"`
		Issuer string `json:"issuer"`
		Token  string `json:"token"`
		Steps  []step `json:"steps"`
	}{url, server.URL, token, steps}, append(rows, nil)...)
}
