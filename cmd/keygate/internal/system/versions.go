package system

import (
	"context"
	"fmt"
	"path"

	"github.com/keygate/keygate/catalog"
)

// HiddenPaths has a sentence for each version that takes requests from a documented
// path. With an id, it has only those about that API.
func (s *System) HiddenPaths(ctx context.Context, id string) []string {
	apis, err := s.versionsOf(ctx, id)
	return HiddenAmong(apis, id, err)
}

// HiddenAmong is [System.HiddenPaths] for the outcome of reading the APIs.
func HiddenAmong(apis []catalog.API, id string, err error) (warnings []string) {
	if err != nil {
		return []string{"can't tell whether a version hides a documented path: " + err.Error()}
	}
	defaults := map[string]catalog.API{}
	for _, api := range apis {
		if api.Default && api.State != catalog.APIRetired {
			defaults[api.Context] = api
		}
	}
	for _, api := range apis {
		other := defaults[api.Context]
		hidden := api.Hides(other)
		if len(hidden) == 0 || id != "" && id != api.ID && id != other.ID {
			continue
		}
		cure := "give one of them another --context"
		if other.ID == api.ID {
			cure = `import it again with keygate api update --file, or give it --version "" or --default=false`
		}
		warnings = append(warnings, fmt.Sprintf("the version of %s hides a documented path: calls to %s don't reach %s %s of %s; %s",
			api.ID, path.Join(api.Context, api.Version), hidden[0].Method, hidden[0].Path, other.ID, cure))
	}
	return warnings
}

// versionsOf returns the APIs that share a context with one or, with no id, all.
func (s *System) versionsOf(ctx context.Context, id string) ([]catalog.API, error) {
	publisher := s.Catalog.Publisher()
	if id == "" {
		return All(ctx, "", publisher.APIs)
	}
	api, err := publisher.API(ctx, id)
	if err != nil {
		return nil, err
	}
	return publisher.APIVersions(ctx, api.Context)
}
