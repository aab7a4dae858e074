package proxy_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog"
)

func TestTheCatalogsDatesReplaceTheBackends(t *testing.T) {
	b := backend(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Deprecation", "@1")
		w.Header().Set("Sunset", "Thu, 01 Jan 1970 00:00:02 GMT")
	})
	r, date := plainRig(t), time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)
	r.publish("dated", catalog.API{Backend: b.URL, Deprecation: date, Sunset: date})
	r.publish("plain", catalog.API{Backend: b.URL})
	header := r.get("/dated/x").header
	assert.Equal(t, []string{"@4102444800"}, header.Values("Deprecation"))
	assert.Equal(t, []string{date.Format(http.TimeFormat)}, header.Values("Sunset"))
	assert.Equal(t, []string{"@1"}, r.get("/plain/x").header.Values("Deprecation"))
}
