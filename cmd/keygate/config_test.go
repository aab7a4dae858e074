package main

import (
	"encoding/binary"
	"log/slog"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/throttle"
)

const sampleConfig = `# Café
log_level: DEBUG
access_log: True
audience: 1.10
trusted_proxies: [10.0.0.0/8, "::1"]
cache: {ttl: 30s, size: 010}
limits: {user: &slow 5/m, address: *slow, application: none}
implied_scopes: {"photos:write": ["photos:read"]}
catalog:
  plans: [{name: Free, quota: 10/24h}]
key_managers:
  - issuer: https://login.example.com
    endpoints: {key_set: none}
`

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestConfigIsReadAsPeopleSaveIt(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	crlf := strings.ReplaceAll(sampleConfig, "\n", "\r\n")
	for name, text := range map[string]string{
		"plain": sampleConfig, "mark": "\uFEFF" + sampleConfig, "CRLF": crlf, "markers": "---\n" + sampleConfig + "---\n",
		"UTF-16LE": inUTF16(binary.LittleEndian, crlf), "UTF-16BE": inUTF16(binary.BigEndian, sampleConfig),
	} {
		f, err := config.Read(s.write("saved.yaml", text), os.Getenv)
		require.NoError(t, err, name)
		assert.Equal(t, "127.0.0.1:8080", f.Listen)
		assert.Empty(t, f.MetricsListen)
		assert.Equal(t, slog.LevelDebug, f.LogLevel)
		assert.True(t, f.AccessLog)
		assert.Equal(t, "1.10", f.Audience)
		assert.Equal(t, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128")}, f.TrustedProxies)
		assert.Equal(t, 30*time.Second, f.Cache.TTL)
		assert.Equal(t, 10, f.Cache.Size)
		assert.Equal(t, throttle.Limit{Requests: 5, Per: time.Minute}, f.Limits.Address)
		assert.Equal(t, map[string][]string{"photos:write": {"photos:read"}}, f.ImpliedScopes)
		assert.Equal(t, []catalog.Plan{{Name: "Free", Quota: throttle.Limit{Requests: 10, Per: 24 * time.Hour}}}, f.Catalog.Plans)
		assert.Equal(t, "none", f.KeyManagers[0].Endpoints.KeySet)
	}
}

func TestAMistakeNamesItsLine(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	for more, message := range map[string]string{
		"audiance: x":                       `line 6: unknown key "audiance"; the keys here are access_log, admin, audience,`,
		"cache:\n  TTL: 5s":                 `line 7: unknown key "cache.TTL"`,
		"    scopes: [a]":                   `line 6: unknown key "key_managers[0].scopes"`,
		"listen: :80":                       "line 6: listen is already on line 1",
		"audience:":                         "line 6: audience: want a value",
		`audience: ""`:                      "line 6: audience: want a value",
		"audience: [a]":                     "line 6: audience: want a single value",
		"cache: 5":                          "line 6: cache: want keys with values",
		"timeout: 5":                        `line 6: timeout: want a duration, such as 30s, 5m or 24h, not "5"`,
		"timeout: -5s":                      "line 6: timeout: want a duration",
		"cache: {size: 1e3}":                "line 6: cache.size: want a whole number",
		"access_log: on":                    "line 6: access_log: want true or false",
		"log_level: loud":                   "line 6: log_level: want debug, info",
		"limits: {user: 0/1m}":              "line 6: limits.user: want requests over a duration",
		"trusted_proxies: 10.0.0.1":         "line 6: trusted_proxies: want a list",
		"trusted_proxies:\n- ::1\n- nginx":  "line 8: trusted_proxies[1]: want an IP address",
		"metrics_listen: 9090":              "line 6: metrics_listen: want host:port",
		"forward_auth: true":                "line 6: forward_auth: it needs trusted_proxies",
		"cache:\n\tttl: 5s":                 "line 7: invalid YAML: indent with spaces",
		"```":                               "line 6: invalid YAML: remove the Markdown fence",
		"audience:\u00a0a\ntimeout: 5s":     "line 6: invalid YAML: replace each no-break space",
		"---\naudience: x":                  "line 6: a second YAML document",
		"audience: caf\xe9":                 "line 6",
		"redis_url: ${REDIS}":               "line 6: redis_url: variables aren't expanded",
		"redis_url: {env: UNSET}":           "line 6: redis_url: the environment variable UNSET is empty",
		"redis_url: {env: A, file: b}":      "line 6: redis_url: want one of env and file",
		"redis_url: {file: absent}":         "line 6: redis_url: open ",
		"redis_url: {file: keygate.yaml}":   "line 6: redis_url: the file has more than one line",
		"tls: {cert_file: a}":               "line 6: tls: want both cert_file and key_file",
		"tls: {}":                           "line 6: tls: want both cert_file and key_file",
		"tls: {cert_file: a, key_file: b}":  "line 6: tls: open ",
		"ca_file: keygate.yaml":             "line 6: ca_file: the file has no PEM certificate",
		"ca_file: absent":                   "line 6: ca_file: open ",
		"data_dir: keygate.yaml":            "line 6: data_dir: ",
		"backend_jwt: {key_file: absent}":   "line 6: backend_jwt.key_file: open ",
		"    revocation_secret: short":      "line 6: key_managers[0].revocation_secret: secret needs at least 16",
		"    profile: keycloack":            `line 6: key_managers[0].profile "keycloack" is unknown`,
		"    endpoints:\n      token: x":    "line 7: key_managers[0].endpoints.token: ",
		"    resource_auth: {cert_file: a}": "line 6: key_managers[0].resource_auth: want both",
		"  - profile: okta":                 "line 6: key_managers[1].issuer is empty",
		"public_url: example.com":           "line 6: public_url: want an http or https URL",
		"certificate_header: Client-Cert":   "line 6: certificate_header needs trusted_proxies",
		"backend_jwt:\n  lifetime: 1ms":     "line 7: backend_jwt.lifetime",

		"backend_jwt: {published_key_files: [keygate.yaml]}":                   "line 6: backend_jwt.published_key_files[0]: ",
		"wso2: {revocations: {username: a, password: $WSO2_EVENTS_PASSWORD}}":  "line 6: wso2.revocations.password: variables aren't expanded",
		"    revocation_secret: !env REVOCATION_SECRET":                        "line 6: key_managers[0].revocation_secret: want no YAML tag",
		"catalog:\n  plans:\n  - name: A\n  - quota: 1/s":                      "line 9: catalog.plans[1]",
		"wso2:\n  revocations:\n    username: a\n    password: short":          "line 9: wso2.revocations.password",
		"forward_auth: true\ntrusted_proxies: ['::1']\ncancel_at_expiry: true": "line 8: cancel_at_expiry: it has no effect",
	} {
		s.configure(more)
		s.fails(exit.Invalid, "keygate.yaml: "+message, "serve")
	}
}

func TestZeroIsNotTakenForTheDefault(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	for _, more := range []string{
		"cache: {ttl: 0s}", "cache: {inactive_ttl: 0}", "cache: {size: 0}", "timeout: 0s", "clock_skew: 0s", "max_token_life: 0h",
		"backend_jwt: {lifetime: 0s}", "catalog: {grant_types: []}",
		"cache: {attributes_ttl: 0s}", "max_calls: 0", "max_revocations: 0", "max_proofs: 0", "max_proofs_per_holder: 0",
	} {
		s.configure(more)
		assert.Contains(t, s.fails(exit.Invalid, "can't be zero or empty", "api", "list").stderr.String(), "line 6: ")
	}
	s.configure("shutdown_delay: 0s\nshutdown_timeout: 0s\ncache: {ttl: 1ns, insecure_outage_grace: 0s}")
	s.ok("api", "list")
}

func TestAMistakeShowsNoSecret(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	for _, more := range []string{
		"redis_url: redis://u:hunter2@127.0.0.1:x", "postgres_url: mysql://u:hunter2@127.0.0.1/db",
		"redis_url: [hunter2]", "redis_url: 'hunter2", "    auth: {client_secret:hunter2}", "    revocation_secret: hunter2",
		"redis_url: *hunter2",
	} {
		s.configure(more)
		assert.NotContains(t, s.fails(exit.Invalid, "line ", "serve").stderr.String(), "hunter2")
	}
}

func TestUnusableFiles(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.fails(exit.Invalid, "try keygate serve --demo", "serve", "--config", s.path("absent.yaml"))
	s.fails(exit.Invalid, "key_managers: want at least one", "serve", "--config", s.write("empty.yaml", "# nothing\n"))
	s.fails(exit.Invalid, "line 1: want keys with values", "serve", "--config", s.write("list.yaml", "- a\n"))
	s.fails(exit.Invalid, "larger than the limit", "serve", "--config", s.write("large.yaml", strings.Repeat("#", 1<<20+1)))

	aliases := "key_managers: [&a {inactive_statuses: [" + strings.Repeat("400,", 1000) + "]}" + strings.Repeat(", *a", 1000) + "]"
	r := s.fails(exit.Invalid, "want fewer aliases", "serve", "--config", s.write("aliases.yaml", aliases))
	assert.Less(t, strings.Count(r.stderr.String(), "\n"), 30)
}

func FuzzDecodeYAML(f *testing.F) {
	f.Add([]byte(sampleConfig))
	f.Add([]byte("cache: &a {ttl: *a}\n? [x]\n: y"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if _, err := strictyaml.Decode(text, new(config.File)); err != nil {
			assert.Regexp(t, `^(line \d+|invalid YAML): `, err.Error())
		}
	})
}
