package system

import (
	"context"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/middleware"
)

// OpenUsage opens the counts in the catalog's database. They can be read even if
// this node adds none.
func (s *System) OpenUsage() (err error) {
	settings := s.Config.Usage
	s.Usage, err = usage.New(usage.Config{Store: s.Store, Retention: settings.Retention, MaxCounts: settings.MaxCounts, Logger: s.Log})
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
