package main

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

type (
	quirks  = keymanagertest.Quirks
	refusal = keymanagertest.Refusal
)

// registeredSite has the APIs photos-v1 and mail-v1, and the application mobile with
// a registered client and no subscription.
func registeredSite(t *testing.T, q quirks) (s *site, clientID string) {
	t.Parallel()
	s = newSite(t, keymanagertest.Config{Quirks: q})
	s.ok("api", "publish", "demo.yaml", "--backend", s.backend.URL)
	s.ok("api", "publish", s.write("mail.yaml", strings.NewReplacer("Photos", "Mail", "photos", "mail").Replace(demoDocument)), "--backend", s.backend.URL)
	s.ok("app", "create", "mobile")
	return s, decoded[map[string]string](t, s.ok("app", "register", "mobile", "--json"))["client_id"]
}

// says runs a line, and checks its exit code and what it prints on either output.
func (s *site) says(code int, line string, phrases ...string) *result {
	s.t.Helper()
	r := s.pipe("", strings.Fields(line)...)
	printed := r.stdout.String() + r.stderr.String()
	s.t.Logf("$ keygate %s\n%s", line, printed)
	require.Equal(s.t, code, r.code)
	for _, phrase := range phrases {
		assert.Contains(s.t, printed, phrase)
	}
	return r
}

// advice returns the first command after a label such as "then".
func (r *result) advice(t *testing.T, label string) string {
	t.Helper()
	match := regexp.MustCompile(label + ": keygate (.*)").FindStringSubmatch(r.stdout.String() + r.stderr.String())
	require.NotNil(t, match)
	return match[1]
}

func (s *site) clientIDs() []string { return slices.Sorted(maps.Keys(s.server.RegisteredClients())) }

func TestAClientThatOutlivesItsDeletionIsToldAndCanBeDismissed(t *testing.T) {
	for name, refuse := range map[string]func(*site, string){
		"another token": func(s *site, id string) { s.server.RegenerateToken(id) },
		"302":           func(s *site, _ string) { s.server.SetQuirks(quirks{DeleteClient: refusal{Status: 302}}) },
		"403":           func(s *site, _ string) { s.server.SetQuirks(quirks{DeleteClient: refusal{Status: 403}}) },
		"404":           func(s *site, _ string) { s.server.SetQuirks(quirks{DeleteClient: refusal{Status: 404}}) },
		"405":           func(s *site, _ string) { s.server.SetQuirks(quirks{DeleteClient: refusal{Status: 405}}) },
	} {
		for _, command := range []string{"renew", "remove-client", "delete"} {
			t.Run(name+" "+command, func(t *testing.T) {
				s, id := registeredSite(t, quirks{})
				refuse(s, id)
				r := s.says(exit.Findings, "app "+command+" mobile", id, "delete it at the server")
				assert.Equal(t, command == "renew", strings.Contains(r.stdout.String(), "client_secret"))
				assert.Contains(t, s.clientIDs(), id)
				if command != "renew" {
					s.says(exit.Findings, "app "+command+" mobile", id)
				}
				s.says(exit.Findings, "reconcile --json", `"code": "not_deleted"`)
				s.says(0, r.advice(t, "then"))
			})
		}
	}
}

func TestAnErrorCodeCanShowThatAClientIsGone(t *testing.T) {
	s, _ := registeredSite(t, quirks{DeleteClient: refusal{Status: 404, Code: "invalid_client"}})
	assert.Empty(t, s.says(0, "app remove-client mobile").stderr.String())
	s.says(0, "reconcile")
}

func TestRepeatingADeletionByNameFinishesIt(t *testing.T) {
	s, _ := registeredSite(t, quirks{})
	s.server.SetDown(true)
	s.says(exit.Findings, "app delete mobile")
	assert.NotContains(t, s.says(exit.Findings, "app delete mobile", "out of step").stderr.String(), "not found")
	s.server.SetDown(false)
	s.says(0, "app delete mobile")
	assert.Empty(t, s.clientIDs())
	s.says(exit.NotFound, "app delete mobile")
}

