package system

import (
	"log/slog"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/middleware"
)

func TestASlowReaderOfUsageDeletesNothing(t *testing.T) {
	f := config.Default(os.Getenv)
	f.DataDir, f.Usage.Retention = t.TempDir(), time.Hour
	synctest.Test(t, func(t *testing.T) {
		open := func() *System {
			s := &System{Config: f, Log: slog.New(slog.DiscardHandler)}
			require.NoError(t, s.openStore(t.Context()))
			require.NoError(t, s.OpenUsage())
			return s
		}
		start, writer := time.Now(), open()
		writer.Usage.Record(t.Context(), middleware.Event{API: "photos", Start: start})
		writer.Close()

		time.Sleep(3 * time.Hour)
		reader := open()
		defer reader.Close()
		time.Sleep(10 * time.Second)
		counts, _, err := reader.Usage.Counts(t.Context(), usage.Query{From: start})
		require.NoError(t, err)
		assert.Equal(t, []usage.Count{{Calls: 1}}, counts)
	})
}
