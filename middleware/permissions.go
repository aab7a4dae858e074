package middleware

// resourceSets is what a catalog has beside [Subscriptions] if tokens' permissions
// are to count.
type resourceSets interface {
	ResourceID(api, issuer string) string
}

// applyPermissions gives the call the scopes that its token was granted on this
// API's resource set. It goes by the set's ID: anyone's set can have the same name.
func (g *Gate) applyPermissions(c *call) {
	if c.entry.Permissions == nil {
		return
	}
	if c.repeats() {
		if outer := c.outer.entry.Permissions; outer != nil {
			c.entry = c.entry.At(outer.ResourceID)
		}
	} else if sets, ok := g.resourceSets(); ok && c.route.API != "" {
		c.entry = c.entry.At(sets.ResourceID(c.route.API, c.entry.Server.Issuer))
	}
}

func (g *Gate) resourceSets() (sets resourceSets, ok bool) {
	if sets, ok = g.config.Subscriptions.(resourceSets); !ok {
		sets, ok = g.config.Catalog.(resourceSets)
	}
	return sets, ok
}