func TestANewSecretGoesToWhoeverMadeTheCall(t *testing.T) {
	s, id := registeredSite(t, quirks{RotateSecret: true, MoveURI: true, RotateOnRead: true})
	km, err := keymanager.New(t.Context(), s.server.KeyManagerConfig())
	require.NoError(t, err)
	printedSecret := regexp.MustCompile(`client_secret"?:? +"?(\w+)`)
	for _, line := range []string{
		"subscription create mobile photos-v1", "subscription create mobile mail-v1 --json", "subscription update mobile mail-v1 --state blocked",
		"app update-client mobile --redirect-uris https://app.example.com/cb --json", "subscription delete mobile photos-v1",
	} {
		r := s.says(0, line, "has replaced the secret")
		secret := printedSecret.FindStringSubmatch(r.stdout.String())[1]
		require.NoError(t, km.VerifyClient(t.Context(), id, secret))
		assert.NotContains(t, r.stderr.String(), secret)
		s.says(0, "reconcile")
	}
	printed := s.ok("subscription", "create", "mobile", "photos-v1", "--json")
	assert.Equal(t, catalog.SubscriptionActive, decoded[catalog.Subscription](t, printed).State)

	r := s.says(exit.Findings, "api update photos-v1 --state retired", "must renew")
	assert.NotContains(t, r.stdout.String(), "client_secret")
	s.says(0, "app show mobile", "must renew")
	s.says(0, s.says(exit.Findings, "reconcile", "must renew").advice(t, "to mend it"))
	s.says(0, "reconcile")
}

func TestScopesThatWereLeftOutAreBlamedOnTheirOwnAPI(t *testing.T) {
	s, id := registeredSite(t, quirks{DroppedScopes: []string{"photos:write"}})
	r := s.says(exit.Findings, "subscription create mobile photos-v1", `"photos:write", which API "photos-v1" needs`)
	assert.NotContains(t, s.says(0, "subscription create mobile mail-v1").stderr.String(), "mail")
	assert.Regexp(t, `scopes +mail:read mail:write photos:read\n`, s.says(0, "app show mobile").stdout.String())
	s.says(exit.Findings, "reconcile --json", `"api": "photos-v1"`, `"code": "scopes_withheld"`)

	s.server.SetQuirks(quirks{})
	s.says(0, r.advice(t, "to mend it"))
	assert.Contains(t, s.server.RegisteredClients()[id], "photos:write")
	s.says(0, "reconcile")
}

func TestRefusedScopesDoNotHoldUpAnotherAPI(t *testing.T) {
	s, id := registeredSite(t, quirks{RefusedScopes: []string{"photos:write"}, Terse: true})
	s.says(exit.Rejected, "subscription create mobile photos-v1", "not subscribed", `"photos-v1"`)
	s.ok("api", "update", "photos-v1", "--require-approval")
	s.ok("subscription", "create", "mobile", "photos-v1")
	r := s.says(exit.Findings, "subscription update mobile photos-v1 --state active", `API "photos-v1" needs`)
	s.says(0, "subscription create mobile mail-v1")
	assert.Equal(t, []string{"mail:read", "mail:write"}, s.server.RegisteredClients()[id])
	s.says(0, r.advice(t, "to leave it so"))
}

func TestAScopeThatShouldBeGoneIsLeftToMend(t *testing.T) {
	s, _ := registeredSite(t, quirks{})
	s.ok("subscription", "create", "mobile", "photos-v1")
	s.server.SetQuirks(quirks{IgnoreUpdates: true})
	r := s.says(exit.Findings, "subscription delete mobile photos-v1", `has the scope "photos:read"`)
	s.server.SetQuirks(quirks{})
	s.says(0, r.advice(t, "to mend it"))
	s.says(0, "reconcile")
}

func TestAMereNoticeExitsWithZero(t *testing.T) {
	s, _ := registeredSite(t, quirks{})
	s.server.SetQuirks(quirks{AddedScopes: []string{"profile"}})
	assert.Regexp(t, `^warning: .*"profile"\n$`, s.says(0, "subscription create mobile photos-v1").stderr.String())
	assert.Empty(t, s.says(0, "reconcile").stderr.String())
	s.server.SetQuirks(quirks{OmittedMembers: []string{"scope"}})
	s.says(0, "app register mobile --sandbox", "only a token will show")
}

