package middleware

import "slices"

// A follower is a catalog or a store that knows when it is too far behind its
// database to be believed, as those of catalog and catalog/sqlstore do.
type follower interface{ CheckCurrent() error }

type followers []follower

// followersOf takes the configuration as given, before Catalog stands in for
// Subscriptions.
func followersOf(config Config) followers {
	catalog, _ := config.Catalog.(follower)
	subscriptions, _ := config.Subscriptions.(follower)
	revocations, _ := config.Revocations.(follower)
	return slices.DeleteFunc(followers{catalog, subscriptions, revocations}, func(f follower) bool { return f == nil })
}

func (all followers) checkCurrent() error {
	for _, f := range all {
		if err := f.CheckCurrent(); err != nil {
			return err
		}
	}
	return nil
}
