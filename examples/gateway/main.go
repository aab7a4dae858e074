// Command gateway is a gateway of your own, around package proxy. It
// serves one API at http://127.0.0.1:8080/photos/v1, from the backend example.
// It reads these from the environment:
//
//	ISSUER                    your authorization server
//	CLIENT_ID, CLIENT_SECRET  the gateway's own client there
//	SUBSCRIBER                the id of a client there that may call the API
//	BACKEND_URL               such as http://127.0.0.1:8081
package main

import (
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:8080")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err = serve(ctx, listener)
	stop()
	if !errors.Is(err, http.ErrServerClosed) {
		log.Fatal(err)
	}
}

func serve(ctx context.Context, listener net.Listener) error {
	km, err := keymanager.New(ctx, keymanager.Config{
		Issuer: os.Getenv("ISSUER"), ClientID: os.Getenv("CLIENT_ID"), ClientSecret: os.Getenv("CLIENT_SECRET"),
	})
	if err != nil {
		return err
	}

	// The catalog and the key last as long as the process. To keep them, set
	// catalog.Config.Store, and read the key with jwtgen.ParseKey.
	cat, err := catalog.New(ctx, catalog.Config{}, km)
	if err != nil {
		return err
	}
	defer cat.Close()
	if err := fill(ctx, cat); err != nil {
		return err
	}
	key, err := jwtgen.GenerateKey("ES256")
	if err != nil {
		return err
	}
	signer, err := jwtgen.NewSigner(jwtgen.Config{Issuer: "http://" + listener.Addr().String(), Key: key})
	if err != nil {
		return err
	}
	gate, err := middleware.New(middleware.Config{Catalog: cat, Signer: signer}, km)
	if err != nil {
		return err
	}
	defer gate.Close()
	gateway, err := proxy.New(gate, proxy.Config{})
	if err != nil {
		return err
	}
	defer gateway.Close()

	mux := http.NewServeMux()
	mux.Handle("GET /jwks.json", signer.JWKS())
	mux.Handle("/", gateway)

	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	log.Printf("serving http://%s/photos/v1", listener.Addr())
	return server.Serve(listener)
}

// fill publishes the API, and subscribes a client that the server already has.
func fill(ctx context.Context, cat *catalog.Catalog) error {
	api, err := cat.Publisher().Publish(ctx, catalog.API{
		Name: "Photos", Context: "/photos", Version: "v1", Backend: os.Getenv("BACKEND_URL"),
		Operations: []catalog.Operation{
			{Method: "GET", Path: "/{id}", Policy: catalog.Policy{Scopes: [][]string{{"photos:read"}}}},
		},
	})
	if err != nil {
		return err
	}
	portal := cat.Portal("developer@example.com")
	app, err := portal.CreateApplication(ctx, catalog.Application{Name: "Album"})
	if err != nil {
		return err
	}
	if _, err := cat.Publisher().MapClient(ctx, app.ID, catalog.Client{ID: os.Getenv("SUBSCRIBER")}); err != nil {
		return err
	}
	_, err = portal.Subscribe(ctx, app.ID, api.ID, "Gold")
	return err
}
