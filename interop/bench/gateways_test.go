package bench_test

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

var (
	turn = flag.Duration("turn", 2*time.Second, "how long BenchmarkGateways loads each gateway in a round, in whole seconds")
	only = flag.String("only", "", "a regular expression for the gateways to measure beside the bare proxy")
)

// A gateway is a process in front of the backend.
type gateway struct {
	addr    string
	process *harness.Process
}

// A row is a gateway under one kind of token, and what was measured of it.
type row struct {
	name, token string
	start       func() gateway
	bare        *row // of the same token; nil for that one

	gateway
	samples []sample
}

// BenchmarkGateways loads each gateway with wrk, in turns, so that a drift of the
// machine meets them all. The backend is in this process.
func BenchmarkGateways(b *testing.B) {
	backend := &http.Server{Addr: harness.FreeAddr(b), Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, `{"id":1,"title":"A photo"}`)
	})}
	go func() { _ = backend.ListenAndServe() }()
	defer backend.Close()
	rows := gatewayRows(b, newServer(b), backend.Addr)
	for _, r := range rows {
		r.gateway = r.start()
		load(b, r.gateway, r.token, time.Second) // fills the caches and the pools
	}
	for b.Loop() {
		for round := range *rounds {
			for i := range rows {
				// Every other round runs backwards, so that a steady drift favours none.
				r := rows[[]int{i, len(rows) - 1 - i}[round%2]]
				r.samples = append(r.samples, load(b, r.gateway, r.token, *turn))
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	printRows(b, rows)
}

func gatewayRows(b *testing.B, s *server, backend string) (rows []*row) {
	program := func(name string) func() gateway {
		return func() gateway { return startProgram(b, name, backend, s.URL) }
	}
	serve := func(setting string, env ...string) func() gateway {
		return func() gateway { return startServe(b, backend, s.URL, setting, env) }
	}
	wanted, err := regexp.Compile(*only)
	require.NoError(b, err)
	group := func(kind, token string, all ...*row) {
		bare := &row{name: "Bare proxy, " + kind, token: token, start: program("bare")}
		for _, r := range all {
			if r.name, r.token, r.bare = r.name+", "+kind, token, bare; !wanted.MatchString(r.name) {
				continue
			}
			if len(rows) == 0 || rows[len(rows)-1].bare != bare {
				rows = append(rows, bare)
			}
			rows = append(rows, r)
		}
	}
	group("opaque token", opaque(0, 0),
		&row{name: "proxy.Config{}", start: program("library")},
		&row{name: "proxy.Config{} with a quota and a backend JWT", start: program("signing")},
		&row{name: "serve", start: serve("")},
		&row{name: "serve with GOGC=100", start: serve("", "GOGC=100")},
		&row{name: "serve with metrics", start: serve("metrics_listen: " + harness.FreeAddr(b))},
		&row{name: "serve with Redis", start: func() gateway { return serve("redis_url: " + harness.StartRedis(b).URL)() }})
	group("JWT", s.jwt(b, 0),
		&row{name: "serve", start: serve("")},
		&row{name: "Envoy", start: func() gateway { return startEnvoy(b, backend, s.URL) }})
	return rows
}

func printRows(b *testing.B, rows []*row) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "= Gateway\tof bare\tmiddle half\trequests/s\tp99\tCPU/request\tpeak memory")
	for _, r := range rows {
		var shares, rates, p99s, cpus []float64
		for round, s := range r.samples {
			share := 100.0
			if r.bare != nil {
				share = 100 * s.rate / r.bare.samples[round].rate
			}
			shares, rates, p99s, cpus = append(shares, share), append(rates, s.rate), append(p99s, s.p99.Seconds()), append(cpus, s.cpu.Seconds())
		}
		fmt.Fprintf(table, "= %s\t%.0f%%\t%.0f to %.0f%%\t%.0f\t%.1f ms\t%.0f µs\t%.0f MB\n", r.name, quantile(shares, 0.5), quantile(shares, 0.25), quantile(shares, 0.75),
			quantile(rates, 0.5), 1e3*quantile(p99s, 0.5), 1e6*quantile(cpus, 0.5), peakMemory(b, r.process)/1e6)
	}
	require.NoError(b, table.Flush())
}

func startProgram(b *testing.B, name, backend, issuer string) gateway {
	self, err := os.Executable()
	require.NoError(b, err)
	addr := harness.FreeAddr(b)
	return gateway{addr, harness.Start(b, harness.Command{Path: self, Args: []string{name, addr, backend, issuer}, Ready: harness.Listening(addr)})}
}

const document = `
openapi: 3.0.3
info: {title: Photos, version: v1}
servers: [{url: /photos/v1}]
paths:
  /{id}:
    get: {security: [{oauth: [read]}], responses: {200: {description: A photo}}}
components:
  securitySchemes:
    oauth: {type: oauth2, flows: {clientCredentials: {tokenUrl: /token, scopes: {read: Read}}}}
`

// startServe serves one API, with a subscription, a quota and a backend JWT.
func startServe(b *testing.B, backend, issuer, setting string, env []string) gateway {
	k := harness.NewKeygate(b, "")
	k.Env = append(k.Env, env...)
	addr := strings.TrimPrefix(k.URL, "http://")
	k.Write("keygate.yaml", fmt.Sprintf("listen: %s\naudience: %s\nkey_managers:\n  - issuer: %s\n%s\n", addr, audience, issuer, setting))
	k.Write("photos.yaml", document)
	k.Run("api", "publish", "photos.yaml", "--id", "photos", "--backend", "http://"+backend, "--limit", "100000000/1m")
	k.Run("app", "create", "album")
	k.Run("app", "map", "album", clientID(0), "--vouch")
	k.Run("subscription", "create", "album", "photos")
	return gateway{addr, k.Serve()}
}

// envoyConfig checks the JWT's signature, issuer, audience and expiry, with the cache
// on. It has no subscription, scope, quota or backend JWT.
const envoyConfig = `
static_resources:
  listeners:
    - address: {socket_address: {address: 127.0.0.1, port_value: %[1]s}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: api
                generate_request_id: false
                route_config:
                  virtual_hosts: [{name: api, domains: ["*"], routes: [{match: {prefix: /}, route: {cluster: backend}}]}]
                http_filters:
                  - name: envoy.filters.http.jwt_authn
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.jwt_authn.v3.JwtAuthentication
                      providers:
                        server:
                          issuer: %[3]s
                          audiences: [%[5]q]
                          forward: true
                          jwt_cache_config: {jwt_cache_size: 100000}
                          remote_jwks: {http_uri: {uri: %[3]s/keys, cluster: server, timeout: 30s}}
                      rules: [{match: {prefix: /}, requires: {provider_name: server}}]
                  - name: envoy.filters.http.router
                    typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router, dynamic_stats: false}
  clusters:
    - name: backend
      load_assignment:
        cluster_name: backend
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: %[2]s}}}}]}]
    - name: server
      load_assignment:
        cluster_name: server
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: %[4]s}}}}]}]
`

func startEnvoy(b *testing.B, backend, issuer string) gateway {
	addr := harness.FreeAddr(b)
	config := fmt.Sprintf(envoyConfig, harness.Port(addr), harness.Port(backend), issuer, harness.Port(strings.TrimPrefix(issuer, "http://")), audience)
	command := harness.EnvoyCommand(b, config, 2)
	command.Ready = harness.Answers("http://"+addr, http.StatusUnauthorized)
	return gateway{addr, harness.Start(b, command)}
}
