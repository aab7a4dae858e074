package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
)

// A system is three servers that would be three programs in production.
type system struct {
	as               *keymanagertest.Server // stands in for your authorization server
	gateway, backend *httptest.Server

	km      *keymanager.Standard
	catalog *catalog.Catalog
	gate    *middleware.Gate
}

func (s *system) start(ctx context.Context) (err error) {
	if s.as, err = keymanagertest.NewServer(keymanagertest.Config{}); err != nil {
		return err
	}
	if err := s.startGateway(ctx); err != nil {
		return err
	}
	return s.startBackend()
}

func (s *system) startGateway(ctx context.Context) (err error) {
	if s.km, err = keymanager.New(ctx, s.as.KeyManagerConfig()); err != nil {
		return err
	}
	if s.catalog, err = catalog.New(ctx, catalog.Config{}, s.km); err != nil {
		return err
	}
	key, err := jwtgen.GenerateKey("ES256")
	if err != nil {
		return err
	}
	signer, err := jwtgen.NewSigner(jwtgen.Config{Issuer: "quickstart-gateway", Key: key})
	if err != nil {
		return err
	}
	// The gate logs the cause of each refusal, which would interrupt the story.
	quiet := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	if s.gate, err = middleware.New(middleware.Config{Catalog: s.catalog, Signer: signer, Logger: quiet}, s.km); err != nil {
		return err
	}
	gateway, err := proxy.New(s.gate, proxy.Config{})
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	mux.Handle("GET /jwks.json", signer.JWKS())
	mux.Handle("/", gateway)
	s.gateway = httptest.NewServer(mux)
	return nil
}

func (s *system) startBackend() error {
	verifier, err := jwtgen.NewVerifier(jwtgen.VerifierConfig{
		Issuer: "quickstart-gateway", Audience: "photos-v1", JWKSURL: s.gateway.URL + "/jwks.json",
	})
	if err != nil {
		return err
	}
	s.backend = httptest.NewServer(verifier.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := jwtgen.FromContext(r.Context())
		fmt.Fprintf(w, "api=%s client=%s application=%s plan=%s scopes=%v\n",
			claims.Audience, claims.ClientID, claims.ApplicationName, claims.Plan, claims.Scopes)
	})))
	return nil
}

func (s *system) stop() {
	s.gateway.Close()
	s.backend.Close()
	s.gate.Close()
	s.catalog.Close()
	s.as.Close()
}
