package sqlstore

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAnUnchangedFileIsSoonLeftAlone(t *testing.T) {
	info, err := os.Stat(t.TempDir())
	require.NoError(t, err)
	var w fileWatch
	var reads []time.Duration
	start := time.Now()
	for at := time.Duration(0); at < time.Minute; at += 50 * time.Millisecond {
		if now := start.Add(at); w.due(info, now) {
			w.read, reads = now, append(reads, at/time.Millisecond)
		}
	}
	require.Equal(t, []time.Duration{0, 50, 100, 150, 2000}, reads)
	require.True(t, w.due(nil, start.Add(time.Hour)), "one that isn't at rest")
}
