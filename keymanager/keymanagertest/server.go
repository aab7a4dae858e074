package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/resourceset"
)

const (
	gatewayID = "gateway"
	appID     = "app"

	maxRequestBytes = 1 << 20

	// scopesPath has the draft's scope descriptions, which a real gateway serves
	// by itself.
	scopesPath = "/scopes"
)

// A Server is an authorization server. It is safe for concurrent use.
//
// It has discovery, a key set, introspection, revocation, UserInfo, client and
// resource set registration, and the client-credentials, code, password and
// refresh grants. Its authorization endpoint signs in the user whom login_hint
// names, or shows a page with a button for each.
type Server struct {
	// URL is the issuer, and the base of every endpoint.
	URL string

	config     Config
	mux        *http.ServeMux
	httpClient *http.Client
	stop       func()
	closed     atomic.Bool

	// mu guards the rest, and is held while an endpoint works.
	mu         sync.Mutex
	down       bool
	quirks     Quirks
	calls      map[Endpoint]int
	keys       []*jose.Signer // the newest first
	clients    map[string]*client
	users      map[string]User
	scopeRoles map[string][]string
	tokens     map[string]*token
	codes      map[string]*consent
	sweepAt    int             // the size of tokens at which expired ones are dropped
	usedIDs    map[string]bool // of proofs and assertions
	resources  map[string]*resourceSet
}

// NewServer starts a server. Call Close when done.
func NewServer(config Config) (*Server, error) {
	s, err := newServer(config)
	if err != nil {
		return nil, fmt.Errorf("keymanagertest: %w", err)
	}
	return s, nil
}

func newServer(config Config) (*Server, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	if config.Style2014 {
		config.ResourceDialect = cmp.Or(config.ResourceDialect, resourceset.Draft2014)
	}
	config.ResourceDialect = cmp.Or(config.ResourceDialect, resourceset.UMA2)
	config.TokenLifetime = cmp.Or(config.TokenLifetime, time.Hour)
	key, err := newSigner(config.Key)
	if err != nil {
		return nil, fmt.Errorf("Config.Key: %w", err)
	}
	s := &Server{
		config: config, quirks: config.Quirks, mux: http.NewServeMux(), keys: []*jose.Signer{key},
		calls: map[Endpoint]int{}, clients: map[string]*client{}, users: map[string]User{},
		scopeRoles: map[string][]string{}, tokens: map[string]*token{}, usedIDs: map[string]bool{},
		resources: map[string]*resourceSet{}, codes: map[string]*consent{},
	}
	maps.Copy(s.scopeRoles, config.ScopeRoles)
	// The secret changes when it is form-encoded, so a caller that doesn't
	// encode it is caught.
	builtIn := []Client{{ID: gatewayID, Secret: rand.Text() + "+/="}, {ID: appID, Secret: rand.Text()}}
	for _, c := range slices.Concat(builtIn, config.Clients) {
		s.clients[c.ID] = &client{
			id: c.ID, secret: c.Secret, scopes: c.Scopes, anyScope: c.Scopes == nil, grants: grantTypes(), redirects: slices.Clone(c.RedirectURIs),
		}
	}
	for _, user := range config.Users {
		s.users[user.Name] = user
	}
	s.routes()

	if config.InMemory {
		s.URL = "https://" + strings.ToLower(rand.Text()[:10]) + ".keygate.test"
		s.httpClient, s.stop = &http.Client{Transport: directTransport{s}}, func() {}
		return s, nil
	}
	return s, s.listen()
}

// Close stops the server. Later calls to it fail as a refused connection does.
func (s *Server) Close() {
	s.closed.Store(true)
	s.stop()
}

// KeyManagerConfig returns all that [keymanager.New] needs to use the server as
// the client "gateway".
func (s *Server) KeyManagerConfig() keymanager.Config {
	s.mu.Lock()
	defer s.mu.Unlock()
	config := keymanager.Config{
		Issuer: s.URL, ClientID: gatewayID, ClientSecret: s.clients[gatewayID].secret, HTTPClient: s.httpClient,
		ScopeAsArray: s.config.Style2014, ResourceDialect: s.config.ResourceDialect,
	}
	if config.ResourceDialect == resourceset.Draft2014 {
		config.ScopeBase = resourceset.ScopeBase(s.URL + scopesPath)
	}
	return config
}

// HTTPClient returns a client that reaches the server, in memory or not.
func (s *Server) HTTPClient() *http.Client { return s.httpClient }

// SetDown starts or ends an outage, in which every endpoint answers 503. The
// server forgets nothing, and its methods still work.
func (s *Server) SetDown(down bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.down = down
}

// Calls returns how many requests an endpoint has had, refused ones included.
func (s *Server) Calls(endpoint Endpoint) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls[endpoint]
}
