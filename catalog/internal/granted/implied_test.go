package granted_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/keymanager"
)

func TestAnImpliedScopeCountsOnlyWhereItWasAskedFor(t *testing.T) {
	asked := keymanager.ClientMetadata{Scopes: []string{"openid", "read", "write"}}
	reply := keymanager.Client{Metadata: keymanager.ClientMetadata{Scopes: []string{"read"}}, ImpliedScopes: []string{"openid", "roles"}}
	var state granted.State
	assert.Equal(t, []granted.Difference{{Member: granted.Scope, Value: "write", Cause: granted.Answered}}, state.CompareClient(asked, reply, true))
	assert.Equal(t, []string{"openid", "read"}, state.Metadata().Scopes)
}
