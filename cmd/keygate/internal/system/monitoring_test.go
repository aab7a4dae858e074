package system

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

func TestNoHookUnlessAskedFor(t *testing.T) {
	hook, metrics, err := monitoring(config.Default(nil), nil)
	require.NoError(t, err)
	assert.Nil(t, hook)
	assert.Nil(t, metrics)
}
