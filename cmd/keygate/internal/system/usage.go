package system

import (
	"context"
	"math"
	"time"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/middleware"
)

// OpenUsage opens the counts only for reading. A meter that came to write would also
// delete by this file's retention, which may be shorter than the gateways'.
func (s *System) OpenUsage() error { return s.openUsage(math.MaxInt64) }

func (s *System) openUsage(interval time.Duration) (err error) {
	settings := s.Config.Usage
	s.Usage, err = usage.New(usage.Config{
		Store: s.Store, Interval: interval, Retention: settings.Retention, MaxCounts: settings.MaxCounts, Logger: s.Log,
	})
	if err != nil {
		return s.Config.Blame("usage", err)
	}
	s.onClose(func() {
		if err := s.Usage.Close(); err != nil {
			s.Log.Warn("the last calls weren't counted", "cause", err)
		}
	})
	return nil
}

// counting counts each event, unless usage is off, and passes it to next, if any.
func (s *System) counting(next eventHook) eventHook {
	switch {
	case s.Config.Usage.Off:
		return next
	case next == nil:
		return s.Usage.Record
	}
	return func(ctx context.Context, event middleware.Event) {
		s.Usage.Record(ctx, event)
		next(ctx, event)
	}
}
