package portal

import (
	"maps"
	"slices"
)

// Routes returns each page's pattern, with the actions of its forms.
func Routes() map[string][]string {
	routes := map[string][]string{}
	for _, page := range pages() {
		routes[page.path] = slices.Sorted(maps.Keys(page.actions))
	}
	return routes
}
