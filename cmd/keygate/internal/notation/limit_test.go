package notation

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLimitsReadBackAsWritten(t *testing.T) {
	for _, text := range []string{"1/1s", "10/1m", "5/10m", "7/24h", "2/1h30m", "3/1m30s", "9/500ms"} {
		var limit Limit
		require.NoError(t, limit.Set(text))
		assert.Equal(t, text, limit.String())
	}
}
