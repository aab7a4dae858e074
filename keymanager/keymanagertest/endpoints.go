package keymanagertest

import (
	"io"
	"net/http"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/resourceset"
)

// An Endpoint is a path under [Server.URL].
type Endpoint string

// The endpoints. Discovery is the folder of the well-known documents.
const (
	Discovery     Endpoint = "/.well-known"
	KeySet        Endpoint = "/jwks"
	Authorization Endpoint = "/authorize"
	TokenEndpoint Endpoint = "/token"
	Introspection Endpoint = "/introspect"
	Revocation    Endpoint = "/revoke"
	UserInfo      Endpoint = "/userinfo"
	Registration  Endpoint = "/register"
	ResourceSets  Endpoint = "/resource_set"
)

func (s *Server) endpointURL(endpoint Endpoint) string { return s.URL + string(endpoint) }

func (s *Server) routes() {
	s.handle("GET", Discovery, "/"+openIDDocument, s.serveMetadata(openIDDocument))
	if !s.config.Style2014 {
		s.handle("GET", Discovery, "/"+oauthDocument, s.serveMetadata(oauthDocument))
		s.handle("GET", Discovery, "/"+umaDocument, s.serveMetadata(umaDocument))
	}
	s.handle("GET", KeySet, "", s.serveKeys)
	s.handle("GET", Authorization, "", s.serveAuthorization)
	s.handle("POST", Authorization, "", s.serveAuthorization)
	s.handle("POST", TokenEndpoint, "", s.serveToken)
	s.handle("POST", Introspection, "", s.serveIntrospection)
	s.handle("POST", Revocation, "", s.serveRevocation)
	s.handle("GET", UserInfo, "", s.serveUserInfo)
	s.handle("POST", UserInfo, "", s.serveUserInfo)
	s.handle("POST", Registration, "", s.quirky(&s.quirks.Register, s.trusted("", s.createClient)))
	s.handle("GET", Registration, "/{id}", s.quirky(&s.quirks.ReadClient, s.managed(s.readClient)))
	s.handle("PUT", Registration, "/{id}", s.quirky(&s.quirks.UpdateClient, s.managed(s.updateClient)))
	s.handle("DELETE", Registration, "/{id}", s.quirky(&s.quirks.DeleteClient, s.managed(s.deleteClient)))
	s.resourceRoutes()
	s.mux.Handle("GET "+scopesPath+"/", resourceset.ScopeHandler(nil))
}

// handle does all I/O outside the lock, so that a slow caller holds up no other.
func (s *Server) handle(method string, endpoint Endpoint, rest string, serve handler) {
	s.mux.HandleFunc(method+" "+string(endpoint)+rest, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
		if err != nil {
			refuse(http.StatusRequestEntityTooLarge, "invalid_request", "the body is cut short or over 1 MiB").write(w)
			return
		}
		s.answer(endpoint, serve, request{r, body}).write(w)
	})
}

func (s *Server) answer(endpoint Endpoint, serve handler, r request) *reply {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls[endpoint]++
	if s.down {
		return refuse(http.StatusServiceUnavailable, "temporarily_unavailable", "the server is down")
	}
	return serve(r)
}

const (
	openIDDocument = "openid-configuration"
	oauthDocument  = "oauth-authorization-server"
	umaDocument    = "uma2-configuration"
)

func (s *Server) serveMetadata(document string) handler {
	return func(request) *reply {
		metadata := s.metadata()
		switch {
		case s.quirks.SplitDiscovery:
			for member, home := range map[string]string{
				"introspection_endpoint": oauthDocument, "revocation_endpoint": oauthDocument, "registration_endpoint": oauthDocument,
				"userinfo_endpoint": openIDDocument, "resource_registration_endpoint": umaDocument,
			} {
				if home != document {
					delete(metadata, member)
				}
			}
		case document == umaDocument:
			return answer(http.StatusNotFound, nil)
		}
		return answer(http.StatusOK, metadata)
	}
}

// metadata follows https://www.rfc-editor.org/rfc/rfc8414#section-2.
func (s *Server) metadata() object {
	metadata := object{
		"issuer":                                s.URL,
		"jwks_uri":                              s.endpointURL(KeySet),
		"authorization_endpoint":                s.endpointURL(Authorization),
		"token_endpoint":                        s.endpointURL(TokenEndpoint),
		"introspection_endpoint":                s.endpointURL(Introspection),
		"revocation_endpoint":                   s.endpointURL(Revocation),
		"userinfo_endpoint":                     s.endpointURL(UserInfo),
		"registration_endpoint":                 s.endpointURL(Registration),
		"grant_types_supported":                 grantTypes(),
		"response_types_supported":              []string{"code"},
		"code_challenge_methods_supported":      []string{"S256"},
		"subject_types_supported":               []string{"public"},
		"token_endpoint_auth_methods_supported": authMethods(),
		"id_token_signing_alg_values_supported": []string{s.keys[0].Algorithm()},
		"dpop_signing_alg_values_supported":     jose.Algorithms(),

		"authorization_response_iss_parameter_supported":   true,
		"token_endpoint_auth_signing_alg_values_supported": jose.Algorithms(),
	}
	switch {
	case s.config.NoResources:
	case s.config.ResourceDialect == resourceset.Draft2014:
		// The draft's endpoint is the URL that /resource_set is added to.
		metadata["resource_set_registration_endpoint"] = s.URL
	default:
		metadata["resource_registration_endpoint"] = s.endpointURL(ResourceSets)
	}
	return metadata
}
