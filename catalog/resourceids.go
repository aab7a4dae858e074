package catalog

import (
	"encoding/json"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// ResourceID returns the ID of an API's resource set at a server, or "" if it has
// none there. A gate counts a token's permissions on that set as its scopes.
func (c *Catalog) ResourceID(api, issuer string) string {
	return c.loaded().resourceIDs.Get(api + "\x00" + issuer)
}

func (x *index) setResource(r storage.Record) (err error) {
	var stored resource
	if r.Data != nil {
		err = json.Unmarshal(r.Data, &stored)
	}
	if key := r.Parent + "\x00" + r.Name; err == nil && stored.Set.ID != "" {
		x.resourceIDs.Set(key, stored.Set.ID)
	} else {
		x.resourceIDs.Delete(key)
	}
	return err
}
