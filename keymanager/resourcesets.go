package keymanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/keygate/keygate/keymanager/internal/keycloak"
	"github.com/keygate/keygate/resourceset"
)

func (s *Standard) openResources(_ context.Context, at location) (*trusted[resourceset.Client], error) {
	dialect, scope := s.config.ResourceDialect, "uma_protection"
	foundKeycloak := s.config.Endpoints.Resources == "" && strings.HasSuffix(at.url, keycloak.ResourcesPath)
	if foundKeycloak {
		dialect = cmp.Or(dialect, resourceset.Keycloak)
	} else if at.draft2014 {
		dialect = cmp.Or(dialect, resourceset.Draft2014)
	}
	if s.vendor.protectionByRole || foundKeycloak {
		scope = ""
		if s.orOwn(s.config.ResourceAuth).IsZero() {
			return nil, fmt.Errorf("%w: resource sets need Config.ClientID or Config.ResourceAuth", errors.ErrUnsupported)
		}
	}
	return newTrusted(s, at, s.config.ResourceAuth, scope, func(url string, auth Auth) (*resourceset.Client, error) {
		return s.newResourceClient(url, auth, dialect)
	})
}

func callResources[R any](ctx context.Context, s *Standard, call func(*resourceset.Client) (R, error)) (R, error) {
	result, err := callTrusted(ctx, s.resources, call)
	return result, s.excuse(ctx, resourcesRole, err)
}

func (s *Standard) newResourceClient(url string, auth Auth, dialect resourceset.Dialect) (*resourceset.Client, error) {
	c := s.config
	return resourceset.New(resourceset.Config{
		Endpoint: url, Auth: auth, Dialect: dialect, ScopeBase: c.ScopeBase, Retry: true,
		HTTPClient: c.HTTPClient, Timeout: c.Timeout, MaxReplyBytes: c.MaxReplyBytes, InsecureAllowHTTP: c.InsecureAllowHTTP,
	})
}

// RegisterResource implements [ResourceRegistrar].
func (s *Standard) RegisterResource(ctx context.Context, resource Resource) (Resource, error) {
	if err := s.makeScopes(ctx, resource.Scopes); err != nil {
		return Resource{}, withoutEffect(err)
	}
	return callResources(ctx, s, func(c *resourceset.Client) (Resource, error) {
		return resourceOf(c.Create(ctx, resource.onWire()))
	})
}

// ReadResource implements [ResourceRegistrar].
func (s *Standard) ReadResource(ctx context.Context, id string) (Resource, error) {
	return callResources(ctx, s, func(c *resourceset.Client) (Resource, error) {
		return resourceOf(c.Read(ctx, id))
	})
}

// UpdateResource implements [ResourceRegistrar].
func (s *Standard) UpdateResource(ctx context.Context, resource Resource) (Resource, error) {
	if err := s.makeScopes(ctx, resource.Scopes); err != nil {
		return Resource{}, withoutEffect(err)
	}
	return callResources(ctx, s, func(c *resourceset.Client) (Resource, error) {
		return resourceOf(c.Update(ctx, resource.onWire()))
	})
}

// DeleteResource implements [ResourceRegistrar].
func (s *Standard) DeleteResource(ctx context.Context, id string) error {
	_, err := callResources(ctx, s, func(c *resourceset.Client) (struct{}, error) {
		return struct{}{}, c.Delete(ctx, id, "")
	})
	return err
}

// ListResources implements [ResourceRegistrar].
func (s *Standard) ListResources(ctx context.Context) ([]string, error) {
	return callResources(ctx, s, func(c *resourceset.Client) ([]string, error) { return c.List(ctx) })
}

func (r Resource) onWire() resourceset.Resource {
	return resourceset.Resource{ID: r.ID, Revision: r.Revision, Name: r.Name, Type: r.Type, IconURI: r.IconURI, Scopes: r.Scopes}
}

func resourceOf(r resourceset.Resource, err error) (Resource, error) {
	return Resource{
		ID: r.ID, Revision: r.Revision, Name: r.Name, Type: r.Type, IconURI: r.IconURI, Scopes: r.Scopes, PolicyURI: r.PolicyURI,
	}, err
}
