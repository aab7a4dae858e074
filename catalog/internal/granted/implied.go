package granted

import (
	"slices"

	"github.com/keygate/keygate/keymanager"
)

// CompareClient is [State.Compare] for a whole reply. A scope that the server
// implies counts as granted where it was asked for, and is no news elsewhere.
func (s *State) CompareClient(asked keymanager.ClientMetadata, reply keymanager.Client, written bool) []Difference {
	held := reply.Metadata
	if len(reply.ImpliedScopes) > 0 {
		wanted := slices.Concat(asked.Scopes, s.Refused())
		held.Scopes = Union(held.Scopes, Without(wanted, Without(wanted, reply.ImpliedScopes)))
	}
	return s.Compare(asked, held, written)
}
