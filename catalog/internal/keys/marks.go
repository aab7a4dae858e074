package keys

import "github.com/keygate/keygate/catalog/internal/storage"

// Unsettled is the verdict on an application whose clients must be examined. The only
// other verdict is that they are in step, which is the [Digest] of the scopes that the
// judging process gives every client, sorted.
const Unsettled = "unsettled"

// Verdict holds the verdict on an application that has registrations.
func Verdict(application string) storage.Key { return key("verdict", "", application) }

// Judged finds the applications that have registrations by their verdict.
func Judged(verdict, application string) storage.Key { return key("judged", verdict, application) }

// UnsettledSets marks an API whose resource sets must be examined.
func UnsettledSets(api string) storage.Key { return key("unsettled-sets", "", api) }
