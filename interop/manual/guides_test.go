package manual_test

import (
	"crypto/rand"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/browser"
	"github.com/keygate/keygate/interop/internal/harness"
)

func TestGuideToProtectingAService(t *testing.T) {
	r := follow(t, "protect-a-service.md", map[string]string{})
	r.upTo("## 3. Call it")
	harness.Eventually(t, "the service", harness.Listening(r.addresses["127.0.0.1:8080"]))
	r.upTo("")
}

func TestGuideToWritingAKeyManager(t *testing.T) {
	follow(t, "key-manager.md", map[string]string{}).upTo("")
}

func TestGuideToMovingFromWSO2(t *testing.T) {
	follow(t, "wso2.md", map[string]string{}).upTo("")
}

func TestGuideToRunningACluster(t *testing.T) {
	database, redis := harness.StartPostgres(t).NewDatabase(t), harness.StartRedis(t).URL
	follow(t, "cluster.md", map[string]string{}, "DATABASE_URL="+database, "REDIS_URL="+redis).upTo("")
}

// The guide names the realm that it makes, and the server may be a shared one.
func TestGuideToKeycloak(t *testing.T) {
	realm := "guide-" + strings.ToLower(rand.Text()[:10])
	server, env := harness.LendKeycloak(t, realm)
	r := follow(t, "keycloak.md", map[string]string{"127.0.0.1:8180": server}, env...)
	r.text = regexp.MustCompile(`\bshop\b`).ReplaceAllString(r.text, realm)
	r.upTo("## 4. Get keys")

	page, portal := browser.Open(t), regexp.MustCompile(`Open (\S+)`).FindStringSubmatch(r.text)[1]
	choose := func(names ...string) {
		t.Helper()
		for _, name := range names {
			require.Contains(t, r.text, "**"+name+"**")
			require.Equal(t, http.StatusOK, page.Follow(name), page.Text("body"))
		}
	}
	signIn := func(user string) {
		t.Helper()
		require.Contains(t, r.text, "`"+user+"` with the password `"+harness.Password(user)+"`")
		page.Fill("Username", user)
		page.Fill("Password", harness.Password(user))
		require.Equal(t, http.StatusOK, page.Follow("Sign In"), page.Text("body"))
	}
	require.Equal(t, http.StatusOK, page.Go(portal))
	choose("Photos", "Sign in to get keys")
	signIn("dana")
	choose("Get keys")
	page.Click("Send request")
	page.Await("[data-reply]", "200 OK")
	assert.Contains(t, r.enter(page.Text("[data-command] code")), `"plan":"Bronze"`)
	r.upTo("## 5. Look at it")

	page = page.Another(t)
	require.Equal(t, http.StatusOK, page.Go(portal))
	choose("Sign in")
	signIn("olga")
	choose("Operate", "Audit trail")
	assert.Contains(t, page.Text("main"), "dana")
	r.upTo("")
}
