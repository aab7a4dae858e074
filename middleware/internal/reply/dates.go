package reply

import "net/http"

// SetDates tells the caller of an API that is on its way out, as RFC 9745 and
// RFC 8594 say. An empty value sets nothing.
func SetDates(header http.Header, deprecation, sunset string) {
	if deprecation != "" {
		header.Set("Deprecation", deprecation)
	}
	if sunset != "" {
		header.Set("Sunset", sunset)
	}
}
