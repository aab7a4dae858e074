package catalog

import (
	"context"

	"github.com/keygate/keygate/catalog/internal/paging"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// A Query asks for one page of a list. Each list returns, beside the page, the
// After of the next one, which is empty at the end.
type Query struct {
	// Search keeps the entries that have each of its words, in any letter case.
	Search string
	// After is empty for the first page.
	After string
	// Limit is the page's size: 100 by default, and at most 1,000.
	Limit int
}

// A lister turns a record into an entry and the texts that a search looks in.
// With no texts, the entry is left out.
type lister[T any] func(*txn, storage.Record) (entry T, texts []string)

// list pages through the records beside first. allowed may be nil.
func list[T any](ctx context.Context, c *Catalog, q Query, first storage.Key, allowed func(*txn) error, entryOf lister[T]) (page []T, next string, err error) {
	pager, err := paging.New[T](q.Search, q.After, q.Limit)
	if err != nil {
		return nil, "", invalid(err)
	}
	first.Name = q.After
	return pager.Result(c.view(ctx, func(t *txn) error {
		if allowed != nil {
			if err := allowed(t); err != nil {
				return err
			}
		}
		for r := range t.Records(first) {
			// These lists read until the page is full, so only what is kept is offered.
			if entry, texts := entryOf(t, r); texts != nil && pager.Finds(texts...) && !pager.Offer(r.Name, entry, true) {
				break
			}
		}
		return nil
	}))
}

func listedAPI(t *txn, r storage.Record) (API, []string) {
	api := t.decodeAPI(r)
	return api, []string{api.ID, api.Name, api.Description, api.Context, api.Version}
}

func listedApplication(t *txn, id string) (Application, []string) {
	app, err := t.application(id)
	if err != nil {
		return app, nil
	}
	texts := []string{app.ID, app.Name, app.Description, app.Owner}
	for _, client := range app.Clients {
		texts = append(texts, client.ID)
	}
	return app, texts
}

func listedSubscription(t *txn, app, api string) (Subscription, []string) {
	s, err := t.subscription(app, api)
	if err != nil {
		return s, nil
	}
	return s, []string{s.Application, s.API, s.Plan, string(s.State)}
}