func TestARefusedRegistrationLeavesNothing(t *testing.T) {
	s, _ := registeredSite(t, quirks{})
	for _, c := range []struct {
		status, code int
		cure         string
	}{{401, exit.Unavailable, "registration_auth"}, {404, exit.Unavailable, "endpoints.registration"}, {429, exit.Unavailable, "try again later"}} {
		s.server.SetQuirks(quirks{Register: refusal{Status: c.status}})
		s.says(c.code, "app register mobile --sandbox", "no client was made", c.cure)
		s.says(0, "reconcile")
	}
	s.server.SetQuirks(quirks{LoseReplies: true})
	s.says(exit.Unavailable, "app register mobile --sandbox", "may have made one")
	s.server.SetQuirks(quirks{})
	s.says(0, s.says(exit.Findings, "app register mobile --sandbox", "client_secret", `named "mobile-sandbox"`).advice(t, "then"))
}

func TestAClientThatNeedsASecretIsNotKeptWithoutOne(t *testing.T) {
	s, id := registeredSite(t, quirks{DefaultAuthMethod: "none", AuthMethods: []string{"none", "client_secret_post"}})
	s.says(0, "app show mobile", "client_secret_post")
	s.server.SetQuirks(quirks{NoSecret: true, OmittedMembers: []string{"token_endpoint_auth_method"}})
	s.says(exit.Rejected, "app register mobile --sandbox", "has no secret")
	s.says(exit.Rejected, "app renew mobile", "has no secret")
	assert.Equal(t, []string{id}, s.clientIDs())
}

func TestReconcileReadsClientsBack(t *testing.T) {
	for phrase, change := range map[string]func(*keymanagertest.Server, string){
		"the client is gone":    (*keymanagertest.Server).DeleteClient,
		"must renew":            (*keymanagertest.Server).RegenerateSecret,
		"changed at the server": func(s *keymanagertest.Server, id string) { s.SetClientScopes(id, "photos:read") },
		`has the scope "admin"`: func(s *keymanagertest.Server, id string) {
			s.SetClientScopes(id, "photos:read", "photos:write", "admin")
		},
	} {
		t.Run(phrase, func(t *testing.T) {
			s, id := registeredSite(t, quirks{})
			s.ok("subscription", "create", "mobile", "photos-v1")
			change(s.server, id)
			cure := s.says(exit.Findings, "reconcile", id, phrase).advice(t, "to mend it")
			if r := s.pipe("", strings.Fields(cure)...); r.code != 0 {
				s.says(0, r.advice(t, "then")) // the old client's 401 shows nothing
			}
			s.says(0, "reconcile")
			assert.Equal(t, [][]string{{"photos:read", "photos:write"}}, slices.Collect(maps.Values(s.server.RegisteredClients())))
		})
	}
}

func TestAServerThatCannotUpdatePointsToRenew(t *testing.T) {
	for name, q := range map[string]quirks{
		"302": {UpdateClient: refusal{Status: 302}}, "403": {UpdateClient: refusal{Status: 403}}, "405": {UpdateClient: refusal{Status: 405}},
	} {
		t.Run(name, func(t *testing.T) {
			s, _ := registeredSite(t, q)
			s.says(exit.Rejected, "app update-client mobile --redirect-uris https://app.example.com/cb", "keygate app renew")
			cure := s.says(exit.Findings, "subscription create mobile photos-v1", "can't update", `"photos-v1"`).advice(t, "to mend it")
			s.token(s.says(0, cure+" --json --redirect-uris https://app.example.com/cb").stdout.String())
			s.says(0, "app show mobile", "https://app.example.com/cb")
			s.says(0, "reconcile")
		})
	}
}

func TestOnlyAnAPIsOwnResourceSetIsTouched(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{})
	s.server.AddResource(keymanager.Resource{Scopes: []string{"theirs"}})
	others := s.server.Resources()
	earlier := s.server.AddResource(keymanager.Resource{Name: "Photos v1"})
	s.says(0, "api publish demo.yaml", earlier, "deleted when that is retired")
	assert.Len(t, s.server.Resources(), 2)

	s.server.SetQuirks(quirks{LoseReplies: true})
	s.says(exit.Findings, "api update photos-v1 --state retired")
	s.server.SetQuirks(quirks{})
	s.says(0, "reconcile")
	assert.Equal(t, others, s.server.Resources())

	s.server.SetQuirks(quirks{WriteResource: refusal{Status: 403}})
	s.says(0, s.says(exit.Findings, "api update photos-v1 --state published", "resource_auth").advice(t, "then"))
}

func TestPublishingSaysWhenNothingWasRegistered(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{NoResources: true})
	s.says(0, "api publish demo.yaml", "nothing was registered")
	assert.Empty(t, s.says(0, "reconcile").stderr.String())
}
