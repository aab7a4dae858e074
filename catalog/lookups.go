package catalog

import (
	"context"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
)

// ApplicationsNamed returns those of all owners that have exactly the name, by
// owner. Unlike a search, it reads no others.
func (p *Publisher) ApplicationsNamed(ctx context.Context, name string) ([]Application, error) {
	return read(ctx, p.c, func(t *txn) (apps []Application, err error) {
		for _, r := range t.Namesakes(name) {
			if app, err := t.application(records.Decode[string](t, r)); err == nil {
				apps = append(apps, app)
			}
		}
		return apps, nil
	})
}

// APIVersions returns the APIs in any state that have an [API].Context, by ID. Unlike
// a search, it reads no others.
func (p *Publisher) APIVersions(ctx context.Context, apiContext string) ([]API, error) {
	shared := strings.TrimSuffix(apiContext, "/")
	first := keys.Prefix(strings.ToLower(shared))
	return read(ctx, p.c, func(t *txn) (apis []API, err error) {
		holder, _ := records.Get[string](t, first)
		ids := []string{holder}
		for r := range t.Records(first) {
			rest, below := strings.CutPrefix(r.Name, first.Name)
			if !below {
				break
			}
			if strings.Count(rest, "/") == 1 {
				ids = append(ids, records.Decode[string](t, r))
			}
		}
		slices.Sort(ids)
		for _, id := range slices.Compact(ids) {
			if api, err := t.api(id); err == nil && strings.TrimSuffix(api.Context, "/") == shared {
				apis = append(apis, api)
			}
		}
		return apis, nil
	})
}
