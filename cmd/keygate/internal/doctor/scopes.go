package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
)

// checkScopes asks whether clients can get the scopes that calls will need. Only
// Keycloak can tell, and only there does it take a step that is easily missed.
func (v *visit) checkScopes(ctx context.Context, s *server) ([]Finding, error) {
	if s.product.profile != keymanager.Keycloak && s.settings.Profile != keymanager.Keycloak {
		return nil, nil
	}
	scopes, err := v.neededScopes(ctx, s.settings.Issuer)
	if err != nil {
		return nil, err
	}
	var finding Finding
	switch err := s.km.CheckScopes(ctx, scopes); {
	case errors.Is(err, errors.ErrUnsupported):
		finding = warn("scopes", "not checked: "+config.InKeys("", err.Error()), keycloakScopesStep)
	case errors.Is(err, keymanager.ErrUnavailable), errors.Is(err, keymanager.ErrRejected):
		finding = fail("scopes", config.InKeys("", err.Error()), "Until the server answers, publishing and registering will fail in the same way.")
	case err != nil:
		finding = fail("scopes", config.InKeys("", err.Error()), "Until then no client can ask for them, and no call that needs them is admitted.")
	case len(scopes) > 0:
		finding = pass("scopes", fmt.Sprintf("clients can ask for %.300q", scopes))
	case s.settings.ManageClientScopes:
		finding = pass("scopes", "keygate makes the client scopes of each API that is published")
	default:
		finding = warn("scopes", "none are needed yet, and publishing an API won't make them at Keycloak", keycloakScopesStep)
	}
	return []Finding{finding}, nil
}

const keycloakScopesStep = "Each scope of an API must be a client scope of the type Optional, with an Audience mapper for the gateway's client. " +
	"To have keygate make them, set manage_client_scopes: true, and give the gateway's service account the role manage-clients."

// neededScopes makes no database where there is none yet.
func (v *visit) neededScopes(ctx context.Context, issuer string) ([]string, error) {
	scopes := slices.Concat(v.Config.Catalog.Scopes, strings.Fields(strings.Join(v.call.Scopes, " ")))
	if f := v.Config; f.Path() != "" && (f.Has("postgres_url") || f.HasData(config.DatabaseFile)) {
		if err := v.openCatalog(ctx); err != nil {
			return nil, err
		}
		apis, err := system.All(ctx, "", v.Catalog.Publisher().APIs)
		if err != nil {
			return nil, err
		}
		for _, api := range apis {
			scopes = append(scopes, scopesAt(issuer, api)...)
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes), nil
}

func scopesAt(issuer string, api catalog.API) (scopes []string) {
	if api.State == catalog.APIRetired || len(api.Issuers) > 0 && !slices.Contains(api.Issuers, issuer) {
		return nil
	}
	for _, operation := range api.Operations {
		if api.Mode == "" && operation.Policy.Mode == "" {
			scopes = append(scopes, slices.Concat(operation.Policy.Scopes...)...)
		}
	}
	return scopes
}
