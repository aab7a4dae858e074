package cli

import (
	"context"
	"errors"
	"log/slog"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// ReadConfig reads the file that --config names, or the default one.
func (c *CLI) ReadConfig() (*config.File, error) { return config.Read(c.ConfigPath, c.Getenv) }

// An Action is a command's work on an open system.
type Action func(ctx context.Context, s *system.System, args []string) error

// Reading runs an action that only reads the catalog, and so works while the
// authorization servers are down.
func (c *CLI) Reading(act Action) func(context.Context, []string) error {
	return c.with((*system.System).OpenForReading, act)
}

// Changing runs an action that may change the catalog and its servers.
func (c *CLI) Changing(act Action) func(context.Context, []string) error {
	return c.with((*system.System).OpenForChange, act)
}

func (c *CLI) with(open func(*system.System, context.Context) error, act Action) func(context.Context, []string) error {
	return func(ctx context.Context, args []string) error {
		f, err := c.ReadConfig()
		if err != nil {
			return err
		}
		s := &system.System{Config: f, Log: c.Logger(slog.LevelWarn)}
		defer s.Close()
		if err := open(s, ctx); err != nil {
			return err
		}
		c.report = &report{c: c, s: s}
		err = act(catalog.WithListener(c.acting(ctx), c.Listener()), s, args)
		if s.LostKey != nil {
			if errors.Is(err, catalog.ErrNoKey) && !exit.Stored(err) {
				return s.LostKey
			}
			c.Warn(s.LostKey)
		}
		if err == nil && !c.shown {
			err = c.Show(struct{}{}) // so that --json always prints JSON
		}
		return c.report.conclude(err)
	}
}
