package portal_test

import (
	"errors"
	"flag"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/browser"
	"github.com/keygate/keygate/interop/internal/harness"
)

var screenshot = flag.String("screenshot", "", "the file for the README's picture")

func startDemo(t *testing.T) (visitor, *harness.Keygate) {
	k := harness.NewKeygate(t, "")
	k.Env = append(k.Env, "TMPDIR="+k.Dir) // a demo that is killed leaves its folder
	demo, line := k.Start("serve", "--demo"), regexp.MustCompile(`(?m)^# The portal is at (http://127\.0\.0\.1:\d+/)$`)
	harness.Eventually(t, "the portal's address", func() error {
		if !line.MatchString(demo.Output()) {
			return errors.New(demo.Output())
		}
		return nil
	})
	return visitor{browser.Open(t), t, line.FindStringSubmatch(demo.Output())[1]}, k
}

func (v visitor) as(user string) visitor {
	v = v.another()
	v.open("sign-in")
	v.follow(user)
	return v
}

// reloadUntil waits for counts, which are written in batches.
func (v visitor) reloadUntil(want string) {
	harness.Eventually(v.t, want, func() error {
		if v.Go(v.URL()); !strings.Contains(v.Text("main"), want) {
			return errors.New(v.Text("main"))
		}
		return nil
	})
}

func TestTheReadmesPicture(t *testing.T) {
	nobody, _ := startDemo(t)
	bob := nobody.as("bob")
	bob.follow("Photos", "Get keys")
	bob.send("200 OK")
	bob.follow("Photos", "GET /albums")
	bob.Resize(1280, 860)
	bob.send("Summer in Lisbon") // with the keys that the tab has kept
	if *screenshot != "" {
		browser.Eval[bool](bob.Page, "scrollTo(0, 0), true")
		require.NoError(t, os.WriteFile(*screenshot, bob.Screenshot(false), 0o644))
	}

	assert.Zero(t, browser.Eval[int](bob.Page, "localStorage.length + document.cookie.length"))
	bob.follow("Sign out")
	assert.Zero(t, browser.Eval[int](bob.Page, "sessionStorage.length"), "the keys go with the person")
}

func TestEveryPageOfTheDemo(t *testing.T) {
	nobody, k := startDemo(t)
	nobody.open("")
	nobody.inspect("store")
	nobody.follow("Photos")
	nobody.inspect("api-signed-out")
	require.Equal(t, http.StatusNotFound, nobody.Go(nobody.portal+"apis/none"))
	nobody.expectStatus(http.StatusNotFound)
	nobody.inspect("not-found")

	bob := nobody.as("bob")
	bob.follow("Applications")
	bob.inspect("no-applications")
	bob.follow("Browse the APIs", "Photos", "Get keys")
	token := strings.TrimSpace(paste(t, strings.Split(bob.Text("[data-command] code"), "\n\n")[0]+"\necho $TOKEN"))
	bob.send("200 OK")
	bob.inspect("keys")
	bob.open("apis/photos-v1/operation?op=POST+/albums")
	bob.Click("Your keys")
	bob.Fill("Or an access token", token)
	bob.send("The token lacks a scope")
	bob.inspect("operation")
	bob.open("apis/prints-v1")
	bob.Click("Add it to an application of yours")
	bob.Fill("Why does it need this API?", "Postcards for our customers")
	bob.inspect("api")
	bob.follow("Subscribe")
	bob.inspect("application")
	bob.follow("New client")
	bob.Click("Authorization code")
	bob.refused("Register the client", http.StatusBadRequest)
	assert.Equal(t, "redirect_uris", browser.Eval[string](bob.Page, "document.activeElement.name"))
	bob.inspect("new-client")
	for _, clicks := range [][]string{{"Overview", "Production client"}, {"Overview", "Bring a client"}, {"Settings"}, {"Team", "Invite a teammate"}} {
		bob.follow(clicks...)
		bob.inspect(clicks[len(clicks)-1])
	}
	alice := nobody.as("alice")
	alice.Go(bob.Text("[data-invitation] code"))
	alice.inspect("join")
	alice.follow("Join the team", "Refused")
	alice.reloadUntil("insufficient_scope")
	alice.Fill("Access token", token)
	alice.follow("Explain the token")
	alice.inspect("refusals")
	alice.follow("Usage")
	alice.inspect("usage")

	pat := nobody.as("pat")
	for _, clicks := range [][]string{{"Publish"}, {"Review"}, {"Settings"}, {"Publish", "Photos v1", "Usage"}, {"Overview"}, {"POST"}, {"Update from a file"}} {
		pat.follow(clicks...)
		pat.inspect("publisher-" + clicks[len(clicks)-1])
	}
	pat.Upload("Document", k.Write("open.yaml", `{openapi: 3.1.0, info: {title: Photos, version: v1}, paths: {/albums: {get: {security: []}}}}`))
	pat.follow("Check the document")
	assert.Contains(t, pat.Text("main"), "This update loosens protection")
	pat.inspect("publisher-update")

	olga := nobody.as("olga")
	for _, name := range []string{"Operate", "Audit trail", "All applications", "Revoke"} {
		olga.follow(name)
		olga.inspect(name)
	}
}

func TestKeysComeByKeyboardAndWithoutScripts(t *testing.T) {
	nobody, _ := startDemo(t)
	bob := nobody.as("bob")
	bob.DisableScripts()
	bob.open("")
	for _, name := range []string{"Photos", "Get keys"} {
		for tabs := 0; bob.Text(":focus") != name; tabs++ {
			require.Less(t, tabs, 30, "Tab never reaches %s", name)
			bob.Type("\t")
		}
		require.Equal(t, http.StatusOK, bob.Enter())
	}
	assert.NotContains(t, bob.Text("main"), "Send request")
	assert.Contains(t, paste(t, bob.Text("[data-command] code")), "Summer in Lisbon")
	bob.follow("Go to the application", "Settings")
	bob.Click("Delete")
	bob.follow("Yes, delete it")
	assert.Contains(t, bob.Text("main"), "You have no application yet")
}

// The content policy keeps a form from following a redirect to the authorization server.
func TestASearchAfterTheSignInHasEndedLeadsToSigningIn(t *testing.T) {
	nobody, _ := startDemo(t)
	olga := nobody.as("olga")
	olga.open("operate/audit")
	require.True(t, browser.Eval[bool](olga.Page, `(r => (r.open("POST", "/sign-out", false), r.send(new URLSearchParams("do=sign-out")), r.status == 200))(new XMLHttpRequest)`))
	olga.refused("Filter", http.StatusUnauthorized)
	olga.follow("Sign in", "olga")
	assert.Contains(t, olga.URL(), "/operate/audit?")
}
