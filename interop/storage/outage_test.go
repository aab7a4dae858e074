package storage

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/catalogtest"
	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func open(t *testing.T, database string, keyManagers ...keymanager.KeyManager) (*catalog.Catalog, *sqlstore.Store) {
	store := catalogtest.Open(t, sqlstore.Config{Postgres: database})
	cat, err := catalog.New(t.Context(), catalog.Config{
		Store: store, EncryptionKeys: [][]byte{bytes.Repeat([]byte{1}, 32)}, Timeout: time.Minute, Logger: slog.New(slog.DiscardHandler),
	}, keyManagers...)
	require.NoError(t, err)
	return cat, store
}

func publish(ctx context.Context, cat *catalog.Catalog, name string) error {
	_, err := cat.Publisher().Publish(ctx, catalog.API{Name: name, Context: "/" + name, Operations: []catalog.Operation{
		{Method: "GET", Path: "/", Policy: catalog.Policy{Scopes: [][]string{{name}}}},
	}})
	return err
}

func serves(cat *catalog.Catalog, name string) func() bool {
	return func() bool { return cat.Route("GET", "/"+name).Route != nil }
}

func TestRestartUnderWrites(t *testing.T) {
	server := harness.StartPostgres(t)
	database := server.NewDatabase(t)
	gateway, gatewayStore := open(t, database)
	revoked, _ := catalogtest.Watch(t, gatewayStore)

	ctx, stop := context.WithTimeout(t.Context(), 5*time.Minute)
	var acknowledged sync.Map
	var successes, failures atomic.Int64
	var writing sync.WaitGroup
	defer writing.Wait()
	defer stop()
	for writer := range 3 {
		cat, store := open(t, database)
		writing.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				name := fmt.Sprintf("api%d-%d", writer, i)
				if publish(ctx, cat, name) == nil && store.SaveRevocation(ctx, catalogtest.Revocation(name)) == nil {
					acknowledged.Store(name, true)
					successes.Add(1)
				} else {
					failures.Add(1)
				}
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
	advances := func(what string, count *atomic.Int64) {
		from := count.Load()
		catalogtest.Eventually(t, what, func() bool { return count.Load() >= from+20 })
	}

	catalogtest.Eventually(t, "the gateway has an API", serves(gateway, "api0-0"))
	for _, end := range []func(){server.Kill, server.Stop} {
		advances("writes succeed", &successes)
		end()
		advances("writes fail", &failures)
		require.True(t, serves(gateway, "api0-0")(), "the gateway serves what it knew")
		server.Restart()
	}
	advances("writes succeed again", &successes)
	stop()
	writing.Wait()

	fresh, _ := open(t, database)
	for key := range acknowledged.Range {
		name := key.(string)
		require.True(t, serves(fresh, name)(), "%s was acknowledged and lost", name)
		catalogtest.Eventually(t, "the gateway has "+name, func() bool { _, found := revoked(name); return found && serves(gateway, name)() })
	}
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// TestRestartLosesNoToken crashes the database between the server's rotation of
// a registration access token and our storing of it.
func TestRestartLosesNoToken(t *testing.T) {
	ctx, postgres := t.Context(), harness.StartPostgres(t)
	server, err := keymanagertest.NewServer(keymanagertest.Config{NoResources: true})
	require.NoError(t, err)
	defer server.Close()
	updating, crashed := make(chan struct{}), make(chan struct{})
	crash := sync.OnceFunc(func() { close(updating); <-crashed })
	config := server.KeyManagerConfig()
	config.Timeout = time.Minute
	config.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
		if r.Method == http.MethodPut {
			defer crash()
		}
		return http.DefaultTransport.RoundTrip(r)
	})}
	km, err := keymanager.New(ctx, config)
	require.NoError(t, err)

	cat, _ := open(t, postgres.NewDatabase(t), km)
	portal := cat.Portal("alice")
	require.NoError(t, publish(ctx, cat, "photos"))
	app, err := portal.CreateApplication(ctx, catalog.Application{Name: "album"})
	require.NoError(t, err)
	_, err = portal.RegisterClient(ctx, app.ID, catalog.Client{}, keymanager.ClientMetadata{})
	require.NoError(t, err)

	subscribed := make(chan error, 1)
	go func() { _, err := portal.Subscribe(ctx, app.ID, "photos", ""); subscribed <- err }()
	select {
	case err := <-subscribed:
		require.Fail(t, "the client wasn't updated", err)
	case <-updating:
	}
	postgres.Kill()
	close(crashed)
	postgres.Restart()
	require.NoError(t, <-subscribed)
	harness.Eventually(t, "the application is deleted", func() error { return portal.DeleteApplication(ctx, app.ID) })
	require.Empty(t, server.RegisteredClients())
}

// silentProxy returns another URL for a database, and a function that makes every
// connection so far drop its traffic and stay open, as a lost NAT entry does.
func silentProxy(t *testing.T, database string) (proxied string, silence func()) {
	u, err := url.Parse(database)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	target := u.Host
	var era atomic.Int64
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			server, err := net.Dial("tcp", target)
			if !assert.NoError(t, err) {
				return
			}
			context.AfterFunc(t.Context(), func() { client.Close(); server.Close() })
			born := era.Load()
			pipe := func(to, from net.Conn) {
				_, _ = io.Copy(writerFunc(func(p []byte) (int, error) {
					if era.Load() != born {
						return len(p), nil
					}
					return to.Write(p)
				}), from)
				if era.Load() == born {
					to.Close()
				}
			}
			go pipe(server, client)
			go pipe(client, server)
		}
	}()
	u.Host = listener.Addr().String()
	return u.String(), func() { era.Add(1) }
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestSilentlyDeadConnections(t *testing.T) {
	database := harness.StartPostgres(t).NewDatabase(t)
	proxied, silence := silentProxy(t, database)
	gateway, _ := open(t, proxied)
	db := catalogtest.Connect(t, sqlstore.Config{Postgres: database})
	listeners := func(want int) func() bool {
		return func() bool {
			var n int
			require.NoError(t, db.QueryRow(`SELECT count(*) FROM pg_stat_activity
				WHERE datname = current_database() AND query = 'LISTEN keygate' AND state = 'idle'`).Scan(&n))
			return n >= want
		}
	}
	catalogtest.Eventually(t, "the gateway listens", listeners(1))
	writer, store := open(t, database)

	silence()
	start := time.Now()
	require.NoError(t, publish(t.Context(), writer, "photos"))
	require.NoError(t, store.Close())
	catalogtest.Eventually(t, "the gateway catches up", serves(gateway, "photos"))
	t.Log("caught up after", time.Since(start))
	catalogtest.Eventually(t, "the gateway listens anew, beside its dead connection", listeners(2))
}

func TestVanishedWriterFreesTheLock(t *testing.T) {
	database := harness.StartPostgres(t).NewDatabase(t)
	proxied, silence := silentProxy(t, database)
	_, store := open(t, proxied)
	other, _ := open(t, database)

	err := catalogtest.Unseal(store).Update(t.Context(), func(catalogtest.Tx) error {
		silence()
		harness.Eventually(t, "another process can write", func() error { return publish(t.Context(), other, "photos") })
		return nil
	})
	require.ErrorContains(t, err, "doesn't answer")
}
