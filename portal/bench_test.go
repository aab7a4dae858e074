package portal_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
)

// largeDocument has 1,000 operations over 100 schemas, in about half a megabyte.
func largeDocument() string {
	var b strings.Builder
	head, _, _ := strings.Cut(photos, "  /{kind}")
	b.WriteString(strings.Replace(head, "paths:", "security: [{oauth: ['photos:read']}]\npaths:", 1))
	for i := range 998 {
		fmt.Fprintf(&b, `  /things%[1]d/{id}:
    put:
      summary: Replace a thing of kind %[1]d
      description: Replaces the **whole** thing, and answers with what was stored.
      tags: [Group %[2]d]
      parameters: [{name: id, in: path, required: true, schema: {type: string}}, {name: dry, in: query, schema: {type: boolean}}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/S%[2]d"}}}}
      responses: {"200": {description: Stored., content: {application/json: {schema: {$ref: "#/components/schemas/S%[2]d"}}}}}
`, i, i%100)
	}
	b.WriteString("components:\n  securitySchemes: {oauth: {type: oauth2}}\n  schemas:\n")
	for i := range 100 {
		fmt.Fprintf(&b, "    S%d:\n      properties:\n        next: {$ref: '#/components/schemas/S%d'}\n", i, (i+1)%100)
		for j := range 12 {
			fmt.Fprintf(&b, "        field%d: {type: string, description: One *part* of it.}\n", j)
		}
	}
	return b.String()
}

// BenchmarkPages draws every page over HTTP for an operator, who sees all of 500 APIs.
// The API that pages are about has 1,000 operations. Each must take under 100 ms.
func BenchmarkPages(b *testing.B) {
	s := newSite(b)
	api := s.publish(largeDocument())
	for i := range 499 {
		s.publish(photos, func(api *catalog.API) {
			api.ID, api.Context, api.Tags = fmt.Sprint("api-", i), fmt.Sprint("/api", i), []string{fmt.Sprint("tag", i%20)}
		})
	}
	olga := s.signIn("olga")
	var k keys
	for range 5 {
		k = olga.start("photos-v1")
	}
	pages := map[string]string{"search": "/?q=api-49", "large-operation": "/apis/photos-v1/operation?op=PUT+/things900/{id}"}
	for path := range everyPage(k) {
		name, _, _ := strings.Cut(strings.ReplaceAll(path[1:], strings.TrimPrefix(k.app, "/applications/"), "app"), "?")
		pages[strings.ReplaceAll("/"+name, "/", "_")] = path
	}
	draw := func(b *testing.B, path string) { require.Equal(b, http.StatusOK, olga.get(path).status) }
	for _, name := range slices.Sorted(maps.Keys(pages)) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				draw(b, pages[name])
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(100*time.Millisecond), "of-100ms")
		})
	}
	b.Run("first-after-an-update", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			b.StopTimer()
			api.Document = fmt.Appendf(nil, "%s# %d\n", largeDocument(), i)
			api = must(s.catalog.Publisher().UpdateAPI(b.Context(), api))
			b.StartTimer()
			draw(b, "/apis/photos-v1")
		}
	})
}
