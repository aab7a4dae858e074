package browser_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/interop/internal/browser"
)

// Other tests expect no errors and no findings, which means something only if
// they can be seen.
func TestABadPageIsFoundOut(t *testing.T) {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'")
		if r.URL.Query().Get("word") == "tea" {
			w.WriteHeader(http.StatusTeapot)
		}
		_, _ = io.WriteString(w, `<!doctype html><script>1</script><form><label>Word <input name=word></label><input><button>Go</button></form>`)
	}))
	defer site.Close()

	page := browser.Open(t)
	assert.Equal(t, http.StatusOK, page.Go(site.URL))
	assert.Contains(t, strings.Join(page.Axe(), "\n"), "label at")
	assert.Contains(t, strings.Join(page.Errors(), "\n"), "Content Security Policy")
	page.Fill("Word", "tea")
	assert.Equal(t, http.StatusTeapot, page.Follow("Go"))
	assert.Equal(t, 1, page.Clicks)
}
