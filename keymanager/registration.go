package keymanager

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/keygate/keygate/dcr"
	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
)

func (s *Standard) openRegistration(_ context.Context, at location) (*trusted[dcr.Client], error) {
	auth := s.config.RegistrationAuth
	if s.vendor.managesWithAuth {
		auth = s.orOwn(auth)
	}
	return newTrusted(s, at, auth, "", s.newRegistrationClient)
}

func (s *Standard) newRegistrationClient(url string, auth Auth) (*dcr.Client, error) {
	c := s.config
	return dcr.New(dcr.Config{
		Endpoint: url, Auth: auth, ScopeAsArray: c.ScopeAsArray, ManageWithAuth: s.vendor.managesWithAuth,
		HTTPClient: c.HTTPClient, Timeout: c.Timeout, MaxReplyBytes: c.MaxReplyBytes, InsecureAllowHTTP: c.InsecureAllowHTTP,
	})
}

// RegisterClient implements [ClientRegistrar] by RFC 7591.
func (s *Standard) RegisterClient(ctx context.Context, metadata ClientMetadata) (Client, error) {
	if s.vendor.oktaClients {
		metadata = forOkta(metadata)
	}
	if s.vendor.unscopedClients {
		metadata.Scopes = nil
	}
	if s.config.Profile == Spring {
		return s.registerAtSpring(ctx, metadata)
	}
	// A second search, after one that failed, would only double the wait.
	if _, err := s.registration(ctx); err != nil {
		return Client{}, withoutEffect(err)
	}
	if s.registersAtKeycloak(ctx) {
		return s.registerAtKeycloak(ctx, metadata)
	}
	return s.register(ctx, s.registration, metadata)
}

func (s *Standard) register(ctx context.Context, at endpoint[trusted[dcr.Client]], metadata ClientMetadata) (Client, error) {
	var mayExist bool
	created, err := callTrusted(ctx, at, func(c *dcr.Client) (dcr.Registration, error) {
		created, err := c.Register(ctx, metadata.onWire())
		mayExist = mayExist || !clientreply.HadNoEffect(err)
		return created, err
	})
	if !mayExist {
		err = withoutEffect(err)
	}
	return clientOf(created), err
}

// ReadClient implements [ClientRegistrar] by RFC 7592.
func (s *Standard) ReadClient(ctx context.Context, registration Registration) (Client, error) {
	t, err := s.manager(ctx)
	if err != nil {
		return Client{}, err
	}
	current, err := t.direct.Read(ctx, registration.onWire())
	if err == nil && s.registersAtKeycloak(ctx) {
		return s.readKeycloakClient(ctx, clientOf(current)), nil
	}
	return clientOf(current), s.classifyManaged(err)
}

// UpdateClient implements [ClientRegistrar] by RFC 7592.
func (s *Standard) UpdateClient(ctx context.Context, registration Registration, changes ClientMetadata) (Client, error) {
	if s.vendor.unscopedClients {
		// A write that changes nothing can still reset what a read doesn't show.
		// The catalog repeats these two for as long as no read shows them.
		changes.Scopes = nil
		rest := changes
		if rest.AuthMethod, rest.ResponseTypes = "", nil; reflect.ValueOf(rest).IsZero() {
			current, err := s.ReadClient(ctx, registration)
			m := current.Metadata
			if err != nil || (changes.AuthMethod == "" || m.AuthMethod == "") && (changes.ResponseTypes == nil || m.ResponseTypes == nil) {
				return current, err
			}
			registration = current.Registration
		}
	}
	if _, err := s.manager(ctx); err != nil {
		return Client{}, err
	}
	if s.registersAtKeycloak(ctx) {
		return s.updateAtKeycloak(ctx, registration, changes)
	}
	return s.update(ctx, registration, changes)
}

func (s *Standard) update(ctx context.Context, registration Registration, changes ClientMetadata) (Client, error) {
	t, err := s.manager(ctx)
	if err != nil {
		return Client{}, err
	}
	updated, err := t.direct.Update(ctx, registration.onWire(), changes.onWire())
	return clientOf(updated), s.classifyManaged(err)
}

// DeleteClient implements [ClientRegistrar] by RFC 7592.
func (s *Standard) DeleteClient(ctx context.Context, registration Registration) error {
	t, err := s.manager(ctx)
	if err != nil {
		return err
	}
	return s.classifyManaged(t.direct.Delete(ctx, registration.onWire()))
}

// manager returns the endpoint for a client that exists.
func (s *Standard) manager(ctx context.Context) (*trusted[dcr.Client], error) {
	if s.config.Profile == Spring {
		return nil, errSpringManages
	}
	return s.registration(ctx)
}

// forOkta makes a client without users a service. Okta's default type, web, must
// have the authorization code grant.
func forOkta(m ClientMetadata) ClientMetadata {
	if slices.Equal(m.GrantTypes, []string{"client_credentials"}) {
		extra := map[string]json.RawMessage{"application_type": json.RawMessage(`"service"`)}
		maps.Copy(extra, m.Extra)
		m.Extra = extra
	}
	return m
}

// classifyManaged knows that Okta answers 401 invalid_client for a client that is
// gone. Unless our credentials there are a client's, that isn't about them.
func (s *Standard) classifyManaged(err error) error {
	if s.vendor.oktaClients && s.orOwn(s.config.RegistrationAuth).ClientID == "" && httpcall.CodeOf(err) == "invalid_client" {
		return fmt.Errorf("%w: %w", ErrNotFound, err)
	}
	if clientreply.IsTemporary(err) {
		return unavailable(err)
	}
	return classify(err)
}

func (r Registration) onWire() dcr.Registration {
	return dcr.Registration{ClientID: r.ClientID, URI: r.URI, AccessToken: r.AccessToken}
}

func (m ClientMetadata) onWire() dcr.Metadata {
	return dcr.Metadata{
		Name: m.Name, URI: m.URI, LogoURI: m.LogoURI, Contacts: m.Contacts, RedirectURIs: m.RedirectURIs,
		GrantTypes: m.GrantTypes, ResponseTypes: m.ResponseTypes, Scopes: m.Scopes, AuthMethod: m.AuthMethod, Extra: m.Extra,
	}
}

func clientOf(r dcr.Registration) Client {
	m := r.Metadata
	// Extra also gets the standard members that ClientMetadata has no field for.
	extra := map[string]json.RawMessage{}
	maps.Copy(extra, m.Extra)
	for name, value := range map[string]string{
		"tos_uri": m.TOSURI, "policy_uri": m.PolicyURI, "jwks_uri": m.JWKSURI,
		"software_id": m.SoftwareID, "software_version": m.SoftwareVersion, "software_statement": m.SoftwareStatement,
	} {
		if value != "" {
			extra[name], _ = json.Marshal(value) // a string always encodes
		}
	}
	if len(m.JWKS) > 0 {
		extra["jwks"] = m.JWKS
	}
	if len(extra) == 0 {
		extra = nil
	}
	return Client{
		Registration: Registration{ClientID: r.ClientID, URI: r.URI, AccessToken: r.AccessToken},
		Secret:       r.ClientSecret, SecretExpiresAt: r.SecretExpiresAt,
		Metadata: ClientMetadata{
			Name: m.Name, URI: m.URI, LogoURI: m.LogoURI, Contacts: m.Contacts, RedirectURIs: m.RedirectURIs,
			GrantTypes: m.GrantTypes, ResponseTypes: m.ResponseTypes, Scopes: m.Scopes, AuthMethod: m.AuthMethod, Extra: extra,
		},
	}
}
