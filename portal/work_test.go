package portal_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
	"github.com/keygate/keygate/portal"
)

func TestEachPersonHasARateOfForms(t *testing.T) {
	s := newSite(t)
	alice := s.signIn("alice")
	for range 120 {
		require.Equal(t, http.StatusBadRequest, alice.post("/applications", "none").status)
	}
	refused := alice.post("/applications", "create", "name", "a")
	assert.Equal(t, http.StatusTooManyRequests, refused.status)
	assert.NotEmpty(t, refused.header.Get("Retry-After"))
	alice.must("/sign-out", "sign-out")
	s.signIn("bob").must("/applications", "create", "name", "a")
}

func TestASecretIsShownPastTheServersWriteTimeout(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice, config := s.signIn("alice"), s.config
	hasty := httptest.NewUnstartedServer(nil)
	config.URL = "http://" + hasty.Listener.Addr().String() + "/dev"
	pages := must(portal.New(config, s.km))
	defer pages.Close()
	hasty.Config.Handler, hasty.Config.WriteTimeout = pages, time.Nanosecond
	hasty.Start()
	defer hasty.Close()
	s.url = config.URL // cookies ignore ports
	assert.NotEmpty(t, alice.start("photos-v1").secret)
}

func TestEachCauseOfAFailedSignInIsLogged(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t, func(c *portal.Config) { c.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
	for _, cause := range []string{"invalid_scope", "server_error"} {
		visitor := s.nobody()
		state := must(url.Parse(visitor.get("/sign-in").url)).Query().Get("state")
		assert.Contains(t, visitor.get("/callback?error="+cause+"&state="+state).text(), "log has the cause")
		assert.Contains(t, log.String(), cause)
	}
}

func TestASignInDoesNotOutlastARevocation(t *testing.T) {
	visitor := newSite(t, func(c *portal.Config) { c.Lifetime = 365 * 24 * time.Hour }).nobody()
	var cookies []string
	visitor.client.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		cookies = append(cookies, r.Response.Header.Values("Set-Cookie")...)
		return nil
	}
	visitor.signInAs("alice", "/")
	assert.Regexp(t, `keygate_portal=\w+; Path=/dev/; Max-Age=2592000;`, strings.Join(cookies, " "))
}

func TestATokenIsExplainedAsTheGatewayWouldAnswerIt(t *testing.T) {
	s := newSite(t)
	api := s.publish(photos)
	alice := s.signIn("alice")
	k := alice.start("photos-v1")
	explained := func(k keys) string {
		token := must(s.server.Issue(keymanagertest.Grant{ClientID: k.id, Scopes: []string{"photos:read", "photos:write"}, Audience: []string{"urn:photos"}}))
		return alice.must("/refusals", "explain", "token", token.AccessToken).find(`data-explanation>(.*?)</section>`)
	}
	assert.Contains(t, explained(k), "The token is accepted")
	sandbox := keysOn(alice.must(k.app+"/new-client", "register", "sandbox", "true", "grant_types", "client_credentials"))
	assert.Contains(t, explained(sandbox), "this API has no sandbox")

	api.SubscriptionOptional, api.Audience = true, "urn:photos"
	must(s.catalog.Publisher().UpdateAPI(t.Context(), api))
	must(s.catalog.Publisher().UpdateSubscription(t.Context(), catalog.Subscription{
		Application: strings.TrimPrefix(k.app, "/applications/"), API: api.ID, State: catalog.SubscriptionBlocked,
	}))
	assert.Contains(t, explained(k), "blocked the subscription")
}

// A terse server names no issuer, and can check no token that it didn't make.
type terse struct{ *keymanager.Standard }

func (s terse) ValidateToken(ctx context.Context, token string) (keymanager.Token, error) {
	facts, err := s.Standard.ValidateToken(ctx, token)
	if facts.Issuer = ""; err != nil {
		err = errors.ErrUnsupported
	}
	return facts, err
}

func TestATerseServersTokenIsExplained(t *testing.T) {
	s := newSite(t)
	s.publish(photos, func(api *catalog.API) { api.Issuers = []string{s.server.URL} })
	s.km = terse{s.km.(*keymanager.Standard)}
	s.url = s.addNode()
	olga := s.signIn("olga")
	assert.Contains(t, olga.post("/refusals", "explain", "token", "cut-short").text(), "isn't a live access token")
	token := s.token(olga.start("photos-v1"))
	olga.must("/operate/revoke", "revoke", "what", "token", "value", token)
	assert.Contains(t, olga.must("/refusals", "explain", "token", token).text(), "revoked at the gateway")
}

func TestADeveloperChangesTheirPlan(t *testing.T) {
	s := newSite(t)
	s.publish(photos)
	alice := s.signIn("alice")
	id := strings.TrimPrefix(alice.start("photos-v1").app, "/applications/")
	assert.Contains(t, alice.get("/apis/photos-v1").text(), "Photos app, now on Bronze")
	assert.Contains(t, alice.must("/apis/photos-v1", "plan", "application", id, "plan", "Gold").text(), "Gold:")
	assert.NotEmpty(t, alice.post("/apis/photos-v1", "plan", "application", id, "plan", "Unlimited").find(`id="plan-plan-help"><strong class="error">(.*?)<`))
}
