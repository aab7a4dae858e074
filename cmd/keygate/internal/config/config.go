// Package config reads the configuration file, and the secrets, keys and
// certificates that it names.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/netip"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/wso2"
)

// A File is the configuration file. Each exported field is a key, in snake case.
type File struct {
	Listen          string
	MetricsListen   string
	TLS             tlsConfig
	ForwardAuth     bool
	ShutdownDelay   time.Duration
	ShutdownTimeout time.Duration
	LogLevel        slog.Level
	AccessLog       bool

	DataDir      string
	PostgresURL  Secret
	MaxStaleness time.Duration
	RedisURL     Secret
	CAFile       string

	BackendCertificates map[string]keyPair
	MaxBackendCalls     int

	KeyManagers []KeyManager
	Catalog     catalogConfig
	BackendJWT  backendJWTConfig
	WSO2        wso2Config
	Usage       usageConfig
	Managers    managersConfig
	Admin       adminConfig
	Portal      portalConfig

	// These are those of middleware.Config.
	Audience                    string
	Resource                    middleware.Resource
	ImpliedScopes               map[string][]string
	OpaqueTokens                middleware.OpaqueTokens
	Limits                      middleware.Limits
	Cache                       middleware.Cache
	Timeout                     time.Duration
	ClockSkew                   time.Duration
	MaxTokenLife                time.Duration
	MaxTokenBytes               int
	MaxCalls                    int
	MaxRevocations              int
	MaxProofs                   int
	MaxProofsPerHolder          int
	PublicURL                   string
	TrustedProxies              []netip.Prefix
	CertificateHeader           string
	ForwardToken                bool
	CancelAtExpiry              bool
	InsecureAllowUnmarkedTokens bool

	path    string
	lines   map[string]int
	getenv  func(string) string
	serving *certificate // set by ServerTLS
	once    *readOnce
}

type tlsConfig struct {
	CertFile, KeyFile        string
	RequestClientCertificate bool
}

type catalogConfig struct {
	EncryptionKeys []Secret
	Plans          []catalog.Plan
	GrantTypes     []string
	Scopes         []string
}

type backendJWTConfig struct {
	Issuer            string
	KeyFile           string
	PublishedKeyFiles []string
	Lifetime          time.Duration
	Header            string
	Attributes        []string
}

type usageConfig struct {
	Off       bool
	Retention time.Duration
	MaxCounts int
}

type wso2Config struct {
	Refusals, Claims bool
	wso2.ClaimsConfig
	Revocations struct {
		Issuer, Username string
		Password         Secret
	}
}

// Default is a file with no keys. Its secrets come from getenv.
func Default(getenv func(string) string) *File {
	return &File{
		Listen: "127.0.0.1:8080", ShutdownTimeout: 20 * time.Second, DataDir: "keygate-data",
		getenv: getenv, once: &readOnce{files: map[string]fileState{}},
	}
}

// Read reads the file at path or, if that is empty, at its default place.
func Read(path string, getenv func(string) string) (*File, error) {
	f := Default(getenv)
	f.path = cmp.Or(path, getenv("KEYGATE_CONFIG"), "keygate.yaml")
	text, err := readFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, exit.Errorf(exit.Invalid, "there is no %s: name the file with --config, or try keygate serve --demo, which needs none", f.path)
	} else if err != nil {
		return nil, exit.With(err, exit.Invalid)
	}
	if f.lines, err = strictyaml.Decode(text, f); err != nil {
		return nil, exit.Errorf(exit.Invalid, "%s: %s", f.path, strings.ReplaceAll(err.Error(), "\n", "\n"+f.path+": "))
	}
	return f, f.validate()
}

// Path is empty unless the settings were read from a file.
func (f *File) Path() string { return f.path }

// Has reports whether the file sets a key, such as cache.ttl.
func (f *File) Has(key string) bool {
	_, set := f.lines[key]
	return set
}

// validate checks what the library doesn't.
func (f *File) validate() error {
	errs := []error{f.At("listen", checkAddress(f.Listen)), f.checkManagement(), f.checkPortal()}
	if f.MetricsListen != "" {
		errs = append(errs, f.At("metrics_listen", checkAddress(f.MetricsListen)))
	}
	if len(f.KeyManagers) == 0 {
		errs = append(errs, f.At("key_managers", errors.New("want at least one, with its issuer")))
	}
	if f.Has("max_staleness") && f.MaxStaleness < time.Second {
		errs = append(errs, f.At("max_staleness", errors.New("want at least 1s; leave the key out to serve through any outage")))
	}
	if f.ForwardAuth && len(f.TrustedProxies) == 0 {
		errs = append(errs, f.At("forward_auth", errors.New("it needs trusted_proxies, the addresses that may ask")))
	}
	for _, key := range []string{"forward_token", "cancel_at_expiry", "backend_certificates", "max_backend_calls"} {
		if f.Has(key) && f.ForwardAuth {
			errs = append(errs, f.At(key, errors.New("it has no effect with forward_auth, where the proxy calls the backend")))
		}
	}
	// The library takes these for unset, so cache.ttl: 0s would cache for a minute.
	for _, v := range []struct {
		key  string
		zero bool
	}{
		{"cache.ttl", f.Cache.TTL == 0}, {"cache.inactive_ttl", f.Cache.InactiveTTL == 0}, {"cache.size", f.Cache.Size == 0},
		{"cache.attributes_ttl", f.Cache.AttributesTTL == 0}, {"max_calls", f.MaxCalls == 0}, {"max_revocations", f.MaxRevocations == 0},
		{"max_proofs", f.MaxProofs == 0}, {"max_proofs_per_holder", f.MaxProofsPerHolder == 0},
		{"timeout", f.Timeout == 0}, {"clock_skew", f.ClockSkew == 0}, {"max_token_life", f.MaxTokenLife == 0},
		{"max_token_bytes", f.MaxTokenBytes == 0}, {"max_backend_calls", f.MaxBackendCalls == 0},
		{"usage.retention", f.Usage.Retention == 0}, {"usage.max_counts", f.Usage.MaxCounts == 0},
		{"backend_jwt.lifetime", f.BackendJWT.Lifetime == 0}, {"catalog.grant_types", len(f.Catalog.GrantTypes) == 0},
	} {
		if f.Has(v.key) && v.zero {
			errs = append(errs, f.At(v.key, errors.New("it can't be zero or empty; leave the key out for its default")))
		}
	}
	return errors.Join(errs...)
}

func checkAddress(address string) error {
	_, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("want host:port, such as 127.0.0.1:8080 or :8080, not %.60q", address)
	}
	return nil
}

// resolve reads a relative path from the file's folder, so that every command
// finds the same files wherever it runs.
func (f *File) resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(f.path), path)
}
