package catalog

import (
	"context"
	"slices"

	"github.com/keygate/keygate/catalog/internal/keys"
)

// AdminAudience returns that of the [Config]. It fails if there is none, or if a
// stored API has it: another process may not know of it.
func (c *Catalog) AdminAudience(ctx context.Context) (string, error) {
	return read(ctx, c, func(t *txn) (string, error) {
		if c.config.AdminAudience == "" {
			return "", fail(ErrInvalid, "Config.AdminAudience is empty")
		}
		for r := range t.Records(keys.API("")) {
			if err := c.checkAudiences(t.decodeAPI(r)); err != nil {
				return "", err
			}
		}
		return c.config.AdminAudience, nil
	})
}

// checkAudiences lets a block or a retirement through, since those are cures.
func (c *Catalog) checkAudiences(api API) error {
	reserved := c.config.AdminAudience
	has := api.Audience == reserved || slices.ContainsFunc(api.Operations, func(op Operation) bool { return op.Policy.Audience == reserved })
	if reserved != "" && has && (api.State == APIPublished || api.State == APIDeprecated) {
		return fail(ErrInvalid, "API.Audience of %q, or of one of its operations, is %.200q, which is the management API's; give the API another", api.ID, reserved)
	}
	return nil
}
