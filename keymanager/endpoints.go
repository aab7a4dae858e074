package keymanager

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
)

// Endpoints are a server's URLs. In a [Config], an empty one is left to
// discovery, and "none" switches one off.
type Endpoints struct {
	KeySet        string // jwks_uri
	Authorization string
	Token         string
	Introspection string
	Revocation    string
	UserInfo      string
	Registration  string // of clients
	Resources     string // the registration of resource sets
}

const none = "none"

// A role is one field of Endpoints, and its member in a discovery document.
type role struct {
	field, member string
	in            func(*Endpoints) *string
}

var (
	keySetRole        = role{"KeySet", "jwks_uri", func(e *Endpoints) *string { return &e.KeySet }}
	authorizationRole = role{"Authorization", "authorization_endpoint", func(e *Endpoints) *string { return &e.Authorization }}
	tokenRole         = role{"Token", "token_endpoint", func(e *Endpoints) *string { return &e.Token }}
	introspectionRole = role{"Introspection", "introspection_endpoint", func(e *Endpoints) *string { return &e.Introspection }}
	revocationRole    = role{"Revocation", "revocation_endpoint", func(e *Endpoints) *string { return &e.Revocation }}
	userInfoRole      = role{"UserInfo", "userinfo_endpoint", func(e *Endpoints) *string { return &e.UserInfo }}
	registrationRole  = role{"Registration", "registration_endpoint", func(e *Endpoints) *string { return &e.Registration }}
	resourcesRole     = role{"Resources", "resource_registration_endpoint", func(e *Endpoints) *string { return &e.Resources }}

	roles = [...]role{
		keySetRole, authorizationRole, tokenRole, introspectionRole, revocationRole, userInfoRole, registrationRole, resourcesRole,
	}
)

// Endpoints returns the URLs in force: those of the [Config], then those of
// discovery. One that the server lacks is empty. An application's oauth2.Endpoint
// takes Authorization and Token.
//
// While discovery fails, the error comes with the URLs that don't depend on it.
func (s *Standard) Endpoints(ctx context.Context) (Endpoints, error) {
	found, err := s.discovery.get(ctx)
	all := s.config.Endpoints
	for _, role := range roles {
		switch url := role.in(&all); *url {
		case "":
			if err == nil {
				*url = s.discover(ctx, found, role).url
			}
		case none:
			*url = ""
		}
	}
	return all, err
}

// A location is where an endpoint is, and what discovery says of its use.
type location struct {
	url     string
	mtlsURL string   // https://www.rfc-editor.org/rfc/rfc8705#section-5
	methods []string // of authentication

	borrowedMethods bool // they are the token endpoint's
	draft2014       bool // the document's resource endpoint is that draft's
}

func (s *Standard) locate(ctx context.Context, role role) (location, error) {
	url := *role.in(&s.config.Endpoints)
	if url == none {
		return location{}, fmt.Errorf("%w: the %s is switched off, by Config.Endpoints.%s or the profile", errors.ErrUnsupported, role.member, role.field)
	}
	if url != "" {
		return location{url: url}, nil
	}
	found, err := s.discovery.get(ctx)
	if err != nil {
		return location{}, err
	}
	at := s.discover(ctx, found, role)
	if at.url == "" {
		return location{}, fmt.Errorf("%w: the server names no %s; if it has one, set Config.Endpoints.%s", errors.ErrUnsupported, role.member, role.field)
	}
	if err := s.public.CheckURL(at.url); err != nil {
		return location{}, fmt.Errorf("%w: the server's %s: %w; set Config.Endpoints.%s", ErrUnavailable, role.member, err, role.field)
	}
	return at, nil
}

// An endpoint returns a protocol client. It makes it when it is first needed,
// since the URL may have to wait for discovery.
type endpoint[T any] func(context.Context) (*T, error)

func newEndpoint[T any](s *Standard, role role, open func(context.Context, location) (*T, error)) endpoint[T] {
	var kept atomic.Pointer[T]
	return func(ctx context.Context) (*T, error) {
		if client := kept.Load(); client != nil {
			return client, nil
		}
		at, err := s.locate(ctx, role)
		if err != nil {
			return nil, err
		}
		client, err := open(ctx, at)
		if err != nil {
			return nil, unavailable(err)
		}
		kept.CompareAndSwap(nil, client)
		return kept.Load(), nil
	}
}
