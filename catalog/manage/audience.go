package manage

import (
	"context"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/middleware"
)

// AdminAudience is [catalog.Catalog.AdminAudience], which mustn't be the gateway's either.
func (m *Manager) AdminAudience(ctx context.Context) (string, error) {
	audience, err := m.catalog.AdminAudience(ctx)
	if err == nil && audience == m.config.Audience {
		return "", fmt.Errorf("manage: %w: the catalog's AdminAudience is the gateway's audience too", catalog.ErrInvalid)
	}
	return audience, err
}

// CheckAdminToken refuses a token of the management API that also has the
// gateway's audience or a served API's. A backend that is passed it could replay it.
func (m *Manager) CheckAdminToken(caller middleware.Caller) error {
	audiences := caller.Audience()
	if len(audiences) < 2 {
		return nil
	}
	theirs := []string{m.config.Audience}
	for _, api := range m.catalog.Summaries() {
		if isServed(api.State) {
			theirs = append(theirs, api.Audience)
		}
	}
	for _, audience := range audiences {
		if slices.Contains(theirs, audience) {
			return refuse(ErrForbidden, "", "the token also has the audience %.200q, with which APIs are called, so a backend may hold it; get one without that audience", audience)
		}
	}
	return nil
}
