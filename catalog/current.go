package catalog

// CheckCurrent fails while the catalog mustn't be served from, because a later
// release has upgraded its store or because it has been out of touch with that for
// longer than the store allows. A gate then answers 503. It does no I/O.
func (c *Catalog) CheckCurrent() error {
	if store, ok := c.config.Store.(interface{ CheckCurrent() error }); ok {
		return store.CheckCurrent()
	}
	return nil
}
