package portal_test

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/browser"
)

var pictures = flag.String("pictures", "", "a folder for a picture of each page that is inspected")

// A visitor is a person at the portal.
type visitor struct {
	*browser.Page
	t      *testing.T
	portal string // with its last slash
}

func (v visitor) another() visitor { return visitor{v.Another(v.t), v.t, v.portal} }

func (v visitor) open(path string) {
	v.t.Helper()
	require.Equal(v.t, http.StatusOK, v.Go(v.portal+path), v.Text("body"))
}

// follow clicks each name in turn.
func (v visitor) follow(names ...string) {
	v.t.Helper()
	for _, name := range names {
		require.Equal(v.t, http.StatusOK, v.Follow(name), v.Text("body"))
	}
}

// refused clicks what must fail, and forgets the console's line about that status.
func (v visitor) refused(name string, status int) {
	v.t.Helper()
	require.Equal(v.t, status, v.Follow(name), v.Text("body"))
	v.expectStatus(status)
}

func (v visitor) expectStatus(status int) {
	v.t.Helper()
	v.Text("body") // the console's lines come before this answer
	for _, line := range v.Errors() {
		assert.Contains(v.t, line, fmt.Sprint("status of ", status))
	}
}

func (v visitor) send(want string) {
	v.t.Helper()
	v.Click("Send request")
	v.Await("[data-reply]", want)
}

// inspect holds the page to axe's rules, a quiet console and the window's width, on a
// phone in the dark and at a desk in the light.
func (v visitor) inspect(name string) {
	v.t.Helper()
	for _, device := range []struct {
		name          string
		width, height int64
		dark          bool
	}{{"phone", 360, 740, true}, {"desktop", 1280, 800, false}} {
		v.Resize(device.width, device.height)
		v.SetDark(device.dark)
		assert.Empty(v.t, v.Axe(), "%s on a %s", name, device.name)
		assert.LessOrEqual(v.t, browser.Eval[int64](v.Page, "document.documentElement.scrollWidth"), device.width, "%s on a %s", name, device.name)
		if *pictures != "" {
			file := strings.ReplaceAll(fmt.Sprintf("%s-%s-%s.png", v.t.Name(), name, device.name), "/", "-")
			require.NoError(v.t, os.WriteFile(filepath.Join(*pictures, file), v.Screenshot(true), 0o644))
		}
	}
	assert.Empty(v.t, v.Errors(), name)
}
