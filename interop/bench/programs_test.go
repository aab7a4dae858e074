package bench_test

import (
	"context"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/proxy"
	"github.com/keygate/keygate/throttle"
)

// TestMain lets the test binary stand in for three programs: PROGRAM ADDR BACKEND ISSUER.
func TestMain(m *testing.M) {
	if len(os.Args) == 5 {
		switch addr, backend, issuer := os.Args[2], os.Args[3], os.Args[4]; os.Args[1] {
		case "bare":
			log.Fatal(http.ListenAndServe(addr, bareProxy(backend)))
		case "library":
			log.Fatal(http.ListenAndServe(addr, libraryGateway(backend, issuer, nil, throttle.Limit{})))
		case "signing":
			signer := must(jwtgen.NewSigner(jwtgen.Config{Issuer: "gateway", Key: must(jwtgen.GenerateKey("ES256"))}))
			log.Fatal(http.ListenAndServe(addr, libraryGateway(backend, issuer, signer, throttle.Limit{Requests: 1e8, Per: time.Minute})))
		}
	}
	m.Run()
}

// bareProxy has a tuned transport and a buffer pool, and checks nothing.
func bareProxy(backend string) http.Handler {
	target := &url.URL{Scheme: "http", Host: backend}
	return &httputil.ReverseProxy{
		Rewrite:    func(pr *httputil.ProxyRequest) { pr.SetURL(target); pr.SetXForwarded() },
		Transport:  &http.Transport{MaxIdleConnsPerHost: 1024, DisableCompression: true},
		BufferPool: &buffers{sync.Pool{New: func() any { return new([32 << 10]byte) }}},
	}
}

type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte       { return b.pool.Get().(*[32 << 10]byte)[:] }
func (b *buffers) Put(buffer []byte) { b.pool.Put((*[32 << 10]byte)(buffer)) }

// libraryGateway is a team's own gateway with every default. It checks a token, a
// subscription and a scope. With a signer and a limit it does all that serve's API does.
func libraryGateway(backend, issuer string, signer *jwtgen.Signer, limit throttle.Limit) http.Handler {
	ctx := context.Background()
	cat := must(catalog.New(ctx, catalog.Config{}))
	api := must(cat.Publisher().Publish(ctx, catalog.API{
		Name: "Photos", Context: "/photos", Version: "v1", Backend: "http://" + backend, Limit: limit,
		Operations: []catalog.Operation{{Method: "GET", Path: "/{id}", Policy: catalog.Policy{Scopes: [][]string{{"read"}}}}},
	}))
	app := must(cat.Portal("developer").CreateApplication(ctx, catalog.Application{Name: "album"}))
	must(cat.Publisher().MapClient(ctx, app.ID, catalog.Client{Issuer: issuer, ID: clientID(0)}))
	must(cat.Portal("developer").Subscribe(ctx, app.ID, api.ID, "Unlimited"))

	km := must(keymanager.New(ctx, keymanager.Config{Issuer: issuer, ClientID: "gateway", ClientSecret: "secret"}))
	gate := must(middleware.New(middleware.Config{Audience: audience, Catalog: cat, Signer: signer}, km))
	return must(proxy.New(gate, proxy.Config{}))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
