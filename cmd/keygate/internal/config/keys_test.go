package config

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRacingProcessesKeepOneKey(t *testing.T) {
	dir := t.TempDir()
	path, seen := filepath.Join(dir, "key"), make([][]byte, 8)
	var racers sync.WaitGroup
	for i := range seen {
		racers.Go(func() {
			assert.NoError(t, createOnce(path, fmt.Append(nil, "key ", i)))
			seen[i], _ = os.ReadFile(path)
		})
	}
	racers.Wait()
	for _, key := range seen {
		assert.Equal(t, seen[0], key)
	}
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, left, 1)
}
