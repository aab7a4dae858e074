package system

import (
	"context"
	"errors"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// All gathers the pages of a list.
func All[T any](ctx context.Context, search string, list func(context.Context, catalog.Query) ([]T, string, error)) ([]T, error) {
	items := []T{}
	for query := (catalog.Query{Search: search, Limit: 1000}); ; {
		page, next, err := list(ctx, query)
		if items = append(items, page...); err != nil || next == "" {
			return items, err
		}
		query.After = next
	}
}

// FindApp takes an ID, or a name that only one owner has used.
func (s *System) FindApp(ctx context.Context, name string) (catalog.Application, error) {
	app, missing := s.Catalog.Publisher().Application(ctx, name)
	if !errors.Is(missing, catalog.ErrNotFound) {
		return app, missing
	}
	apps, err := s.Catalog.Publisher().ApplicationsNamed(ctx, name)
	switch {
	case err != nil:
		return app, err
	case len(apps) == 0:
		return app, missing
	case len(apps) > 1:
		return app, exit.Errorf(exit.Conflict, "%d owners have an application %q: give its ID, from keygate app list", len(apps), name)
	}
	return apps[0], nil
}

// Subscriptions returns an application's, an API's, or with neither named, all.
func (s *System) Subscriptions(ctx context.Context, appName, apiID, search string) (found []catalog.Subscription, err error) {
	type query = catalog.Query
	publisher := s.Catalog.Publisher()
	if appName != "" {
		app, err := s.FindApp(ctx, appName)
		if err != nil {
			return nil, err
		}
		return All(ctx, search, func(ctx context.Context, q query) ([]catalog.Subscription, string, error) {
			return s.Catalog.Portal(app.Owner).Subscriptions(ctx, app.ID, q)
		})
	}
	apis := []catalog.API{{ID: apiID}}
	if apiID == "" {
		if apis, err = All(ctx, "", publisher.APIs); err != nil {
			return nil, err
		}
	}
	for _, api := range apis {
		more, err := All(ctx, search, func(ctx context.Context, q query) ([]catalog.Subscription, string, error) {
			return publisher.Subscriptions(ctx, api.ID, q)
		})
		if err != nil {
			return nil, err
		}
		found = append(found, more...)
	}
	return found, nil
}
