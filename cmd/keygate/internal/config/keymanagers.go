package config

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/keyfile"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/resourceset"
)

// KeyManager is keymanager.Config as the file has it.
type KeyManager struct {
	Issuer       string
	Profile      keymanager.Profile
	ClientID     string
	ClientSecret Secret

	Auth, IntrospectionAuth, RegistrationAuth, ResourceAuth Auth

	DiscoveryURL      string
	SkipDiscovery     bool
	Endpoints         keymanager.Endpoints
	Claims            keymanager.Claims
	AlwaysIntrospect  bool
	InactiveStatuses  []int
	ScopeAsArray      bool
	ResourceDialect   resourceset.Dialect
	ScopeBase         resourceset.ScopeBase
	InsecureAllowHTTP bool

	ManageClientScopes bool
	AdminURL           string

	// RevocationSecret is what the server shows when it pushes a revocation.
	RevocationSecret Secret
	// LogoutClientIDs may sign users out, beside the catalog's clients.
	LogoutClientIDs []string
}

// Auth is keymanager.Auth as the file has it.
type Auth struct {
	Method            string
	ClientID          string
	ClientSecret      Secret
	PrivateKeyFile    string
	KeyID             string
	CertFile, KeyFile string
	Header            string
	HeaderValue       Secret
}

// NewKeyManager makes the key manager of the file's i-th entry.
func (f *File) NewKeyManager(ctx context.Context, i int, client *http.Client, log *slog.Logger) (*keymanager.Standard, error) {
	km, key := f.KeyManagers[i], fmt.Sprintf("key_managers[%d]", i)
	config := keymanager.Config{
		Issuer: km.Issuer, Profile: km.Profile, ClientID: km.ClientID,
		DiscoveryURL: km.DiscoveryURL, SkipDiscovery: km.SkipDiscovery, Endpoints: km.Endpoints,
		Claims: km.Claims, AlwaysIntrospect: km.AlwaysIntrospect, InactiveStatuses: km.InactiveStatuses,
		ScopeAsArray: km.ScopeAsArray, ResourceDialect: km.ResourceDialect, ScopeBase: km.ScopeBase,
		ManageClientScopes: km.ManageClientScopes, AdminURL: km.AdminURL,
		InsecureAllowHTTP: km.InsecureAllowHTTP, HTTPClient: client, Timeout: f.Timeout, Logger: log,
	}
	var err error
	if config.ClientSecret, err = f.Reveal(km.ClientSecret); err != nil {
		return nil, err
	}
	if err := errors.Join(
		f.readAuth(key+".auth", km.Auth, &config.Auth),
		f.readAuth(key+".introspection_auth", km.IntrospectionAuth, &config.IntrospectionAuth),
		f.readAuth(key+".registration_auth", km.RegistrationAuth, &config.RegistrationAuth),
		f.readAuth(key+".resource_auth", km.ResourceAuth, &config.ResourceAuth),
	); err != nil {
		return nil, err
	}
	f.remember("ca_file (for key_managers)", f.CAFile)
	standard, err := keymanager.New(ctx, config)
	return standard, f.Blame(key, err)
}

func (f *File) readAuth(key string, from Auth, auth *keymanager.Auth) error {
	*auth = keymanager.Auth{Method: from.Method, ClientID: from.ClientID, KeyID: from.KeyID, Header: from.Header}
	var err error
	if auth.ClientSecret, err = f.Reveal(from.ClientSecret); err != nil {
		return err
	}
	if auth.HeaderValue, err = f.Reveal(from.HeaderValue); err != nil {
		return err
	}
	if from.PrivateKeyFile != "" {
		private, err := readKey(f.resolve(from.PrivateKeyFile), keyfile.SigningKey)
		if err != nil {
			return f.At(key+".private_key_file", err)
		}
		auth.PrivateKey, auth.Algorithm = private.Signer, private.Algorithm
		if auth.KeyID == "" {
			auth.KeyID = private.ID
		}
	}
	if from.CertFile != "" || from.KeyFile != "" {
		pair, err := f.readKeyPair(from.CertFile, from.KeyFile)
		if err != nil {
			return f.At(key, err)
		}
		auth.Certificate = &pair
	}
	f.remember(key+".private_key_file", from.PrivateKeyFile)
	f.remember(key+".cert_file", from.CertFile)
	return nil
}

// HTTPClient returns nil, which means the library's own, unless there is a ca_file.
func HTTPClient(tlsConfig *tls.Config) *http.Client {
	if tlsConfig == nil {
		return nil
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = tlsConfig.Clone()
	transport.MaxIdleConnsPerHost = transport.MaxIdleConns
	return &http.Client{Transport: transport}
}

// IssuerOr lets the issuer go unsaid where there is only one.
func (f *File) IssuerOr(issuer string) string {
	if issuer == "" && len(f.KeyManagers) == 1 {
		return f.KeyManagers[0].Issuer
	}
	return issuer
}

// CheckIssuers catches a misspelt issuer, which would shut every caller out.
func (f *File) CheckIssuers(api *catalog.API) error {
	for _, issuer := range api.Issuers {
		if !f.hasIssuer(issuer) {
			return exit.Errorf(exit.Invalid, "--issuers has %q, which isn't among the key_managers of %s", issuer, f.path)
		}
	}
	return nil
}
