package keymanager

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager/internal/keycloak"
)

// registersAtKeycloak goes by the endpoint, so that it holds with no profile too.
func (s *Standard) registersAtKeycloak(ctx context.Context) bool {
	at, _ := s.locate(ctx, registrationRole)
	return strings.HasSuffix(at.url, keycloak.RegistrationPath)
}

// registerAtKeycloak sends the scopes in a second call. A client that is made
// with any loses the realm's default ones, which an update leaves alone.
func (s *Standard) registerAtKeycloak(ctx context.Context, m ClientMetadata) (Client, error) {
	if err := s.makeScopes(ctx, m.Scopes); err != nil {
		return Client{}, withoutEffect(err)
	}
	unscoped := m
	unscoped.Scopes = nil
	created, err := s.register(ctx, s.registration, unscoped)
	if err != nil || m.Scopes == nil {
		return s.readKeycloakClient(ctx, created), s.withRegistrationStep(err)
	}

	scoped, err := s.setKeycloakScopes(ctx, created.Registration, ClientMetadata{Scopes: m.Scopes, AuthMethod: m.AuthMethod})
	if scoped.ClientID != "" {
		created.Registration = scoped.Registration
	}
	if scoped.Secret == "" {
		scoped.Secret, scoped.SecretExpiresAt = created.Secret, created.SecretExpiresAt
	}
	// Older versions ignore the scopes of an update.
	ignored := err == nil && len(without(m.Scopes, scoped.Metadata.Scopes, scoped.ImpliedScopes)) > 0 &&
		len(without(created.Metadata.Scopes, scoped.Metadata.Scopes)) == 0
	if err == nil && !ignored {
		return scoped, nil
	}
	if s.DeleteClient(ctx, created.Registration) != nil {
		if ignored {
			return scoped, nil // it shows what it lacks
		}
		return created, err
	}
	if ignored {
		m.Scopes = keycloak.ClientScopes(m.Scopes)
		created, err = s.register(ctx, s.registration, m)
		return s.readKeycloakClient(ctx, created), s.withScopeStep(ctx, m.Scopes, err)
	}
	return Client{}, withoutEffect(err)
}

func (s *Standard) updateAtKeycloak(ctx context.Context, registration Registration, changes ClientMetadata) (Client, error) {
	if err := s.makeScopes(ctx, changes.Scopes); err != nil {
		return Client{}, withoutEffect(err)
	}
	return s.setKeycloakScopes(ctx, registration, changes)
}

func (s *Standard) setKeycloakScopes(ctx context.Context, registration Registration, changes ClientMetadata) (Client, error) {
	changes.Scopes = keycloak.ClientScopes(changes.Scopes)
	client, err := s.update(ctx, registration, changes)
	if err != nil {
		return client, s.withScopeStep(ctx, changes.Scopes, err)
	}
	return s.readKeycloakClient(ctx, client), nil
}

// readKeycloakClient adds what Keycloak's replies leave out of scope, and drops the
// response type none, which they list for every client of the code flow.
func (s *Standard) readKeycloakClient(ctx context.Context, client Client) Client {
	if slices.Contains(client.Metadata.ResponseTypes, "code") {
		client.Metadata.ResponseTypes = without(client.Metadata.ResponseTypes, []string{"none"})
	}
	if client.ClientID != "" {
		client.ImpliedScopes = keycloak.ImpliedScopes(ctx, s.public, client.URI, client.AccessToken)
	}
	return client
}

// withRegistrationStep explains a refusal of the gateway itself.
func (s *Standard) withRegistrationStep(err error) error {
	if httpcall.StatusOf(err) == 403 && !strings.Contains(clientreply.Explanation(err), "Policy '") {
		return fmt.Errorf("%w; give the gateway's service account the role create-client of realm-management", err)
	}
	return err
}

// withScopeStep explains a refusal of scopes, in which Keycloak names none.
func (s *Standard) withScopeStep(ctx context.Context, scopes []string, err error) error {
	if httpcall.StatusOf(err) != 403 || !strings.Contains(strings.ToLower(clientreply.Explanation(err)), "clientscope") {
		return err
	}
	if missing, _ := s.unlistedScopes(ctx, scopes); len(missing) > 0 {
		return fmt.Errorf("%w; %s", err, s.makeScopesStep(missing))
	}
	return fmt.Errorf("%w; in Keycloak, under Client scopes, set the assigned type of each scope that this client needs to Optional,"+
		" or allow it in the registration policy Allowed Client Scopes", err)
}

// without returns the values that none of the others has.
func without(values []string, others ...[]string) []string {
	known := slices.Concat(others...)
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return slices.Contains(known, value) })
}
