package catalog

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/text"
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

const (
	defaultPageSize = 100
	maxPageSize     = 1000
)

// A lister turns a record into an entry and the texts that a search looks in.
// With no texts, the entry is left out.
type lister[T any] func(*txn, storage.Record) (entry T, texts []string)

// list pages through the records beside first. allowed may be nil.
func list[T any](ctx context.Context, c *Catalog, q Query, first storage.Key, allowed func(*txn) error, entryOf lister[T]) (page []T, next string, err error) {
	if q.Limit < 0 || q.Limit > maxPageSize {
		return nil, "", fail(ErrInvalid, "Query.Limit is %d, and must be from 0 to %d", q.Limit, maxPageSize)
	}
	if err := firstError(text.Check("Query.Search", q.Search, text.MaxName, "\t"), text.Check("Query.After", q.After, text.MaxID, "")); err != nil {
		return nil, "", invalid(err)
	}
	words := strings.Fields(strings.ToLower(q.Search))
	first.Name = q.After
	err = c.view(ctx, func(t *txn) error {
		if allowed != nil {
			if err := allowed(t); err != nil {
				return err
			}
		}
		var last string
		for r := range t.Records(first) {
			entry, texts := entryOf(t, r)
			all := strings.ToLower(strings.Join(texts, " "))
			if texts == nil || slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(all, word) }) {
				continue
			}
			if len(page) == cmp.Or(q.Limit, defaultPageSize) {
				next = last
				break
			}
			page, last = append(page, entry), r.Name
		}
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	return page, next, nil
}

func listedAPI(t *txn, r storage.Record) (API, []string) {
	api := API(records.Decode[storedAPI](t, r))
	api.Revision = r.Revision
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
