package routes

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

const (
	maxBody = 256 << 10
	// maxLargeBody has room for a document of 16 MiB as a JSON string, and its operations.
	maxLargeBody = 40 << 20
	// maxItems is an API's most operations, and maxValues is what an import reads.
	maxItems  = 10_000
	maxValues = 1_000_000
)

// checkInput refuses what huma would pass over, so that no caller believes in a filter, a
// guard or a removal that didn't happen.
func checkInput(r *http.Request, takesIfMatch bool) *Problem {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return invalid("", "the query is malformed; escape each % and ; in it")
	}
	for name, values := range query {
		if len(values) > 1 && name != "by" {
			return invalid(cut(name), "the query has that parameter more than once")
		}
	}
	if tag := r.Header.Get("If-Match"); tag != "" && tag != "*" && !takesIfMatch {
		return invalid("If-Match", "this route has no revision to compare, so it takes no If-Match")
	}
	if mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";"); strings.Contains(mediaType, "+") {
		return newProblem(http.StatusUnsupportedMediaType, "invalid", "Content-Type", "send application/json, in which a null member counts as absent")
	}
	return nil
}

// unmarshal counts before it decodes. Huma keeps an error for each bad value and decodes
// the body all the same, so that "{}," costs two kilobytes.
func unmarshal(data []byte, v any) error {
	commas, values := []int{0}, 0 // commas has those of each open list or object
	for i := 0; i < len(data); i++ {
		switch last := len(commas) - 1; data[i] {
		case '"':
			for i++; i < len(data) && data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
		case '[', '{':
			commas, values = append(commas, 0), values+1
		case ']', '}':
			commas = commas[:max(last, 1)]
		case ',':
			commas[last]++
			values++
		}
		if values > maxValues || commas[len(commas)-1] == maxItems {
			return fmt.Errorf("it has more than %d values, or more than %d in one list", maxValues, maxItems)
		}
	}
	return json.Unmarshal(data, v)
}
